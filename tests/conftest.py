import gc
import os
import shutil

import pytest

from flows.runtime.prefect_server import prefect_api
from tests.support import mariadb, postgres
from tests.support.alerting import AS_OF
from tests.support.fitting import FLEET, fit, model_condition
from tests.support.records import MALMBANAN, WHEELS_1250, assert_tables_fit_their_models, load_rows
from tests.support.servers import Mailbox, Webhook
from tests.support.workspaces import Templates, migrating_once
from warehouse import database
from warehouse.folder import Folder
from wheelwatch import Workspace

for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING", "WHEELWATCH_WORKSPACE", "WHEELWATCH_DEBUG"):
    os.environ.pop(name, None)  # the tests must touch nothing of the developer's own


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if "new_workspace" in item.fixturenames:
            item.add_marker("workspace")


def pytest_collection_finish():
    """The libraries' objects live to the end, and the garbage collector need not keep looking them over."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def templates(tmp_path_factory, worker_id):
    base = tmp_path_factory.getbasetemp()
    return Templates((base if worker_id == "master" else base.parent) / "templates")


@pytest.fixture(scope="session", autouse=True)
def _new_warehouses_are_copies(templates):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "migrate", migrating_once(templates))
        yield


@pytest.fixture
def new_workspace(tmp_path):
    """Whatever a test leaves in its workspaces is validated in full against the tables' models."""
    made = []

    def make(settings=WHEELS_1250):
        root = tmp_path / f"workspace-{len(made) + 1}"
        root.mkdir()
        (root / "wheelwatch.toml").write_text(settings, encoding="utf-8")
        made.append(Workspace(root))
        return made[-1]

    yield make
    for workspace in made:
        assert_tables_fit_their_models(workspace)


@pytest.fixture
def workspace(new_workspace):
    """Empty, for wheels of 1250 mm that are scrapped at 1150."""
    return new_workspace()


@pytest.fixture
def loaded(workspace, templates):
    """`workspace`, with the Malmbanan records loaded and their condition modelled. No alert has been raised."""

    def fill(template):
        template.load(MALMBANAN)
        model_condition(template, AS_OF)

    template = templates.workspace("malmbanan", WHEELS_1250, fill)
    shutil.copytree(template.folder.root, workspace.folder.root, dirs_exist_ok=True)
    return workspace


@pytest.fixture(scope="session")
def fitted(templates):
    """A simulated fleet with its models. Copy it before changing it."""

    def fill(template):
        load_rows(template, FLEET.records)
        fit(template)
        assert_tables_fit_their_models(template)

    return templates.workspace("fitted", WHEELS_1250, fill)


@pytest.fixture(scope="session")
def shared_prefect(tmp_path_factory):
    with prefect_api(Folder(tmp_path_factory.mktemp("prefect")), scheduling=True) as api:
        yield api


@pytest.fixture
def prefect_server(shared_prefect, monkeypatch):
    """One real server for all the runs of a session, given to them as the user's own."""
    for name, value in shared_prefect.environment.items():
        monkeypatch.setenv(name, value)
    return shared_prefect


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


@pytest.fixture(scope="session")
def postgres_server():
    if not postgres.PROGRAMS:
        (pytest.fail if os.environ.get("WHEELWATCH_REQUIRE_POSTGRES") else pytest.skip)(postgres.ABSENT)
    with postgres.postgres_server() as server:
        yield server


@pytest.fixture(scope="session")
def mariadb_server():
    if not mariadb.PROGRAM:
        (pytest.fail if os.environ.get("WHEELWATCH_REQUIRE_MARIADB") else pytest.skip)(mariadb.ABSENT)
    with mariadb.mariadb_server() as server:
        yield server
