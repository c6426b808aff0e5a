import sqlite3
from contextlib import closing

import pytest

from tests.support.depots import Depot
from tests.support.postgres import PASSWORD


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "depot.db", isolation_level=None)) as connection:
        yield Depot(connection, "sqlite:///../depot.db", "?")


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    monkeypatch.setenv("DEPOT_PASSWORD", PASSWORD)
    with postgres_server.connect() as connection:
        yield Depot(connection, postgres_server.url(), "%s")


@pytest.fixture
def mariadb(mariadb_server, monkeypatch):
    monkeypatch.setenv("DEPOT_PASSWORD", PASSWORD)
    with mariadb_server.connect() as connection:
        yield Depot(connection.cursor(), mariadb_server.url(), "%s")


@pytest.fixture(params=["sqlite", "postgres", "mariadb"])
def depot(request):
    return request.getfixturevalue(request.param)
