import itertools
import os

import pytest

from flows.server import prefect_api
from tests.support.records import WHEELS_1250
from tests.support.servers import Mailbox, Webhook
from warehouse.workspace import Workspace as Folder
from wheelwatch import Workspace

for name in ("PREFECT_API_URL", "WHEELWATCH_WORKSPACE", "WHEELWATCH_DEBUG"):
    os.environ.pop(name, None)  # the tests must touch nothing of the developer's own


@pytest.fixture
def new_workspace(tmp_path):
    numbers = itertools.count(1)

    def make(settings=WHEELS_1250):
        root = tmp_path / f"workspace-{next(numbers)}"
        root.mkdir()
        (root / "wheelwatch.toml").write_text(settings, encoding="utf-8")
        return Workspace(root)

    return make


@pytest.fixture
def workspace(new_workspace):
    """Empty, for wheels of 1250 mm that are scrapped at 1150."""
    return new_workspace()


@pytest.fixture(scope="session")
def prefect_url(tmp_path_factory):
    with prefect_api(Folder(tmp_path_factory.mktemp("prefect")), scheduling=True) as (url, _):
        yield url


@pytest.fixture
def prefect_server(prefect_url, monkeypatch):
    """One real server for all the runs of a session, given to them as the user's own."""
    monkeypatch.setenv("PREFECT_API_URL", prefect_url)
    return prefect_url


@pytest.fixture
def webhook():
    hook = Webhook().start()
    yield hook
    hook.stop()


@pytest.fixture
def mailbox():
    box = Mailbox().start()
    yield box
    box.stop()
