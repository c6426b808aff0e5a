"""The whole flow, while its destinations fail."""

import random
import re
import subprocess
import threading
from collections import Counter
from datetime import date

import pytest

from alerts.delivery.retries import MOST_COPIES
from tests.support.alerting import AS_OF, route
from tests.support.command import command_line, wheelwatch
from tests.support.records import MALMBANAN, add_settings, load_rows, turning
from tests.support.servers import Mailbox, Webhook

pytestmark = pytest.mark.slow
NO_FITS = "[models]\nmin_events = 1000"
TODAY = date(2020, 2, 1)


def test_a_route_that_cannot_deliver_is_told_of_everywhere_until_it_can(workspace, webhook, mailbox, prefect_server):
    add_settings(workspace, f'{NO_FITS}\n[serve]\nheartbeat_url = "http://127.0.0.1:{webhook.port}/beat"')
    route(workspace, "on_call", webhook.url, 'min_severity = "critical"')
    route(workspace, "mail", mailbox.url)
    mailbox.stop()
    for _ in range(4):  # in the last, the route is backing off
        done = wheelwatch("run", MALMBANAN, "--as-of", AS_OF, workspace=workspace)
        assert re.search(r"Route mail has not delivered \d alerts. The connection was refused", done.stderr)
        assert "heartbeat is withheld" in done.stderr
    assert webhook.paths == ["/hook"]
    assert re.match(r"\[critical\] pipeline_failure \w+\nRoute mail has not delivered", webhook.text)
    assert workspace.table("deliveries").filter(route="mail")["attempts"].max() == 3

    mailbox.start()
    wheelwatch("alerts", "test", workspace=workspace)
    assert workspace.run(as_of=AS_OF).ok
    assert (webhook.received[-1]["message"].split()[0], webhook.paths[-1]) == ("[resolved]", "/beat")
    _, alerts = mailbox.texts_to("engineer@example.org")
    assert "40.1 mm cut" in alerts
    assert "pipeline_failure" not in alerts
    runs = workspace.table("runs")
    assert runs["outcome"].to_list() == ["not delivered"] * 4 + ["done"]
    assert "Route mail" in runs["problems"][0]


class Depot:
    """Three webhooks and a mail server with two recipients, each as healthy as it is told to be."""

    def __init__(self):
        self.hooks, self.mail = [Webhook() for _ in range(3)], Mailbox()
        self.servers = [*self.hooks, self.mail]
        self.people = ["engineer@example.org", "stores@example.org"]
        self.round_over = threading.Event()

    def copies(self):
        """For each destination, how often it has had each alert."""
        texts = [hook.text for hook in self.hooks] + ["\n".join(self.mail.texts_to(who)) for who in self.people]
        return [Counter(re.findall(r"\[(?:critical|warning)\] \w+ (\w+)", text)) for text in texts]

    def be(self, states):
        """A slow server takes the message and does not answer. A hung one does not even take it."""
        self.stop()
        self.round_over = threading.Event()
        for server, state in zip(self.servers, states, strict=True):
            server.status = 500 if state in ("refusing", "hung") else 200
            server.refused = {self.people[0]} if state == "refusing" else set()
            server.before_reply = self.round_over.wait if state in ("slow", "hung") else lambda: None
            if state != "down":
                server.start()

    def stop(self):
        self.round_over.set()
        for server in self.servers:
            server.stop()


@pytest.mark.parametrize(
    ("seed", "rounds", "kills"), [(1, 6, 1), *(pytest.param(seed, 40, 8, marks=pytest.mark.long) for seed in (2, 3))]
)
def test_every_destination_ends_with_every_alert(seed, rounds, kills, workspace, prefect_server, request):
    chance, depot = random.Random(seed), Depot()
    request.addfinalizer(depot.stop)
    first, second, third = (f"{hook.url}?rto=2" for hook in depot.hooks)
    # Every wheel here is out of limits. With no regime set, one alert would ask for the fleet's own limits instead.
    add_settings(workspace, f'{NO_FITS}\n[fleets.default.limits]\nregime = "tsi"')
    route(workspace, "pair", f"{first} {second}")
    route(workspace, "mixed", f"{third} {depot.mail.url.replace(depot.people[0], ','.join(depot.people))}&rto=2")
    killed_in = chance.sample(range(rounds), kills)
    excused = [Counter() for _ in depot.copies()]  # copies that a time-out or a kill left unconfirmed

    def hours_pass():
        with workspace.warehouse() as db:
            db.execute("update dispatches set next_attempt_at = null")

    for number in range(rounds):
        load_rows(workspace, [turning(0, bogie=f"B{number}", vehicle=f"V{number}", qr_after_mm=5)], f"{number}.csv")
        hours_pass()
        states = [chance.choice(["up", "up", "down", "refusing", "slow", "hung"]) for _ in depot.hooks]
        states.append(chance.choice(["up", "down", "refusing", "slow"]))
        before = depot.copies()
        if number in killed_in:
            victim = chance.randrange(len(states))
            states[victim] = "up"
            depot.be(states)
            run = subprocess.Popen(command_line("run", "--as-of", TODAY, workspace=workspace))
            depot.servers[victim].before_reply = run.kill
            assert run.wait(300) != 0
        else:
            depot.be(states)
            assert workspace.run(as_of=TODAY).ok
        for at, (old, new) in enumerate(zip(before, depot.copies(), strict=True)):
            if number in killed_in or states[min(at, 3)] == "slow":
                excused[at] += new - old

    depot.be(["up"] * 4)
    wheelwatch("alerts", "test", workspace=workspace)
    assert workspace.run(as_of=TODAY).outcome == "done"
    alerts = workspace.table("alerts").filter(rule="limit_breach")["id"]
    assert alerts.len() == rounds
    for copies, unconfirmed in zip(depot.copies(), excused, strict=True):
        assert [alert for alert in alerts if not copies[alert]] == []
        assert [alert for alert, count in copies.items() if count > min(1 + unconfirmed[alert], MOST_COPIES)] == []
    assert any(excused)
    assert workspace.table("deliveries")["sent_at"].null_count() == 0
    assert set(workspace.table("alerts").filter(rule="pipeline_failure")["state"]) == {"resolved"}
