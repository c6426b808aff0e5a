"""`replay` on a flange that wears through its limit and is turned, and on one that leaves the lathe too thin."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support.alerting import route
from tests.support.command import wheelwatch
from tests.support.readings import day, readings
from tests.support.records import load_rows, write_rows
from wheelwatch import UsageError, Workspace, replay

pytestmark = pytest.mark.slow
LATHE = {"bogie_position": 1, "axle": 1, "side": "left", "diameter_before_mm": 900, "diameter_after_mm": 890}
# The first wheel of V0 reaches its limit of 22 mm on day 225.
ROWS = [
    *readings(lambda vehicle, wheel, days: (31 if vehicle or wheel else 24.25) - days / 100, rounds=11, noise=0.05),
    LATHE | {"date": day(320), "vehicle": "V0", "flange_thickness_after_mm": 31},
    LATHE | {"date": day(320), "vehicle": "V1", "flange_thickness_after_mm": 20},
]
START, EVERY_DAYS = day(120), 60


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("replayed"))
    workspace.load(write_rows(workspace.folder.root / "depot.csv", ROWS))
    return workspace, replay(workspace, START, every_days=EVERY_DAYS)


def test_it_gives_each_alert_its_days_and_each_breach_its_warning(replayed):
    _, result = replayed
    assert result.days == [day(number) for number in (120, 180, 240, 300, 320)] and result.problems == []
    of_limits = result.alerts.filter(pl.col("rule").str.starts_with("limit"))
    assert of_limits.select("rule", "vehicle", "severity", "raised_on", "resolved_on").rows() == [
        ("limit_due", "V0", "warning", day(180), day(240)),
        ("limit_breach", "V0", "warning", day(240), day(320)),
        ("limit_breach", "V1", "critical", day(320), None),
    ]
    assert result.breaches.select("vehicle", "warned_by", "warning_days").rows() == [
        ("V0", "limit_due", 60),
        ("V1", None, None),
    ]
    assert result.by_rule.filter(rule="limit_breach").row(0) == ("limit_breach", 2, 1, 0, 1)


def test_later_records_change_nothing_and_nothing_is_stored_or_sent(replayed, new_workspace, webhook, tmp_path):
    workspace = new_workspace("")
    route(workspace, "hook", webhook.url)
    load_rows(workspace, [row for row in ROWS if row["date"] <= day(240)])
    output = tmp_path / "alerts.csv"
    done = wheelwatch("replay", "--from", START, "--every-days", EVERY_DAYS, "--output", output, workspace=workspace)
    known_then = replayed[1].alerts.filter(pl.col("raised_on") <= day(240))
    same = ["rule", "severity", "fleet", "vehicle", "raised_on", "message"]
    assert_frame_equal(pl.read_csv(output, try_parse_dates=True).select(same), known_then.select(same))
    assert "A warning came before 1, typically 60 days ahead" in done.stdout
    workspace.load()
    assert webhook.paths == [] and workspace.table("alerts").is_empty() and workspace.table("condition").is_empty()


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        (-1, 100, "2023-12-31 is outside the records, which run from 2024-01-01 to 2024-11-16"),
        (100, 321, "2024-11-17 is outside the records"),
        (100, 50, "would end on 2024-02-20, before it starts"),
    ],
)
def test_dates_outside_the_records_are_refused(start, end, words, replayed):
    with pytest.raises(UsageError, match=words):
        replay(replayed[0], day(start), day(end))
