"""What each kind of database does in its own way: types, time zones, encodings and SQL."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import mssql

from schemas.settings.sources import SourceSettings
from tests.support.depots import Depot, fetched
from tests.support.records import WHEELS_1250
from warehouse.sources.kinds import sqlite as sqlite_kind
from warehouse.sources.kinds.oracle import OracleFeed
from warehouse.sources.kinds.sql import SqlFeed
from warehouse.sources.kinds.sqlite import SqliteFeed
from warehouse.sources.statement import split_query

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("postgres")]


@pytest.mark.parametrize(
    ("kind", "unset", "is_set"), [("bit(1)", "b'0'", "b'1'"), ("datetime", "'0000-00-00'", "'2024-01-01'")]
)
def test_a_bit_of_nought_or_a_zero_date_cancels_nothing(kind, unset, is_set, mariadb, new_workspace):
    mariadb.run(f"alter table turnings modify cancelled {kind} not null default {unset}")
    for number in range(3):
        mariadb.add(number)
    mariadb.run(f"update turnings set cancelled = {is_set} where id = 2")
    assert new_workspace(WHEELS_1250 + mariadb.settings()).load().total("accepted") == 2


@pytest.mark.parametrize("server", ["postgres", "mariadb", "sqlite"])
def test_a_zoned_time_is_dated_in_the_depots_zone(server, request, new_workspace):
    depot = request.getfixturevalue(server)
    changes = {
        "postgres": ["alter table turnings alter date type timestamptz"],
        "mariadb": ["alter table turnings modify date timestamp", "set time_zone = '+00:00'"],
    }
    for statement in changes.get(server, []):
        depot.run(statement)
    depot.add(0, date="2020-01-15 21:30:00" + "+00:00" * (server != "mariadb"))
    workspace = new_workspace(WHEELS_1250 + depot.settings(more='timezone = "Australia/Sydney"'))
    workspace.load()
    assert [str(value) for value in workspace.table("records").select("date", "time").row(0)] == [
        "2020-01-16",
        "08:30:00",
    ]


def test_a_query_may_start_with_a_with_clause_and_end_in_a_semicolon_and_a_comment(depot, new_workspace):
    depot.add(0)
    query = """-- it's all; or nearly
    ;with t as (select * from turnings where side not like '%;) select :x') /* select */
    select * from t; -- the lathe's own"""
    assert fetched(new_workspace(depot.settings(query=query)))["vehicle"].to_list() == ["101"]


def test_sql_server_is_given_no_with_inside_a_subquery(tmp_path, monkeypatch):
    """Only the statement is looked at: no server of this kind is at hand."""
    feed = SqlFeed("sqlite://", SourceSettings(url="x", query="with t as (select 1 as a) select a from t"), tmp_path)
    feed.open()
    sent = []
    sa.event.listen(feed.connection, "before_execute", lambda _, statement, *rest: sent.append(statement))
    assert feed.mark("a", 5) == 1
    feed.close()
    text = " ".join(str(sent[0].compile(dialect=mssql.dialect())).split())
    assert text.startswith("with t as (select 1 as a) SELECT TOP")
    assert "FROM (select a from t ) AS source" in text


def test_a_second_statement_is_left_for_the_database_to_refuse():
    assert split_query("select 1; select 2; # two") == ("", "select 1; select 2")


def test_an_oracle_name_that_is_no_instance_is_tried_as_a_service(tmp_path, monkeypatch):
    """Against a stand-in for the driver: no server of this kind is at hand."""

    def connect(self, url):
        if url.database:
            raise sa.exc.OperationalError(None, None, Exception('DPY-6003: SID "DEPOT" is not registered'))
        return url

    monkeypatch.setattr(SqlFeed, "connect", connect)
    url = OracleFeed("", None, tmp_path).connect(sa.make_url("oracle://reader@127.0.0.1/DEPOT"))
    assert (url.database, url.query) == (None, {"service_name": "DEPOT"})


def test_postgres_gives_the_same_text_whatever_its_date_style_and_encoding(postgres, postgres_server, new_workspace):
    postgres.run("create database old encoding 'SQL_ASCII' locale 'C' template template0")
    postgres.run("alter database old set datestyle to 'SQL, DMY'")
    with postgres_server.connect("old") as connection:
        depot = Depot(connection, postgres.url.removesuffix("postgres") + "old", "%s")
        depot.run("alter table turnings alter changed type timestamptz")
        depot.add(0)
        depot.add(1)
        depot.run(r"update turnings set operator = case id when 0 then E'\xc5sa' else E'\xc3\x85sa' end")
    rows = fetched(new_workspace(depot.settings())).sort("id")
    assert rows.select("date", "operator").rows() == [("2020-01-15", "Åsa"), ("2020-06-13", "Åsa")]


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Åsa"), ("cp1251", "Смена")])
def test_sqlite_text_need_not_be_utf_8(encoding, name, sqlite, new_workspace, monkeypatch):
    monkeypatch.setattr(sqlite_kind, "CHUNK_ROWS", 2)
    for number in range(5):
        sqlite.add(number, operator="A")
    sqlite.run("update turnings set operator = cast(? as text) where id = 3", [name.encode(encoding)])
    rows = fetched(new_workspace(sqlite.settings(more='encoding = "cp1251"' * (encoding == "cp1251"))))
    assert rows.select("id", "operator").rows() == [("0", "A"), ("1", "A"), ("2", "A"), ("3", name), ("4", "A")]


def test_sqlite_in_wal_mode_is_read_from_a_read_only_folder():
    with tempfile.TemporaryDirectory() as name:
        with closing(sqlite3.connect(Path(name, "depot.db"), isolation_level=None)) as connection:
            connection.execute("pragma journal_mode = wal")
            Depot(connection, "", "?").add(0)
        feed = SqliteFeed("sqlite:///depot.db", SourceSettings(url="x", query="select * from turnings"), Path(name))
        sa.create_engine("sqlite://")  # imports the dialect, which the user below may not be let read
        Path(name).chmod(0o555)
        user = os.geteuid()
        os.seteuid(user or 65534)  # root may write anywhere
        try:
            feed.open()
            assert feed.count() == 1
        finally:
            os.seteuid(user)
            feed.close()
