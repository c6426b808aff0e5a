"""A bogie that was only cut to match its partner."""

from flows import steps
from tests.support.cuts import cuts, day
from tests.support.records import load_rows


def test_the_bogie_that_set_the_depth_is_named(workspace):
    usual = [row for at in range(30) for row in cuts([at], 5 + at % 3 / 2, reason="planned")]
    pair = cuts([40], 24, reason="planned") + cuts([40], 24.5, reason="flat", bogie_position=2)
    load_rows(workspace, usual + pair + cuts([41], 24, reason="planned"), as_of=day(42))
    steps.raise_alerts(workspace.folder, day(42), {})
    steps.publish_snapshot(workspace.folder)
    messages = workspace.table("alerts").filter(rule="abnormal_cut")["message"]
    [matched] = messages.filter(messages.str.contains("to match"))
    assert matched.startswith("Vehicle N40 bogie 1")
    assert "It was cut to match vehicle N40 bogie 2 (flat), which set the depth." in matched
    assert messages.str.starts_with("Vehicle N41").any()
