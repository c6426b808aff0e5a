"""Each destination of a route gets each alert once, or the cause is named. All against real servers on loopback."""

import base64
import os
import socket
import ssl
import threading
import time
import urllib.request
from datetime import date, datetime, timedelta

import pytest
import requests
import trustme

from alerts.delivery.compose import Message
from alerts.delivery.destinations import destinations
from alerts.delivery.heartbeat import send_heartbeat
from alerts.delivery.proxies import keep_loopback_direct
from alerts.delivery.retries import MOST_COPIES
from flows.runtime.children import free_port
from flows.runtime.page_address import announced
from tests.support.alerting import alert_and_send, deep_cut, route
from tests.support.command import wheelwatch
from tests.support.records import MALMBANAN, load_rows, turning
from tests.support.servers import Webhook
from warehouse.url_secrets import with_secrets

pytestmark = pytest.mark.slow
PASSWORD = "p@ss/w0rd#1"


def runs(workspace, count, first_day=0):
    """A day apart, so that no back-off is in the way."""
    days = range(first_day, first_day + count)
    return [alert_and_send(workspace, now=datetime.now() + timedelta(day))[1] for day in days]


def failure_of(url):
    [[destination]] = destinations("depot", url)
    return destination.send(Message("title", "body", "info", []))


def test_a_dead_url_and_a_refused_recipient_cost_the_others_no_second_copy(loaded, webhook, mailbox):
    dead, mailbox.refused = Webhook(), {"left@example.org", "boss@example.org"}
    others = "&cc=boss@example.org,stores@example.org&bcc=audit@example.org"
    mail = mailbox.url.replace("to=", "to=left@example.org,") + others
    route(loaded, "all", f"{dead.url}, {webhook.url}?-team=a {webhook.url}?-team=b {mail} jsno://typo")
    error = runs(loaded, 3)[-1]["all"].error
    assert "For URL 1: The connection was refused." in error
    assert "For boss@example.org, left@example.org: The mail server refused this recipient (SMTP 550)." in error
    assert "For URL 5: routes.all.url holds something that is not a URL" in error
    assert loaded.table("deliveries")["sent_at"].is_null().all()

    # Mending the route moves every destination's place in it.
    settings = loaded.folder.settings_file
    mended = settings.read_text().replace(f"{dead.url}, ", "").replace("left@example.org,", "")
    settings.write_text(mended.replace("jsno://typo", dead.url))
    mailbox.refused = set()
    dead.start()
    runs(loaded, 2, first_day=3)
    dead.stop()
    assert (len(dead.received), sorted(webhook.paths)) == (1, ["/hook?team=a", "/hook?team=b"])
    assert sorted(mailbox.recipients) == [[f"{who}@example.org"] for who in ("audit", "boss", "engineer", "stores")]
    assert "audit" not in mailbox.received[0].as_string()
    assert loaded.table("deliveries")["sent_at"].null_count() == 0


def test_what_each_destination_has_had_outlasts_a_rebuild_an_unset_variable_and_a_new_password(
    loaded, webhook, monkeypatch
):
    route(loaded, "both", f"{Webhook().url} {webhook.url.replace('//', '//depot:${PASSWORD}@')}")
    monkeypatch.setenv("PASSWORD", "first")
    runs(loaded, 1)
    loaded.rebuild()
    monkeypatch.delenv("PASSWORD")
    assert "PASSWORD, which is not set" in runs(loaded, 1, first_day=1)[0]["both"].error
    monkeypatch.setenv("PASSWORD", "second")
    assert "PASSWORD" not in runs(loaded, 1, first_day=2)[0]["both"].error
    assert len(webhook.received) == 1


def test_what_piles_up_during_an_outage_is_sent_in_full(workspace, webhook):
    route(workspace, "hook", webhook.url, 'rules = ["limit_breach"]', "[fleets.default.limits]", 'regime = "tsi"')
    webhook.status = 503
    for day in range(2):
        worn = [turning(0, bogie=f"B{day}-{at}", vehicle=f"V{day}-{at}", qr_after_mm=5) for at in range(10)]
        load_rows(workspace, worn, f"{day}.csv")
        alert_and_send(workspace, date(2020, 2, 1))
        with workspace.warehouse() as db:
            db.execute("update deliveries set queued_at = queued_at - interval 1 day")
    webhook.status = 200
    alert_and_send(workspace, date(2020, 2, 1))
    assert [sent["message"].count("] limit_breach") for sent in webhook.received] == [10, 10]


def test_a_digest_is_daily_although_one_destination_is_dead(loaded, webhook):
    route(loaded, "daily", f"{Webhook().url} {webhook.url}", "digest_hour = 7")
    morning = (datetime.now() + timedelta(1)).replace(hour=8)
    alert_and_send(loaded, now=morning)
    loaded.withdraw(MALMBANAN.name)
    alert_and_send(loaded, now=morning + timedelta(hours=1))
    assert loaded.table("deliveries").filter(kind="resolved").height
    assert len(webhook.received) == 1


def test_a_webhook_that_takes_longer_than_apprise_would_wait_gets_one_copy(loaded, webhook):
    webhook.before_reply = lambda: time.sleep(4.5)
    route(loaded, "hook", webhook.url)
    assert runs(loaded, 2)[0]["hook"].error is None
    assert len(webhook.received) == 1


def test_a_destination_that_never_confirms_gets_a_bounded_number_of_copies(loaded, webhook):
    over = threading.Event()
    webhook.before_reply = lambda: "test of" in webhook.received[-1]["message"] or over.wait()
    route(loaded, "hook", f"{webhook.url}?rto=0.7")
    assert "alerts test" in runs(loaded, 4)[2]["hook"].error
    assert webhook.text.count(deep_cut(loaded)["id"]) == MOST_COPIES - 1
    for _ in range(2):
        wheelwatch("alerts", "test", workspace=loaded)
        runs(loaded, 1)
    over.set()
    assert webhook.text.count(deep_cut(loaded)["id"]) == MOST_COPIES == 4
    assert set(loaded.table("dispatches")["state"]) == {"given up"}


def test_each_failure_names_its_cause_and_whether_the_message_may_have_arrived(webhook, mailbox, monkeypatch):
    def look_up(host, *rest, real=socket.getaddrinfo, **options):
        if host != "127.0.0.1":  # no resolver is asked
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return real(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setenv("no_proxy", "*")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    untrusted, slow, over = Webhook(tls).start(), Webhook().start(), threading.Event()
    slow.before_reply = mailbox.before_reply = over.wait
    webhook.status = 403
    silent = socket.create_server(("127.0.0.1", 0))

    def mail_at(port):
        return mailbox.url.replace(str(mailbox.port), str(port))

    expected = {
        "json://depot.invalid/s3cr3t": ("host name was not found", False),
        mailbox.url.replace("127.0.0.1", "depot.invalid"): ("host name was not found", False),
        f"{Webhook().url}/s3cr3t": ("connection was refused", False),
        mail_at(free_port()): ("connection was refused", False),
        untrusted.url.replace("json", "jsons"): ("certificate", False),
        webhook.url.replace("json", "jsons"): ("No encrypted connection", False),
        mailbox.url.replace("insecure", "starttls"): ("does not offer the encryption", False),
        mailbox.url.replace("//", "//depot:s3cr3t@"): ("login was refused", False),
        f"{webhook.url}/s3cr3t": ("HTTP status 403 (Forbidden)", False),
        f"{mail_at(silent.getsockname()[1])}&rto=0.2": ("No connection could be made in time", False),
        f"{slow.url}?rto=0.5": ("did not answer in time", True),
        f"{mailbox.url}&rto=1": ("did not answer in time", True),
    }
    try:
        found = {url: failure_of(url) for url in expected}
    finally:
        over.set()
        for close in (untrusted.stop, slow.stop, silent.close):
            close()
    for url, (words, may_have_arrived) in expected.items():
        assert (words in found[url].cause, found[url].may_have_arrived) == (True, may_have_arrived), (url, found[url])
    assert "s3cr3t" not in str(list(found.values()))
    assert "HTTP status 403" in send_heartbeat(f"http://127.0.0.1:{webhook.port}/s3cr3t")


def test_a_recipient_that_comes_from_the_environment_is_named_by_its_place(mailbox, monkeypatch):
    monkeypatch.setenv("MORE", "private@example.org")
    [server] = destinations("mail", mailbox.url.replace("?", "/engineer@example.org/${MORE}/stores?"))
    assert [one.name for one in server[:2]] == ["engineer@example.org", "recipient 2 of its URL"]
    assert "not a valid address" in server[2].send(Message("title", "body", "info", [])).cause


@pytest.mark.parametrize(
    ("login", "value"),
    [
        ("//depot:${SECRET}@", PASSWORD),
        ("//depot:${SECRET}@", "p%40ss%2Fw0rd%231"),
        ("//${SECRET}@", f"depot:{PASSWORD}"),
    ],
)
def test_any_password_reaches_its_server(login, value, mailbox, webhook, monkeypatch):
    monkeypatch.setenv("SECRET", value)
    mailbox.password = PASSWORD
    assert [failure_of(server.url.replace("//", login)) for server in (mailbox, webhook)] == [None, None]
    assert base64.b64decode(webhook.logins[0].split()[1]).decode() == f"depot:{PASSWORD}"


@pytest.mark.parametrize(
    ("template", "value", "url"),
    [
        ("${A}", "mailtos://a:b%40c@host?to=d@host&cc=e@host", "mailtos://a:b%40c@host?to=d@host&cc=e@host"),
        ("json://host?a=b, ${A}", "json://u:p@other/x?y=1", "json://host?a=b, json://u:p@other/x?y=1"),
        ("json://u:${A}@host", "a:b?c 100%", "json://u:a%3Ab%3Fc%20100%25@host"),
        ("mailtos://${A}:pw@host", "depot@example.org", "mailtos://depot%40example.org:pw@host"),
        ("mailtos://host?user=u&pass=${A}", "a&b;c#d", "mailtos://host?user=u&pass=a%26b%3Bc%23d"),
        ("mailtos://host?${A}", "to=a@host&cc=b@host", "mailtos://host?to=a@host&cc=b@host"),
        ("tgram://${A}/42", "123:AB-c", "tgram://123:AB-c/42"),
        ("slack://${A}/@someone", "T1/B2/C3", "slack://T1/B2/C3/@someone"),
        ("json://host/${A}", "a/b#c?d", "json://host/a/b%23c%3Fd"),
        ("json://host/${A}", "hook?key=1", "json://host/hook?key=1"),
    ],
)
def test_a_secret_is_quoted_for_the_place_where_it_stands(template, value, url, monkeypatch):
    monkeypatch.setenv("A", value)
    assert with_secrets(template, "routes.x.url") == url


def test_an_sms_gateway_gets_the_finding_first_for_each_number(loaded, webhook):
    webhook.reply = b'{"success": true, "data": {"token": "t"}}'
    route(loaded, "sms", f"teltonika://u:p@127.0.0.1:{webhook.port}/15550000001/15550000002?modem=1-1")
    assert runs(loaded, 1)[0]["sms"].error is None
    texts = [sent["data"]["message"] for sent in webhook.received if "data" in sent]
    assert sum(text.startswith("Bogie 195902, 2012-01: 40.1 mm cut") for text in texts) == 2
    assert loaded.table("dispatches")["destination"].n_unique() == 2


def test_each_topic_of_a_url_is_a_destination(loaded, webhook):
    route(loaded, "push", f"ntfy://127.0.0.1:{webhook.port}/depot/office?mode=private")
    assert runs(loaded, 1)[0]["push"].error is None
    assert sorted(sent["topic"] for sent in webhook.received) == ["depot", "office"]
    assert loaded.table("dispatches")["destination"].n_unique() == 2


def test_links_follow_the_page_while_it_runs(workspace, webhook):
    route(workspace, "hook", webhook.url)
    with announced(workspace.folder, "127.0.0.2", 9000):
        [file] = workspace.folder.root.glob("locks/page-*.json")
        left_by_a_kill = file.read_bytes()
        wheelwatch("alerts", "test", workspace=workspace)
    file.write_bytes(left_by_a_kill)
    wheelwatch("alerts", "test", workspace=workspace)
    assert [line.split()[-1] for line in webhook.text.splitlines()] == [
        "http://127.0.0.2:9000",
        "http://127.0.0.1:8501",
    ]


def test_keeping_our_own_servers_off_the_proxy_does_not_hide_the_systems(workspace, webhook, monkeypatch):
    def as_on_windows():
        return urllib.request.getproxies_environment() or {"http": f"http://127.0.0.1:{webhook.port}"}

    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")})
    monkeypatch.setattr(requests.utils, "getproxies", as_on_windows)
    keep_loopback_direct()
    behind_the_proxy = Webhook()
    route(workspace, "hook", behind_the_proxy.url)
    wheelwatch("alerts", "test", workspace=workspace)
    assert webhook.paths == [f"http://127.0.0.1:{behind_the_proxy.port}/hook"]
    assert os.environ["no_proxy"] == "127.0.0.1"
