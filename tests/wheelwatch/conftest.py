import shutil

import pytest

from tests.support.planted import run_on_planted
from wheelwatch import Workspace
from wheelwatch.page import background
from wheelwatch.page.server import ACCESS_VARIABLE


@pytest.fixture(scope="session")
def planted(templates):
    return templates.workspace("planted", "", run_on_planted)


@pytest.fixture
def copy(planted, new_workspace):
    """Of `planted`, to change."""
    return Workspace(shutil.copytree(planted.folder.root, new_workspace().folder.root, dirs_exist_ok=True))


@pytest.fixture
def runs(monkeypatch):
    """Lets the visitor act. The runs that the page would start are only listed, by their day."""
    days = []
    monkeypatch.setenv(ACCESS_VARIABLE, "anyone")
    monkeypatch.setattr(background, "start_run", lambda _, as_of: days.append(as_of))
    return days
