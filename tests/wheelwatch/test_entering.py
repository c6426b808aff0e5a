"""Sizes that are typed into the page: they count as a file's do, and no slip among them hides a worn wheel."""

from datetime import date

import polars as pl
import pytest

from tests.support.page import drawn, press, said, today_of
from tests.support.planted import TODAY, run
from tests.support.readings import day
from tests.support.records import add_settings, assert_same_tables, history, load_rows, turning
from wheelwatch import DoubtfulEntry, UsageError
from wheelwatch.presentation.overview import overview

FLANGE = "flange_thickness_before_mm"
WORN = {"date": TODAY, "vehicle": "V1", "bogie_position": 1, "axle": "1", "side": "right"}  # last read at about 20.2 mm
TURNED = {"event": "reprofiling", "diameter_before_mm": 900, "diameter_after_mm": 870}


def fill(page, **boxes):
    """Each box is known by the end of its key, or by its label."""
    for name, text in boxes.items():
        next(box for box in page.text_input if (box.key or "").endswith(name) or box.label == name).set_value(text)


def to_do(workspace):
    return set(run(workspace, TODAY).table("actions")["vehicle"])


def trail(workspace):
    return sorted(set(workspace.table("audit").select("action", "done_by", "note").rows()))


def test_a_reading_taken_again_stands_beside_the_first_and_its_line_goes(copy, runs):
    # A source that would read any file as a new edition of its book, in inches.
    add_settings(
        copy, '[sources.book]\nfiles = ["*.parquet"]\ncumulative = true\nunits = {"' + FLANGE + '" = "inches"}'
    )
    assert "entry?wheel=V3%2F2%2F1%2Fl" in today_of(copy)
    page = drawn(copy, "entry", wheel="V3/2/1/l")
    for typed, error in (("277", "outside the plausible 8 to 50 mm"), ("2o", '"2o" is not a number')):
        fill(page, **{f"left {FLANGE}": typed}, Why="gauged again")
        press(page, "Save the sizes")
        assert error in said(page) and typed in [box.value for box in page.text_input]
    assert copy.table("files").height == 1 and not runs
    fill(page, **{f"left {FLANGE}": "27,7"})
    press(page, "Save the sizes")
    assert runs == [TODAY] and trail(copy) == [("entered", "status page", "gauged again")]
    read = copy.table("records").filter(vehicle="V3", bogie_position=2, axle="1", side="left", date=TODAY)[FLANGE]
    assert read.to_list() == [pytest.approx(16.7, abs=0.5), 27.7]
    assert today_of(copy).count("New sizes are saved") == 1
    assert to_do(copy) == {"V1", "V2", "V4"}

    copy.rebuild()
    assert trail(copy) == [("entered", "status page", "gauged again")]
    copy.withdraw("2")
    assert "V3" in to_do(copy)


def test_a_turning_is_entered_in_inches_once_its_doubt_is_confirmed(copy, runs):
    add_settings(copy, '[display]\nunits = "imperial"')
    page = drawn(copy, "entry", wheel="V1/1/1/r")
    for side in ("left", "right"):
        sizes = {"diameter_before_mm": "36", "diameter_after_mm": "35 7/8", "flange_thickness_after_mm": "1.250"}
        fill(page, **{f"{side} {column}": text for column, text in sizes.items()}, Why="turned")
    press(page, "Save the sizes")
    assert "a cut of 0.125 in cannot bring a flange" in said(page)
    press(page, "Save the sizes")
    page.checkbox[0].check()
    fill(page, **{"left diameter_after_mm": "35.9"})  # which is not what was confirmed
    press(page, "Save the sizes")
    assert not runs and not page.checkbox[0].value
    page.checkbox[0].check()
    press(page, "Save the sizes")
    turned = copy.table("records").filter(event="reprofiling", side="right")
    assert turned.select("diameter_after_mm", "flange_thickness_after_mm").rows() == [(911.225, 31.75)]
    assert trail(copy)[0][2].startswith("turned (Confirmed: Bogie 1 axle 1 left: a cut of")
    assert to_do(copy) == {"V2", "V3", "V4"}


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ([{"event": "inspection", "time": "09:00", FLANGE: 22.0}], "22 mm is within the limit of 22 mm, but"),
        (
            [{"event": "inspection", "vehicle": "V2", "axle": "2", "side": "left", "time": "09:00", FLANGE: 32.4}],
            "allow",
        ),
        ([{"event": "inspection", FLANGE: 20.5}], "replaces depot.csv row"),
        ([{"event": "inspection", "vehicle": "V4", FLANGE: 27.7}], "no size of 3 wheelsets"),
        ([TURNED], "no flange thickness after is given"),
        (
            [
                TURNED | {"flange_thickness_after_mm": 30} | one
                for one in ({}, {"side": "left", "diameter_after_mm": 879})
            ],
            "9 mm from the other wheel's",
        ),
    ],
)
def test_what_might_hide_a_worn_wheel_is_put_to_the_user_and_not_stored(copy, rows, doubt):
    with pytest.raises(DoubtfulEntry, match=doubt):
        copy.enter(pl.DataFrame([WORN | row for row in rows]), "why")
    assert copy.table("files").height == 1


def test_a_reading_typed_in_does_not_make_a_stale_feed_look_fresh(copy):
    copy.enter(pl.DataFrame([WORN | {"date": day(500), "event": "inspection", FLANGE: 18.6}]), "by hand")
    run(copy, day(500))
    assert overview(copy.snapshot(), "default", copy.settings).is_stale
    assert f"is from {TODAY}, but for what was typed in" in today_of(copy)
    assert copy.table("alerts").filter(rule="stale_feed", state="open").height == 1


def test_taking_back_a_reading_that_is_beyond_its_limit_must_be_confirmed(copy, runs):
    page = drawn(copy, "wheelset", wheel="V1/1/1/r")
    fill(page, **{FLANGE: "30.2"}, Why="misread")
    press(page, "Save the correction")
    assert "takes back its last flange thickness" in said(page) and not runs


def test_a_record_is_corrected_and_the_correction_can_be_withdrawn(workspace, new_workspace, runs):
    load_rows(workspace, history(3, lathe="North", reason="3"))
    page = drawn(workspace, "wheelset", wheel="B1/1/l")
    fill(page, Why="the lathe's report says so")
    press(page, "Save the correction")
    assert "Change a cell first" in said(page)
    fill(page, diameter_after_mm="1216")
    press(page, "Save the correction")
    assert "larger than before" in said(page)
    fill(page, diameter_after_mm="1206", date="2020-11-11")
    press(page, "Save the correction")
    right, rows = new_workspace(), history(3, lathe="North", reason="3")
    load_rows(right, [*rows[:2], rows[2] | {"diameter_after_mm": 1206, "date": date(2020, 11, 11)}])
    assert_same_tables(workspace, right)
    assert trail(workspace) == [
        (done, "status page", "the lathe's report says so") for done in ("correction", "replaced")
    ]

    page = drawn(workspace, "wheelset", wheel="B1/1/l")
    fill(page, diameter_after_mm="1205", date="2020-11-10", Why="it was right after all")
    press(page, "Save the correction")
    assert "withdraw its file" in said(page)
    workspace.withdraw("2")
    assert workspace.table("records")["diameter_after_mm"].to_list() == [1235, 1220, 1205]


def test_a_quarantined_row_is_mended_or_accepted_with_a_reason(workspace, runs):
    load_rows(workspace, [turning(0), turning(1, diameter_after_mm=1231), turning(2, diameter_after_mm="12O5")])
    page = drawn(workspace, "quality")
    press(page, "Accept it as it is")
    assert "Say why" in said(page)
    fill(page, **{"why Accept it as it is": "welded up"})
    press(page, "Accept it as it is")
    page = drawn(workspace, "quality")
    fill(page, diameter_after_mm="1205", Why="a letter for a zero")
    press(page, "Save the mended row")
    assert workspace.table("quarantine").is_empty() and workspace.table("records").height == 3
    assert trail(workspace)[:2] == [
        ("accepted", "status page", "welded up"),
        ("correction", "status page", "a letter for a zero"),
    ]


def test_a_wheelset_is_followed_across_vehicles_and_gives_way_to_a_new_one(workspace, runs):
    def record(month, event, vehicle, before, after=None):
        place = {"vehicle": vehicle, "axle": vehicle and 2, "wheelset": "7731", "event": event}
        sizes = {"diameter_before_mm": before, "diameter_after_mm": after}
        return [{"date": date(2024, month, 1), "side": side} | place | sizes for side in ("left", "right")]

    stays = [
        record(1, "inspection", "W1", 1200),
        record(3, "inspection", "W1", 1198),
        record(4, "reprofiling", None, 1198, 1190),
        record(5, "installation", "W2", None, 1190),
    ]
    load_rows(workspace, [row for rows in stays for row in rows])
    page = drawn(workspace, "wheelset", serial="7731")
    assert "with 1 turning. It is fitted to vehicle W2." in said(page)
    listed = page.dataframe[0].value
    assert list(zip(listed["vehicle"], listed["diameter_mm"], strict=True)) == [
        ("W2", 1190),
        ("Workshop", 1190),
        ("W1", 1198),
    ]

    page = drawn(workspace, "entry", serial="7731")
    page.radio[0].set_value("installation").run()
    fill(page, **{f"{side} diameter_after_mm": "1,250" for side in ("left", "right")}, Why="renewed")
    press(page, "Save the sizes")
    assert "Give the serial" in said(page)
    fill(page, serial="8800")
    press(page, "Save the sizes")
    fitted = workspace.table("wheelsets").filter(state="fitted")
    assert fitted.select("wheelset", "vehicle", "diameter_mm").rows() == [("8800", "W2", 1250)]


def test_a_visitor_who_may_not_act_can_enter_nothing(planted):
    assert "entry?" not in today_of(planted)
    assert not any(drawn(planted, view, wheel="V1/1/1/r").button for view in ("entry", "wheelset"))


def test_an_entry_with_no_rows_or_a_misspelt_column_is_refused(planted):
    for rows, cause in (([], "nothing to enter"), ([WORN | {"flange": 22}], '"flange" is not a column')):
        with pytest.raises(UsageError, match=cause):
            planted.enter(pl.DataFrame(rows), "why")
