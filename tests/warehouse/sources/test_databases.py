"""A database as a source: SQLite, and real servers of PostgreSQL and MariaDB."""

import os
import sqlite3
import tempfile
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import mssql

from flows.poll import polling
from schemas.errors import SettingsError
from schemas.settings.sources import SourceSettings
from tests.support.alerting import alert_and_send
from tests.support.postgres import PASSWORD
from tests.support.records import WHEELS_1250, assert_same_tables, history, load_rows, turning, write_rows
from warehouse.sources import poll
from warehouse.sources.kinds import sqlite as sqlite_kind
from warehouse.sources.kinds.oracle import OracleFeed
from warehouse.sources.kinds.sql import SqlFeed
from warehouse.sources.kinds.sqlite import SqliteFeed
from warehouse.sources.statement import split_query

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("postgres")]

TABLE = """create table turnings (id integer, changed timestamp, date date, vehicle text, bogie text,
bogie_position integer, axle integer, side text, odometer_km numeric(12, 3), diameter_before_mm double precision,
diameter_after_mm numeric(7, 3), operator text, cancelled boolean)"""
NOON = datetime(2024, 1, 1, 12)
OPERATOR = 'shift "B", bay\\2\n:x %s'


class Depot:
    def __init__(self, connection, url, place):
        self.run, self.url, self._place = connection.execute, url, place
        self.run("drop table if exists turnings")
        self.run(TABLE)

    def add(self, number, minutes=0, **changes):
        row = {"id": number, "changed": NOON + timedelta(minutes=minutes), **turning(number, **changes)}
        values = [str(value) if isinstance(value, date) else value for value in row.values()]
        self.run(f"insert into turnings ({', '.join(row)}) values ({', '.join([self._place] * len(row))})", values)

    def settings(self, name="depot", query="select * from turnings where side not like '%:x%';", more='key = "id"'):
        return f'[sources.{name}]\nurl = "{self.url}"\nquery = """{query}"""\nwatermark = "Changed"\n{more}\n'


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


@pytest.fixture
def asked(monkeypatch):
    """The watermark bound to each query for rows, or None for all of them. Two rows overlap."""
    marks, select = [], SqlFeed.select

    def noting(self, since, what):
        statement = select(self, since, what)
        if "*" in str(what) and "count" not in str(what) and hasattr(self, "names"):
            marks.append(statement.compile().params.get("watermark"))
        return statement

    monkeypatch.setattr(SqlFeed, "select", noting)
    monkeypatch.setattr(poll, "OVERLAP_ROWS", 2)
    return marks


def problem(workspace):
    with polling(workspace.folder, workspace.settings, enabled=True) as answers:
        return answers[0].problem


def test_each_poll_takes_what_is_new_however_late_and_gives_what_a_file_would(depot, new_workspace, asked):
    workspace, of_file = new_workspace(WHEELS_1250 + depot.settings()), new_workspace()
    for number in (0, 2, 3):
        depot.add(number, minutes=number, operator=OPERATOR)
    assert workspace.load().total("accepted") == 3
    depot.add(4, minutes=3, operator=OPERATOR)  # shares the newest watermark
    assert workspace.load().total("rows") == 1
    assert (asked[0], str(asked[1]), len(asked)) == (None, "2024-01-01 12:02:00", 2)
    depot.add(1, minutes=-500_000, operator=OPERATOR)
    assert (workspace.load().total("rows"), workspace.load().files) == (1, [])
    load_rows(of_file, history(5, operator=OPERATOR))
    assert_same_tables(workspace, of_file)


def test_a_changed_row_replaces_its_earlier_state_and_each_batch_is_a_file(depot, new_workspace):
    workspace = new_workspace(WHEELS_1250 + depot.settings())
    depot.add(0)
    depot.add(1, vehicle="110", bogie="B9")
    depot.add(2)
    workspace.load()
    depot.run("update turnings set vehicle = '101', bogie = 'B1' where id = 1")
    depot.run("update turnings set cancelled = true where id = 2")
    depot.run("update turnings set changed = '2024-02-01 08:00:00'")
    assert workspace.load().total("rows") == 1
    assert workspace.table("records").select("vehicle", "odometer_km").rows() == [("101", 100_000), ("101", 150_000)]
    assert workspace.table("audit").select("action", "source_file").rows() == [("replaced", "depot@1.parquet")] * 2
    workspace.withdraw("depot@2.parquet")
    workspace.rebuild()
    assert workspace.load().files == []
    assert workspace.table("records")["vehicle"].sort().to_list() == ["101", "101", "110"]


def test_a_value_that_is_changed_back_stands_again(sqlite, new_workspace):
    workspace = new_workspace(WHEELS_1250 + sqlite.settings())
    sqlite.add(0)
    for size in (1235.125, 1234, 1235.125, 1234):
        sqlite.run("update turnings set diameter_after_mm = ?", [size])
        workspace.load()
        assert workspace.table("records")["diameter_after_mm"].to_list() == [size]


def test_a_server_that_is_down_raises_an_alert_stops_no_other_source_and_loses_nothing(
    postgres, postgres_server, sqlite, new_workspace
):
    workspace = new_workspace(WHEELS_1250 + postgres.settings() + sqlite.settings("shed", more=""))
    postgres.add(0)
    sqlite.add(1)
    workspace.folder.inbox.mkdir()
    write_rows(workspace.folder.inbox / "a.csv", [turning(2)])
    postgres_server.stop()
    try:
        result = workspace.load()
    finally:
        postgres_server.start()
    assert (result.total("accepted"), len(result.refusals)) == (2, 1)
    alert_and_send(workspace)
    assert "Connection refused" in workspace.table("alerts").filter(rule="source_failure")["message"].item()
    assert workspace.load().total("accepted") == 1
    alert_and_send(workspace)
    assert workspace.table("alerts").filter(rule="source_failure")["state"].item() == "resolved"


def test_no_secret_is_stored_or_shown(postgres, postgres_server, new_workspace, monkeypatch, caplog):
    workspace = new_workspace(WHEELS_1250 + postgres.settings())
    postgres.add(0)
    workspace.load()
    monkeypatch.setenv("DEPOT_PASSWORD", "wrong-7Qx")
    assert "password authentication failed" in workspace.load().refusals[0]
    stored = b"".join(path.read_bytes() for path in workspace.folder.root.rglob("*") if path.is_file())
    assert b"7Qx" not in stored + caplog.text.encode()
    postgres.url = "${DEPOT_URL}"
    workspace.folder.settings_file.write_text(postgres.settings())
    assert "DEPOT_URL, which is not set" in problem(workspace)
    monkeypatch.setenv("DEPOT_URL", postgres_server.url("x").replace("depot:x", "7Qx:7Qx"))
    assert 'failed for user "***"' in problem(workspace)


def test_a_slow_query_is_given_up_on_and_stopped(depot, new_workspace):
    endless = "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) as changed from n"
    sleeps = {"postgresql": "select pg_sleep(600)::text as changed", "mysql": "select sleep(600) as changed"}
    query = sleeps.get(depot.url.split(":")[0], endless)
    assert "no answer for 0.5 s" in problem(new_workspace(depot.settings(query=query, more="timeout_seconds = 0.5")))
    if "postgres" in depot.url:
        assert depot.run("select count(*) from pg_stat_activity where wait_event = 'PgSleep'").fetchone() == (0,)
    if "mysql" in depot.url:
        assert depot.run("select id from information_schema.processlist where state = 'User sleep'") == 0


def test_a_column_that_is_gone_stops_the_source_until_the_query_is_mended(sqlite, new_workspace):
    workspace = new_workspace(WHEELS_1250 + sqlite.settings())
    sqlite.add(0)
    workspace.load()
    sqlite.add(1)
    sqlite.run("alter table turnings rename column odometer_km to hub")
    assert "odometer_km is gone, and hub is new" in workspace.load().refusals[0]
    workspace.folder.settings_file.write_text(
        WHEELS_1250 + sqlite.settings(query="select *, hub as odometer_km from turnings")
    )
    assert workspace.load().total("rows") == 1
    assert workspace.table("wear")["distance_km"].to_list() == [None, 50_000]


def test_a_failure_in_the_middle_of_the_rows_loses_none(sqlite, new_workspace, monkeypatch):
    workspace, rows = new_workspace(WHEELS_1250 + sqlite.settings()), SqliteFeed.rows
    for number in range(3):
        sqlite.add(number)

    def breaking_off(self, since):
        yield next(rows(self, since)).head(1)
        raise ConnectionResetError("the line dropped")

    with monkeypatch.context() as patch:
        patch.setattr(SqliteFeed, "rows", breaking_off)
        assert "the line dropped" in workspace.load().refusals[0]
    assert workspace.load().total("accepted") == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("depot.db", "other.db"), "there is no file"),
        (("sqlite", "nosuch"), "nosuch, that is not known"),
        (('key = "id"', 'key = "vehicle"'), "several rows have the same vehicle"),
        (("Changed", "modified"), 'its watermark "modified" is not among the columns'),
        (("from turnings", "from wheels"), "no such table: wheels"),
    ],
)
def test_a_wrong_source_is_told_by_its_cause(change, cause, sqlite, new_workspace):
    sqlite.add(0)
    sqlite.add(1)
    assert cause in problem(new_workspace(sqlite.settings().replace(*change)))


def test_a_database_needs_a_query(new_workspace):
    with pytest.raises(SettingsError, match="both a url and a query"):
        new_workspace('[sources.depot]\nurl = "sqlite:///a.db"').load()


def test_the_kind_for_other_databases_gives_the_same_text_as_the_servers_own(postgres, new_workspace, monkeypatch):
    postgres.add(0, diameter_before_mm=1245.125, diameter_after_mm=1235.125, operator=OPERATOR, cancelled=False)
    workspace, texts = new_workspace(postgres.settings()), []
    for schemes in (("postgresql",), ("other",)):
        monkeypatch.setattr("warehouse.sources.kinds.postgres.PostgresFeed.schemes", schemes)
        with polling(workspace.folder, workspace.settings, enabled=True) as [answer]:
            texts.append(pl.read_parquet(answer.batch).drop("odometer_km").row(0))
    assert texts[0] == texts[1]
    assert texts[0][1:3] + texts[0][8:11] == ("2024-01-01 12:00:00", "2020-01-15", "1245.1250", "1235.1250", OPERATOR)


def test_measuring_points_that_come_and_change_poll_by_poll_make_one_turning(sqlite, new_workspace):
    source = sqlite.settings(
        query="select * from imrg", more='key = "id"\npoint_patterns = ["{vehicle}-{position}-{dimension}"]'
    )
    workspace = new_workspace(WHEELS_1250 + source)
    sqlite.run("create table imrg (id, changed, point, idate, itime, recdv, cancl)")
    for statement in (
        "insert into imrg values (1, 1, '101-1L-DIA', 20240205, '081000', 1240, '')",
        "insert into imrg values (3, 2, '101-1L-DIA', 20240205, '104500', 1203, '')",
        "update imrg set recdv = 1230.5, changed = 3 where id = 3",
    ):
        sqlite.run(statement)
        workspace.load()
    assert workspace.table("wear").select("diameter_before_mm", "cut_mm").rows() == [(1240, 9.5)]
    assert workspace.table("quarantine").is_empty()


def fetched(workspace):
    with polling(workspace.folder, workspace.settings, enabled=True) as [answer]:
        assert answer.problem is None
        return pl.read_parquet(answer.batch)


@pytest.mark.parametrize("refilled", [1, 3])
def test_keys_that_are_reused_after_a_purge_erase_nothing(refilled, sqlite, new_workspace):
    workspace = new_workspace(WHEELS_1250 + sqlite.settings())
    for number in range(3):
        sqlite.add(number)
    workspace.load()
    sqlite.run("delete from turnings")
    for number in range(refilled):
        sqlite.add(3 + number)
    sqlite.run("update turnings set id = id - 3")
    [refusal] = workspace.load().refusals
    assert "reused its keys" in refusal
    assert "id 0 had date 2020-01-15, and now has 2021-04-09" in refusal
    advice = refusal[refusal.index("key = [") : refusal.index("]") + 1]
    workspace.folder.settings_file.write_text(WHEELS_1250 + sqlite.settings(more=advice))
    assert workspace.load().refusals == []
    assert workspace.table("records").height == 3 + refilled


def test_a_few_rows_may_move_and_all_of_them_once_that_is_confirmed(sqlite, new_workspace):
    workspace = new_workspace(WHEELS_1250 + sqlite.settings())
    for number in range(6):
        sqlite.add(number)
    workspace.load()
    sqlite.run("update turnings set vehicle = '102' where id > 2")
    assert workspace.load().refusals == []
    sqlite.run("update turnings set vehicle = '201'")
    assert "6 keys changed wheel or date" in workspace.load().refusals[0]
    workspace.load(confirm=True)
    assert workspace.table("records")["vehicle"].to_list() == ["201"] * 6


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
