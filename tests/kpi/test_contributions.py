"""Saying which level accounts for a change, in a missed target and in the summary."""

import pytest

from flows import steps
from tests.support.alerting import route
from tests.support.cuts import cuts, day, target
from tests.support.records import load_rows

BEFORE = cuts([0, 1, 2, 3, 4, 5, 6, 7, 8], 8) + cuts([9, 10, 11], 16, "South")


@pytest.mark.parametrize(
    ("now", "words"),
    [
        (
            cuts(range(100, 109), 8) + cuts([110, 111, 112], 28, "South"),
            "Most of the rise is in lathe South, which got worse: from 16.0 mm to 28.0 mm.",
        ),
        (
            cuts([100, 101, 102], 8) + cuts(range(110, 119), 16, "South"),
            "Most of the rise is in lathe South, which became more common: from 25% to 75% of the whole, at 16.0 mm.",
        ),
        (cuts(range(100, 109), 12) + cuts([110, 111, 112], 20, "South"), None),
    ],
    ids=["worse", "more common", "all alike"],
)
def test_a_miss_and_a_move_are_put_down_to_the_level_that_accounts_for_them(workspace, webhook, now, words):
    target(workspace, 'kpi = "cut_mm"', "max = 12")
    route(workspace, "hook", webhook.url, 'summary = "weekly"')
    load_rows(workspace, BEFORE + now, as_of=day(120))
    steps.raise_alerts(workspace.folder, day(120), {})
    steps.publish_snapshot(workspace.folder)
    alert = workspace.table("alerts").filter(rule="kpi_target")["message"].item()
    [moved] = [line for line in workspace.table("summaries")["message"].item().splitlines() if "- Mean cut" in line]
    for text in (alert, moved):
        assert words in text if words else "Most of" not in text
