"""Mail's HTML part, through a real SMTP server."""

import html
import re

from tests.support.alerting import route
from tests.support.readings import readings, run_on
from tests.support.records import add_settings


def flange(vehicle, wheel, days):
    """V1's first axle is out of limits, and V2's second nears its limit."""
    return {(1, 0): 23.5, (2, 2): 25.7}.get((vehicle, wheel), 31) - days / 100


def table_in(mail):
    rows = re.findall(r"(?s)<tr>(.*?)</tr>", mail.get_body(["html"]).get_content())
    cells = [re.findall("<td.*?</td>", row) for row in rows[1:]]
    return [[html.unescape(re.sub("<.*?>", " ", cell)).split() for cell in row] for row in cells]


def test_mail_has_the_table_of_actions_beside_the_text_that_any_channel_gets(workspace, mailbox, webhook):
    route(workspace, "all", f"{mailbox.url} {webhook.url}", 'summary = "weekly"')
    route(workspace, "breaches", mailbox.url.replace("engineer", "lathe"), 'rules = ["limit_breach"]')
    route(workspace, "plain", mailbox.url.replace("engineer", "pager") + "&format=text")
    actions = run_on(workspace, readings(flange, vehicles=3)).table("actions").sort("priority")
    mails = {}
    for (address,), mail in zip(mailbox.recipients, mailbox.received, strict=True):
        mails.setdefault(address.split("@")[0], []).append(mail)

    texts = [text.splitlines() for text in mailbox.texts_to("engineer@example.org")]
    assert texts == [message["message"].splitlines() for message in webhook.received]
    assert actions["vehicle"].to_list() == ["V1", "V2"]
    alerts, summary = map(table_in, mails["engineer"])
    assert alerts == summary
    assert [(where[1], " ".join(what), " ".join(why)) for where, what, why in alerts] == [
        ("V1", "Turn now", actions["why"][0]),
        ("V2", f"Turn around {actions['due'][1]}", actions["why"][1]),
    ]
    assert table_in(mails["lathe"][0]) == alerts[:1]
    assert [mail.get_content_type() for mail in mails["pager"]] == ["text/plain"]


def test_both_parts_are_in_inches_and_a_server_that_refuses_html_gets_the_text(workspace, mailbox):
    add_settings(workspace, '[display]\nunits = "imperial"')
    route(workspace, "mail", mailbox.url)
    rows = readings(flange, vehicles=3)
    run_on(workspace, rows)
    for part in mailbox.received[0].iter_parts():
        assert "limit 0.866 in" in part.get_content() and " mm" not in part.get_content()
    mailbox.banned = "<html"
    route(workspace, "strict", mailbox.url.replace("engineer", "stores"))
    run_on(workspace, rows)
    assert "limit 0.866 in" in "".join(mailbox.texts_to("stores@example.org"))
