"""Polling a database: SQLite, and real servers of PostgreSQL and MariaDB."""

import polars as pl
import pytest

from flows.poll import polling
from schemas.errors import SettingsError
from tests.support.alerting import alert_and_send
from tests.support.depots import OPERATOR
from tests.support.records import WHEELS_1250, assert_same_tables, history, load_rows, turning, write_rows
from warehouse.sources import poll
from warehouse.sources.kinds.sql import SqlFeed
from warehouse.sources.kinds.sqlite import SqliteFeed

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("postgres")]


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
