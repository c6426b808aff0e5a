"""The cause of each renewal, against planted ones. The wheels are scrapped at 1150 mm, and lose 15 mm a turning."""

from datetime import date

from tests.support.records import load_rows, turning

NEW = {"event": "installation", "diameter_before_mm": None, "diameter_after_mm": 1250}
CAUSE = ("renewal_cause", "cause_recorded")


def life(turnings, **changes):
    return [turning(number, event="reprofiling", **changes) for number in range(turnings)]


def test_a_cause_is_the_recorded_one_or_a_low_diameter_or_unknown(workspace):
    unrecorded = {"event": "reprofiling", "diameter_before_mm": 1245, "diameter_after_mm": 1235}
    planted = {  # the turnings of the old wheel, and the new one's first record
        "1": (6, NEW),
        "2": (3, NEW),
        "3": (6, NEW | {"reason": "RCF"}),
        "4": (6, unrecorded),
        "5": (3, NEW | {"reason": "Låg diameter"}),
    }
    rows = life(6, vehicle="6", bogie="6")
    for name, (turnings, first) in planted.items():
        rows += [*life(turnings, vehicle=name, bogie=name), turning(turnings, vehicle=name, bogie=name, **first)]
    load_rows(workspace, rows)
    assert workspace.table("lives").filter(life=1).select(CAUSE).rows() == [
        ("low diameter", False),
        ("unknown", False),
        ("rolling contact fatigue", True),
        ("low diameter", False),
        ("low diameter", True),
        (None, None),
    ]
    second = workspace.table("renewals").filter(vehicle="2")
    assert second.select("life", "renewed_on", "last_diameter_mm").rows() == [(1, date(2021, 4, 9), 1205)]
    assert "unknown_reason" not in workspace.table("findings")["rule"]


def test_a_wheelset_is_renewed_when_another_takes_its_place_unless_it_runs_again(workspace):
    elsewhere = {"vehicle": "102", "bogie": "B2"}
    rows = [*life(3, wheelset="old"), turning(3, wheelset="new", reason="cracks", **NEW)]
    rows += [*life(2, wheelset="moved", axle=2), turning(2, wheelset="other", axle=2, **NEW)]
    load_rows(workspace, [*rows, turning(3, wheelset="moved", event="reprofiling", **elsewhere)])
    assert workspace.table("renewals").select("wheelset", *CAUSE).rows() == [("old", "cracks", True)]
    assert workspace.snapshot().scan("renewals", wheel="#old/l").collect()["renewal_cause"].to_list() == ["cracks"]


def test_where_wheelsets_are_pooled_one_that_was_taken_off_may_only_be_waiting(workspace):
    workshop = dict.fromkeys(("vehicle", "bogie", "bogie_position", "axle", "odometer_km"))
    rows = [*life(2, wheelset="off"), turning(2, wheelset="on", **NEW), *life(3, wheelset="spare", **workshop)]
    load_rows(workspace, rows)
    assert workspace.table("renewals").is_empty()
    load_rows(workspace, [turning(5, wheelset="spare", event="reprofiling", **workshop)], "later.csv")
    assert workspace.table("renewals").select("wheelset", *CAUSE).rows() == [("off", "unknown", False)]
