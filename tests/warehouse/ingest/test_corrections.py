"""Overlaps, corrections, the quarantine sheet, accepting a row and withdrawing a file."""

import getpass
import os
import random
import time

import openpyxl
import pytest

from flows.workspace import create
from tests.support.command import wheelwatch
from tests.support.marks import long
from tests.support.records import LAYOUTS, LEDGER, assert_same_tables, found, history, load_rows, turning, write_rows
from warehouse.ingest import inbox
from warehouse.stores import revisions
from wheelwatch import Scenario, UsageError, simulate

pytestmark = pytest.mark.slow

BEFORE, AFTER = "diameter_before_mm", "diameter_after_mm"


def counts(result):
    return tuple(result.total(name) for name in ("rows", "accepted", "quarantined", "repeats"))


def test_loading_a_file_again_under_any_name_changes_nothing(workspace):
    load_rows(workspace, history())
    before = workspace.table("files")
    assert counts(load_rows(workspace, history(), "copy.csv")) == (5, 0, 0, 5)
    assert workspace.table("files").equals(before)


def test_an_overlapping_export_adds_only_what_is_new(workspace):
    load_rows(workspace, history(3))
    assert counts(load_rows(workspace, history(5)[1:], "next.csv")) == (4, 2, 0, 2)
    assert workspace.table("records")["source_file"].to_list() == ["depot.csv"] * 3 + ["next.csv"] * 2


def test_a_later_export_with_fewer_columns_loses_nothing_and_one_with_more_adds_them(workspace):
    load_rows(workspace, history(2, reason=3))
    assert counts(load_rows(workspace, history(2), "fewer.csv")) == (2, 0, 0, 2)
    assert counts(load_rows(workspace, history(2, lathe="North"), "more.csv")) == (2, 2, 0, 0)
    assert workspace.table("records").select("reason", "lathe").rows() == [("3", "North")] * 2
    assert found(workspace) == []


def test_a_late_record_recomputes_the_interval_after_it(workspace):
    load_rows(workspace, [turning(0), turning(2)])
    load_rows(workspace, [turning(1)], "late.csv")
    assert workspace.table("wear")["natural_wear_mm"].to_list() == [None, 5, 5]


def test_a_correction_replaces_the_row_with_a_warning_and_both_are_kept(workspace):
    load_rows(workspace, history(3))
    load_rows(workspace, [turning(1, **{AFTER: 1222})], "fix.csv")
    assert workspace.table("wear").select("cut_mm", "natural_wear_mm").rows() == [(10, None), (8, 5), (10, 7)]
    [finding] = workspace.table("findings").to_dicts()
    assert (finding["rule"], finding["severity"]) == ("corrected", "warning")
    assert "replaces depot.csv row 3" in finding["message"]
    assert set(workspace.table("audit").select("action", AFTER).rows()) == {("replaced", 1220), ("correction", 1222)}


@pytest.mark.parametrize(
    "fault", [{AFTER: 888.6}, {"date": "2091-01-01"}, {"side": "?!x"}, {AFTER: None}, {"odometer_km": 3}]
)
def test_a_mended_row_clears_its_finding_and_the_old_export_cannot_undo_it(fault, workspace):
    bad = [turning(0), turning(1, **fault), turning(2)]
    load_rows(workspace, bad)
    load_rows(workspace, [turning(1)], "fix.csv")
    load_rows(workspace, [*bad, turning(3)], "cumulative.csv")
    assert workspace.table("quarantine").is_empty()
    assert workspace.table("wear")["natural_wear_mm"].to_list() == [None, 5, 5, 5]


def test_an_impossible_later_row_does_not_replace_a_good_one(workspace):
    load_rows(workspace, history(2))
    assert counts(load_rows(workspace, [turning(1, **{AFTER: 122})], "worse.csv")) == (1, 0, 1, 0)
    assert workspace.table("wear")["cut_mm"].to_list() == [10, 10]


def test_the_quarantine_sheet_can_be_mended_and_loaded_again(workspace, tmp_path):
    load_rows(
        workspace,
        [
            turning(0),
            turning(1, date="2020-13-45", axle="?", **{BEFORE: "12x0"}),
            turning(2),
            turning(3, **{AFTER: 99}),
        ],
    )
    sheet = tmp_path / "quarantine.xlsx"
    wheelwatch("export", "quarantine", "-o", sheet, workspace=workspace)
    assert counts(workspace.load(sheet)) == (2, 0, 0, 2)  # unmended, it changes nothing
    book = openpyxl.load_workbook(sheet)
    cells = {header.value: cell for header, cell in zip(book.active[1], book.active[2], strict=True)}
    assert (cells["date"].value, cells[BEFORE].value) == ("2020-13-45", "12x0")
    for name in ("date", "axle", BEFORE):
        cells[name].value = turning(1)[name]
    book.save(sheet)
    assert workspace.load(sheet).files[0].notes == []
    assert workspace.table("quarantine")["source_row"].to_list() == [5]
    assert workspace.table("wear")["natural_wear_mm"].to_list() == [None, 5, 5]


def test_a_quarantined_row_can_be_accepted_with_a_note(workspace):
    load_rows(workspace, [turning(0), turning(1, **{AFTER: 1120}), turning(2, date="")])
    wheelwatch("accept", "depot.csv", 3, "--note", "derailment damage", "--by", "night shift", workspace=workspace)
    assert workspace.table("wear")["cut_mm"].to_list() == [10, 110]
    assert workspace.table("findings").filter(source_row=3)["severity"].to_list() == ["warning"]
    assert workspace.table("audit").select("action", "done_by", "note").rows() == [
        ("accepted", "night shift", "derailment damage")
    ]
    for row, cause in ((2, "not in quarantine"), (4, "incomplete")):
        with pytest.raises(UsageError, match=cause):
            workspace.accept("depot.csv", row, "why not")


def test_withdrawing_a_file_restores_what_it_replaced_and_it_can_come_back(workspace, new_workspace):
    untouched, wrong = new_workspace(), [turning(1, **{AFTER: 1222}), turning(0, bogie="X77")]
    for place in (workspace, untouched):
        load_rows(place, history())
    load_rows(workspace, wrong, "wrong.csv")
    wheelwatch("withdraw", "wrong.csv", "--note", "another depot's", workspace=workspace)
    assert_same_tables(workspace, untouched, [*LEDGER, "findings"])
    assert workspace.table("audit").select("action", "done_by").rows() == [("withdrawn", getpass.getuser())] * 2
    assert counts(load_rows(workspace, wrong, "wrong.csv")) == (2, 2, 0, 0)


def test_a_refused_file_blocks_no_other_and_stays_in_the_inbox(workspace, monkeypatch):
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    create(workspace.folder)
    (workspace.folder.inbox / "a.csv").write_text("nothing,of\nuse,here")
    write_rows(workspace.folder.inbox / "b.csv", history())
    result = workspace.load()
    assert (len(result.refusals), result.total("accepted")) == (1, 5)
    assert (
        [path.name for path in workspace.folder.inbox.iterdir()]
        == workspace.table("refusals")["source_file"].to_list()
        == ["a.csv"]
    )


def test_a_file_still_being_copied_is_left_for_the_next_run(workspace):
    create(workspace.folder)
    content, path = (LAYOUTS / "clean.csv").read_bytes(), workspace.folder.inbox / "slow.csv"
    (workspace.folder.inbox / "other.csv.part").write_bytes(content)
    with path.open("wb", buffering=0) as copy:
        copy.write(content[:1000])
        os.utime(path, (time.time() - 60,) * 2)  # the copy has stalled
        result = workspace.load()
        assert (result.still_copying, result.files) == (["slow.csv"], [])
        copy.write(content[1000:])
    assert counts(workspace.load()) == (72, 72, 0, 0)


def messy_records(rng):
    """A small fleet with planted faults, split halves, lost rows, a mistyped bogie and exact repeats."""
    rows = []
    for row in simulate(Scenario(seed=rng.randrange(1000), vehicles=2, years=3, faults=8)).records.to_dicts():
        roll = rng.random()
        if roll < 0.1 and row["event"] == "reprofiling":
            rows += [row | {AFTER: None}, row | {BEFORE: None}]
        elif roll < 0.97:
            rows += [row | ({"bogie": row["bogie"] + "0"} if roll > 0.95 else {})] * (1 + (roll < 0.15))
    return rows


@pytest.mark.parametrize("seed", [0, 1, *long(*range(2, 60))])
def test_every_row_is_accounted_for_and_any_order_and_split_gives_the_same_tables(seed, new_workspace, monkeypatch):
    rng = random.Random(seed)
    rows, whole, split = messy_records(rng), new_workspace(), new_workspace()
    rows_in, accepted, quarantined, repeats = counts(load_rows(whole, rows))
    halves = sum(
        row["event"] == "reprofiling" and row[AFTER] is None for row in {repr(row): row for row in rows}.values()
    )
    assert rows_in == len(rows) == accepted + quarantined + repeats
    assert repeats == len(rows) - len(set(map(repr, rows)))
    assert quarantined == whole.table("quarantine").height > 0
    assert 0 <= accepted - whole.table("records").height <= halves

    rng.shuffle(rows)
    monkeypatch.setattr(revisions, "BATCH_ROWS", 70)
    edges = [0, *sorted(rng.sample(range(1, len(rows)), 4)), len(rows)]
    for number in range(5):
        load_rows(split, rows[edges[number] : edges[number + 1]], f"part-{number}.csv")
    assert_same_tables(whole, split)
    rules = [sorted(place.table("findings").select("rule", "bogie", "date").rows()) for place in (whole, split)]
    assert rules[0] == rules[1]
