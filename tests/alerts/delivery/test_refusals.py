"""Sent means arrived: destinations on loopback that redirect, refuse some messages, or ask for a pause."""

import re
import time
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime

import pytest

from alerts.delivery.compose import Message
from alerts.delivery.destinations import destinations
from alerts.delivery.send import send_due
from alerts.detect import Detection
from alerts.lifecycle import reconcile
from alerts.signal import Signal
from tests.support.alerting import route
from tests.support.servers import Webhook
from warehouse.database import open_warehouse

WORDS = "is out of limits, " + "by a long way " * 15


def raise_alerts(workspace, *texts):
    signals = [Signal(text, text, rule="abnormal_cut") for text in texts]
    with open_warehouse(workspace.folder) as db, db.transaction():
        reconcile(db, Detection(signals), workspace.settings, date.today())


def wheels(count):
    return [f"Wheel {number:02} {WORDS}to the end." for number in range(count)]


def send(workspace, **later):
    return send_due(workspace.folder, workspace.settings, datetime.now() + timedelta(**later))


def failure_of(url):
    [[destination]] = destinations("depot", url)
    return destination.send(Message("title", "body", "info", []))


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_is_followed_only_if_the_message_goes_along(status, webhook):
    moved = Webhook().start()
    moved.status, moved.headers = status, {"Location": f"http://127.0.0.1:{webhook.port}/s3cr3t"}
    failure = failure_of(moved.url)
    moved.stop()
    if status < 307:
        assert f"HTTP status {status}" in failure.cause and "new address" in failure.cause
        assert "s3cr3t" not in failure.cause and webhook.paths == []
    else:
        assert (failure, webhook.text) == (None, "body")


@pytest.mark.parametrize("status", [400, 413])
def test_a_channel_that_takes_1500_bytes_gets_every_alert_whole_and_once(status, workspace, webhook):
    webhook.refuse = lambda body: len(body) > 1500 and status
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, *wheels(10))
    [delivery] = send(workspace)
    assert (delivery.sent, delivery.error) == (10, None)
    assert [webhook.text.count(text) for text in wheels(10)] == [1] * 10


def test_an_alert_that_is_too_long_by_itself_is_shortened_and_no_other_is(workspace, webhook):
    webhook.refuse = lambda body: len(body) > 1500 and 413
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, "Bogie " + "Ö" * 900, *wheels(2))
    assert send(workspace)[0].error is None
    assert "Bogie ÖÖÖ" in webhook.text and webhook.text.count("to the end.") == 2


def test_an_alert_whose_words_are_refused_arrives_without_them(workspace, mailbox):
    mailbox.banned = "Wheel 01"
    route(workspace, "mail", mailbox.url)
    raise_alerts(workspace, *wheels(3))
    assert send(workspace)[0].error is None
    text = "".join(mailbox.texts_to("engineer@example.org"))
    assert (text.count("to the end."), text.count("the text was refused here")) == (2, 1)


def test_an_alert_that_is_refused_in_every_form_holds_up_no_other_then_or_later(workspace, webhook):
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, *wheels(2))
    with open_warehouse(workspace.folder) as db:
        first = db.value("select min(id) from alerts")
    webhook.refuse = lambda body: first.encode() in body and 422
    assert [send(workspace)[0].sent for _ in range(3)] == [1, 0, 0]
    raise_alerts(workspace, "A later one.")
    [delivery] = send(workspace)
    assert (
        "A later one." in webhook.text
        and "has not delivered 1 alert. It answered with HTTP status 422" in delivery.error
    )


def test_a_server_that_keeps_failing_on_one_message_is_offered_less(workspace, webhook):
    webhook.refuse = lambda body: b"Wheel 00" in body and 500
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, *wheels(2))
    assert [send(workspace)[0].sent for _ in range(3)] == [0, 0, 2]


def test_a_destination_that_refuses_everything_is_not_tried_with_every_alert(workspace, webhook):
    webhook.status = 400
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, *wheels(15))
    assert send(workspace)[0].waiting == 15
    assert len(webhook.paths) < 20


def test_a_summary_says_how_many_it_leaves_out_also_when_it_must_shrink(workspace, webhook):
    webhook.refuse = lambda body: len(body) > 1500 and 413
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, *wheels(40))
    send(workspace)
    listed = webhook.text.count("to the end.")
    assert listed > 0 and re.search(rf"^40 at once.*\n{40 - listed} more are left out", webhook.text, re.DOTALL)


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_a_long_pause_that_is_asked_for_is_kept_by_later_runs(form, workspace, webhook):
    until = format_datetime(datetime.now(UTC) + timedelta(hours=2), usegmt=True)
    webhook.status, webhook.headers = 429, {"Retry-After": "7200" if form == "seconds" else until}
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, *wheels(1))
    assert "asked for a pause" in send(workspace)[0].error
    webhook.status = 200
    assert (send(workspace, minutes=115), len(webhook.paths)) == ([], 1)
    assert send(workspace, minutes=121)[0].sent == 1


def test_a_short_pause_is_waited_out_within_the_run(workspace, webhook):
    times = []
    webhook.refuse = lambda _: times.append(time.monotonic()) or (len(times) == 1 and 429)
    webhook.headers = {"Retry-After": "1"}
    route(workspace, "hook", webhook.url)
    raise_alerts(workspace, *wheels(1))
    assert send(workspace)[0].sent == 1
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize(("given", "wait"), [("soon", None), ("-5", None), ("nan", None), ("1e30", timedelta(1))])
def test_a_pause_that_makes_no_sense_stops_nothing_for_long(given, wait, webhook):
    webhook.status, webhook.headers = 503, {"Retry-After": given}
    assert failure_of(webhook.url).wait == wait


def test_teams_has_room_for_a_full_list_of_alerts():
    [[teams]] = destinations("teams", "workflows://127.0.0.1:1/workflow/signature")
    assert 15 * 500 < teams.room < 28_000 / 2


def test_a_run_under_a_wrong_clock_holds_back_no_digest_and_no_retry(workspace, webhook):
    route(workspace, "daily", webhook.url, "digest_hour = 0")
    raise_alerts(workspace, "First.")
    assert send(workspace, days=400)[0].sent == 1
    raise_alerts(workspace, "Second.")
    webhook.status = 503
    for _ in range(3):
        send(workspace, days=402)
    webhook.status = 200
    raise_alerts(workspace, "Third.")
    assert send(workspace)[0].sent == 2
