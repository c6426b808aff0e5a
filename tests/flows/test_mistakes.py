"""Broken settings and wrong dates must neither silence the alerts nor send old news."""

from datetime import date, timedelta

import pytest
from polars.testing import assert_frame_equal

from flows.launch import connected
from flows.runtime.prefect_server import prefect_api
from schemas.errors import SettingsError
from tests.support.alerting import route
from tests.support.records import add_settings, load_rows, turning

pytestmark = pytest.mark.slow
TODAY = date.today()


@pytest.fixture
def watched(workspace, webhook, prefect_server):
    add_settings(workspace, f'[serve]\nheartbeat_url = "http://127.0.0.1:{webhook.port}/beat"')
    return workspace


def scheduled_run(workspace):
    """As `serve` starts it, with no look at the settings first."""
    with prefect_api(workspace.folder) as api, connected(api):
        from flows.monitor import monitor

        return monitor(str(workspace.folder.root))


def test_the_last_good_routes_hear_once_of_broken_settings_and_the_heartbeat_stops(watched, webhook):
    route(watched, "hook", webhook.url)
    scheduled_run(watched)
    file = watched.folder.settings_file
    good = file.read_text()
    for mistake in (lambda: file.write_text(good + "\n[routes"), file.unlink):
        mistake()
        with pytest.raises(SettingsError):
            scheduled_run(watched)
    assert webhook.paths == ["/beat", "/hook"]
    assert "[critical] pipeline_failure" in webhook.text and "wheelwatch.toml is not valid TOML" in webhook.text
    file.write_text(good)
    scheduled_run(watched)
    assert webhook.paths[2:] == ["/hook", "/beat"] and webhook.received[-1]["message"].startswith("[resolved]")
    assert watched.table("runs").sort("started_at")["outcome"].to_list() == ["done", "failed", "failed", "done"]


def test_a_look_back_sends_nothing_and_changes_no_alert(watched, webhook):
    route(watched, "hook", webhook.url, 'summary = "weekly"')
    mended, standing = turning(0, qr_after_mm=5), turning(1, bogie="B2", vehicle="V2", qr_after_mm=5)
    load_rows(watched, [mended, turning(1, qr_after_mm=10), standing])
    assert watched.run(as_of=standing["date"]).raised
    before = {name: watched.table(name) for name in ("alerts", "alert_history", "deliveries", "summaries")}
    webhook.paths.clear()
    result = watched.run(as_of=mended["date"])
    assert result.ok and "look back" in result.notes[0] and webhook.paths == []
    assert watched.table("condition")["last_date"].max() == mended["date"]
    watched.run(as_of=standing["date"])
    assert webhook.paths == ["/beat"]
    for name, table in before.items():
        assert_frame_equal(watched.table(name), table)


def test_the_run_after_one_dated_in_the_future_is_live_and_sends_its_summary(watched, webhook):
    route(watched, "hook", webhook.url, 'summary = "weekly"', 'min_severity = "critical"')
    load_rows(watched, [turning(0)])
    for day in (TODAY + timedelta(3650), TODAY - timedelta(7), None):
        assert watched.run(as_of=day).notes == []
    assert [sent["title"][-10:] for sent in webhook.received] == [str(TODAY + timedelta(n)) for n in (3650, -7, 0)]
