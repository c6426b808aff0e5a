"""Alerts from raised to resolved, delivered to real HTTP and SMTP servers on loopback."""

import json
import logging
import threading
from datetime import date, datetime, timedelta

import polars as pl
import pytest

from alerts import lifecycle
from alerts.delivery import outbox
from alerts.delivery.compose import compose
from alerts.detect import Detection
from alerts.rules import RULES
from tests.support.alerting import AS_OF, alert_and_send, deep_cut, route
from tests.support.command import wait_until, wheelwatch
from tests.support.records import MALMBANAN, add_settings, load_rows, turning
from tests.support.servers import Webhook
from wheelwatch import Scenario, UsageError, simulate

pytestmark = pytest.mark.slow
REAL = pl.read_csv(MALMBANAN, infer_schema=False)
CORRECTED_CUT = REAL.filter(diameter_after_mm="1165.30").with_columns(
    diameter_before_mm=pl.lit("1195.41"), diameter_after_mm=pl.lit("1175.30")
)


def test_ids_are_the_same_in_any_workspace_and_a_rerun_repeats_nothing(loaded, new_workspace, webhook):
    route(loaded, "hook", webhook.url)
    raised, _ = alert_and_send(loaded)
    assert alert_and_send(loaded) == ([], {})
    assert len(webhook.received) == 1
    other = new_workspace()
    load_rows(other, REAL.reverse())
    alert_and_send(other)
    assert deep_cut(other)["id"] == deep_cut(loaded)["id"] in raised


def test_acknowledging_and_silencing_record_who_when_and_why(loaded, webhook):
    route(loaded, "hook", webhook.url)
    alert_and_send(loaded)
    alert, until = deep_cut(loaded)["id"], date.today() + timedelta(10)
    wheelwatch("alerts", "ack", alert[:7].lower(), "--by", "day shift", "--note", "spalling", workspace=loaded)
    assert "day shift" in wheelwatch("alerts", "list", "--state", "acknowledged", workspace=loaded).stdout
    wheelwatch("alerts", "silence", alert, "--until", until, workspace=loaded)
    alert_and_send(loaded, until - timedelta(1))
    assert deep_cut(loaded)["state"] == "silenced"
    alert_and_send(loaded, until)
    assert f"[open again] abnormal_cut {alert}" in webhook.text
    with loaded.warehouse() as db:
        history = db.query("select state, note from alert_history where id = $id order by rowid", {"id": alert})
    assert history["state"].to_list() == ["open", "acknowledged", "silenced", "open"]
    assert history["note"][1] == "spalling"
    with pytest.raises(UsageError, match="No alert"):
        loaded.acknowledge("ZZZ")


def test_an_alert_that_a_user_resolved_stays_resolved(loaded):
    alert_and_send(loaded)
    loaded.resolve(deep_cut(loaded)["id"], "known")
    assert alert_and_send(loaded)[0] == []
    assert deep_cut(loaded)["state"] == "resolved"


def test_a_corrected_record_resolves_its_alert_and_says_so(loaded, webhook):
    route(loaded, "hook", webhook.url)
    alert_and_send(loaded)
    load_rows(loaded, CORRECTED_CUT, "fix.csv")
    load_rows(
        loaded, REAL.filter(diameter_after_mm="888.60").with_columns(diameter_after_mm=pl.lit("1188.60")), "fix2.csv"
    )
    alert_and_send(loaded)
    assert deep_cut(loaded)["state"] == "resolved"
    assert (
        "A corrected record resolved it: fix.csv row 2: replaces malmbanan_records.csv row 37"
        in deep_cut(loaded)["note"]
    )
    assert webhook.received[-1]["message"].count("[resolved]") == 2

    loaded.withdraw("fix.csv")  # the cut is back, as a new alert
    first, raised = deep_cut(loaded)["id"], alert_and_send(loaded)[0]
    again = loaded.table("alerts").filter(rule="abnormal_cut", bogie="195902", state="open")["id"].item()
    assert again in set(raised) - {first}


def test_a_run_whose_clock_is_behind_resolves_nothing_that_came_later(loaded):
    alert_and_send(loaded)
    alert_and_send(loaded, date(2011, 6, 1))
    assert deep_cut(loaded)["state"] == "open"


def test_a_first_load_of_years_of_history_sends_one_summary(workspace, webhook):
    route(workspace, "hook", webhook.url)
    load_rows(workspace, simulate(Scenario(deep_cut_share=0.2)).records)
    raised, sent = alert_and_send(workspace, date(2026, 1, 1))
    [message] = webhook.received
    assert sent["hook"].sent == len(raised) > 50
    assert "(simulated data)" in message["title"]
    assert len(message["message"]) < 6000


def test_routes_choose_by_fleet_rule_and_severity_and_link_to_the_page(loaded, webhook):
    add_settings(loaded, '[fleets.north]\nvehicles = ["12?"]\n[serve]\npage_url = "https://wheels.example.org/"')
    for name, line in {
        "cuts": 'rules = ["abnormal_cut"]',
        "north": 'fleets = ["north"]',
        "grave": 'min_severity = "critical"',
    }.items():
        route(loaded, name, f"{webhook.url}/{name}", line)
    loaded.load()
    alert_and_send(loaded)
    sent = loaded.table("deliveries").join(loaded.table("alerts"), on="id")
    assert set(sent.filter(route="cuts")["rule"]) == {"abnormal_cut"}
    assert set(sent.filter(route="north")["fleet"]) == {"north"}
    assert sorted(webhook.paths) == ["/hook/cuts", "/hook/north"]
    assert "https://wheels.example.org/bogie?id=195902" in webhook.text


def test_a_digest_goes_once_a_day_at_its_hour(loaded, webhook):
    route(loaded, "daily", webhook.url, "digest_hour = 7")
    tomorrow = datetime.combine(date.today() + timedelta(1), datetime.min.time())
    alert_and_send(loaded, now=tomorrow - timedelta(hours=23))
    assert webhook.received == []
    alert_and_send(loaded, now=tomorrow + timedelta(hours=7, minutes=5))
    load_rows(loaded, [turning(0, diameter_after_mm=99)])
    alert_and_send(loaded, now=tomorrow + timedelta(hours=9))
    assert len(webhook.received) == 1
    alert_and_send(loaded, now=tomorrow + timedelta(hours=31))
    assert "depot.csv" in webhook.received[1]["message"]


def test_a_destination_that_is_down_loses_nothing_and_backs_off(loaded, webhook, mailbox):
    route(loaded, "hook", webhook.url)
    route(loaded, "mail", mailbox.url)
    mailbox.stop()
    now = datetime.now()
    tries = [alert_and_send(loaded, now=now)[1] for _ in range(4)]
    assert [bool(attempt.get("mail") and attempt["mail"].error) for attempt in tries] == [True, True, True, False]
    mailbox.start()
    alert_and_send(loaded, now=now + timedelta(minutes=6))
    [mail] = mailbox.received
    assert deep_cut(loaded)["id"] in mail.get_body(["plain"]).get_content()
    assert len(webhook.received) == 1
    assert loaded.table("deliveries")["sent_at"].null_count() == 0


def test_a_destination_that_hangs_delays_no_other(loaded, webhook):
    slow, released = Webhook().start(), threading.Event()
    slow.before_reply = released.wait
    route(loaded, "a_slow_one", f"{slow.url}?rto=300")
    route(loaded, "hook", webhook.url)
    sending = threading.Thread(target=alert_and_send, args=[loaded])
    sending.start()
    try:
        wait_until(lambda: slow.received and webhook.received)
        assert sending.is_alive()
    finally:
        released.set()
        sending.join()
        slow.stop()


def test_an_alert_is_never_stored_without_its_place_in_the_outbox(loaded, monkeypatch):
    monkeypatch.setattr(outbox, "enqueue", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        alert_and_send(loaded)
    loaded.load()
    assert loaded.table("alerts").is_empty()


def test_a_secret_reaches_its_destination_and_nothing_else(loaded, webhook, monkeypatch, caplog):
    route(loaded, "hook", webhook.url + "/${HOOK_TOKEN}")
    assert "HOOK_TOKEN, which is not set" in alert_and_send(loaded)[1]["hook"].error
    monkeypatch.setenv("HOOK_TOKEN", "s3cr3t-t0ken")
    webhook.status = 500
    with caplog.at_level(logging.DEBUG, "apprise"):
        alert_and_send(loaded)
    done = wheelwatch("alerts", "test", workspace=loaded, status=1)
    assert webhook.paths == ["/hook/s3cr3t-t0ken"] * 2
    stored = b"".join(path.read_bytes() for path in loaded.folder.root.rglob("*") if path.is_file()).decode("latin-1")
    assert "s3cr3t" not in stored + caplog.text + done.stdout + done.stderr + loaded.table("deliveries").write_csv()


def test_alerts_test_tries_each_route(workspace, webhook, mailbox):
    route(workspace, "hook", webhook.url)
    route(workspace, "mail", mailbox.url)
    route(workspace, "typo", "jsno://nowhere")
    done = wheelwatch("alerts", "test", workspace=workspace, status=1)
    assert (len(webhook.received), len(mailbox.received)) == (1, 1)
    assert "routes.typo.url" in done.stderr


def test_depot_text_stays_text_in_mail_and_chat(workspace, webhook, mailbox):
    route(workspace, "hook", webhook.url)
    route(workspace, "mail", mailbox.url)
    load_rows(workspace, [turning(0, bogie="<!channel> @everyone <b>x</b> [a](http://127.0.0.1/x)", qr_after_mm=5)])
    alert_and_send(workspace, date(2020, 2, 1))
    words = webhook.text.splitlines()[1]
    assert not any(live in words for live in ("<!channel>", "@everyone", "](", "http://"))
    assert "<!channel> @everyone <b>x</b>" in words.replace("\u200b", "")
    markup = mailbox.received[0].get_body(["html"]).get_content()
    assert "<b>" not in markup and "http://127.0.0.1/x" not in markup
    assert markup.replace("\u200b", "").count("&lt;b&gt;x&lt;/b&gt;") > 1  # in the table, and in the alert


def test_a_short_channel_gets_every_alert_whole_in_several_messages(loaded):
    alert_and_send(loaded)
    with loaded.warehouse() as db:
        notices = db.query("select *, id as notice, 'raised' as kind from alerts")
    messages = compose(notices, "http://127.0.0.1:8501", 500)
    assert len(messages) > 1
    assert max(len(message.body) for message in messages) <= 500
    assert all(text in "".join(message.body for message in messages) for text in notices["message"])


def test_a_rule_whose_detector_failed_keeps_its_alerts(loaded):
    alert_and_send(loaded)
    with loaded.warehouse() as db, db.transaction():
        lifecycle.reconcile(db, Detection([], set(RULES) - {"abnormal_cut"}), loaded.settings, AS_OF)
    loaded.load()
    assert {alert["rule"] for alert in json.loads(wheelwatch("alerts", "list", "--json", workspace=loaded).stdout)} == {
        "abnormal_cut"
    }


def test_an_sms_starts_with_the_finding_and_ends_with_its_id(loaded):
    alert_and_send(loaded)
    with loaded.warehouse() as db:
        notices = db.query("select *, id as notice, 'raised' as kind from alerts")
    findings = dict(notices.select("id", "message").rows())
    messages = compose(notices, "http://127.0.0.1:8501", 160)
    assert len(messages) == len(findings)
    for message in messages:
        [alert] = message.notices
        assert (message.title, message.body[:100]) == ("", findings[alert][:100])
        assert alert in message.body[:160]
    [summary] = compose(pl.concat([notices.head(1)] * 20), "http://127.0.0.1:8501", 160)
    assert summary.body[:160].endswith("and 19 more")
