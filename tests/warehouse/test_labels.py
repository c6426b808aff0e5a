"""The depot's own columns: with the records or in a register, and as subjects of trends and targets."""

from datetime import date

import polars as pl
import pytest

from flows import comparing
from models.differences.fleet import differences
from tests.support.records import add_settings, load_rows, visit, write_rows
from wheelwatch import SettingsError
from wheelwatch.api.analysis import _lifetimes

ROUTE = '[labels.route]\nof = "vehicle"'


def visits(vehicle, routes, **changes):
    """One for each of the routes: on 2020-01-15, 2020-06-13, 2020-11-10 and so on, each with cuts of 10.25 mm."""
    return [
        row | ({} if route is None else {"Route": route})
        for number, route in enumerate(routes)
        for row in visit(number, vehicle=vehicle, bogie=f"B{vehicle}", **changes)
    ]


def labels_of(workspace, name="route"):
    return workspace.table("records").filter(axle="1", side="left").sort("vehicle", "date")[name].to_list()


def test_a_label_is_offered_and_once_declared_applies_to_what_is_archived(workspace):
    loaded = load_rows(workspace, visits("101", ["Coast", "coast ", "Coast"]) + visits("102", ["", "Main", ""]))
    assert any('"Route" looks like a label' in note and "[labels.route]" in note for note in loaded.files[0].notes)
    before = workspace.table("records")
    add_settings(workspace, ROUTE)
    workspace.load()
    assert labels_of(workspace) == ["Coast"] * 3 + ["Main"] * 3
    assert workspace.table("records").columns == [*before.columns, "route"]
    assert workspace.table("records").drop("route").equals(before)
    cuts = workspace.table("trends").filter(kpi="cut_mm", month=date(2020, 1, 1))
    assert cuts.filter(by="route").select("subject", "value", "count").rows() == [
        ("Coast", 10.25, 6),
        ("Main", 10.25, 6),
    ]
    assert cuts.filter(by="side").select("subject", "value").rows() == [("left", 10.2), ("right", 10.3)]
    workspace.rebuild()
    assert labels_of(workspace) == ["Coast"] * 3 + ["Main"] * 3


def test_a_register_holds_from_its_dates_until_it_is_withdrawn_and_outlives_its_label(workspace):
    undeclared = workspace.folder.settings_file.read_text()
    add_settings(workspace, ROUTE)
    load_rows(workspace, visits("101", [None] * 3) + visits("102", [None] * 3))
    register = [("101", "coast", ""), ("101", "main", "2020-07-01"), ("102", "hill", "2020-06-13")]
    loaded = load_rows(workspace, [{"Vehicle": v, "Route": r, "Valid from": d} for v, r, d in register], "routes.csv")
    assert (loaded.refusals, loaded.total("rows"), loaded.total("accepted")) == ([], 3, 3)
    assert labels_of(workspace) == ["coast", "coast", "main", None, "hill", "hill"]
    load_rows(workspace, [{"vehicle": "101", "route": "quarry"}], "mended.csv")
    assert labels_of(workspace)[:3] == ["quarry", "quarry", "main"]
    workspace.withdraw("mended.csv")
    assert labels_of(workspace)[:3] == ["coast", "coast", "main"]
    workspace.folder.settings_file.write_text(undeclared)
    workspace.rebuild()
    assert "route" not in workspace.table("records").columns


def test_a_register_of_trains_is_offered_and_labels_their_vehicles(workspace):
    load_rows(workspace, visits("101", [None], train="7") + visits("7", [None], train="8"))
    register = [{"Unit": "7", "Route": "Coast line", "From": "2019-01-01"}]
    assert 'add [labels.route] with of = "vehicle" to' in load_rows(workspace, register, "units.csv").refusals[0]
    add_settings(workspace, ROUTE + '\n[targets.a]\nkpi = "cut_mm"\nby = "route"\nsubjects = ["coast-line"]\nmax = 9')
    load_rows(workspace, register, "units.csv", as_of=date(2020, 2, 1))
    assert labels_of(workspace) == ["Coast line", None]
    assert workspace.table("targets").select("subject", "count").rows() == [("Coast line", 6)]


def test_the_comparison_is_made_again_when_a_record_or_a_label_changes_and_only_then(workspace, monkeypatch):
    seen = []
    monkeypatch.setattr(comparing, "differences", lambda rows, names: seen.append(rows) or differences(rows, names))

    def compared():
        comparing.compare_levels(workspace.folder, date(2021, 1, 1))
        return [rows.height for rows in seen]

    add_settings(workspace, ROUTE)
    load_rows(workspace, visits("101", [None] * 2))
    assert (compared(), compared()) == ([12], [12])
    load_rows(workspace, [{"vehicle": "101", "route": "coast"}], "routes.csv")
    assert compared() == [12, 12]
    load_rows(workspace, visit(3, bogie="B101"), "after_that_day.csv")
    assert compared() == [12, 12]
    load_rows(workspace, visit(2, bogie="B101"), "late.csv")
    assert compared() == [12, 12, 18]


def test_a_wheelset_keeps_its_label_and_a_record_does_not(workspace):
    add_settings(workspace, '[labels.maker]\nof = "wheelset"\n[labels.tool]\nheaders = ["Insert type"]')
    rows = [row | {"wheelset": f"W{row['axle']}"} for row in visits("101", [None] * 2)]
    load_rows(workspace, [row | {"Insert type": "round" if at < 6 else ""} for at, row in enumerate(rows)])
    load_rows(workspace, [{"wheelset": "W1", "maker": "Alpha"}, {"wheelset": "W2", "maker": "Beta"}], "makers.csv")
    assert (labels_of(workspace, "maker"), labels_of(workspace, "tool")) == (["Alpha"] * 2, ["round", None])


def test_a_target_is_judged_by_a_label_and_by_side(workspace):
    add_settings(workspace, ROUTE)
    for by in ("route", "side"):
        add_settings(workspace, f'[targets.{by}]\nkpi = "cut_mm"\nby = "{by}"\nmax = 10.22\nmin_count = 3')
    load_rows(workspace, visits("101", ["coast"]), as_of=date(2020, 2, 1))
    judged = workspace.table("targets").select("subject", "value", "met").rows()
    assert judged == [("coast", 10.25, False), ("left", 10.2, True), ("right", 10.3, False)]


def test_data_quality_is_followed_by_side_axle_and_label_with_its_quarantined_rows(workspace):
    add_settings(workspace, ROUTE + '\n[targets.clean]\nkpi = "quality_score"\nby = "route"\nmin = 90\nmin_count = 3')
    rows = visits("101", ["coast"]) + visits("102", ["main"], diameter_before_mm=1241, diameter_after_mm=1232)
    rows.append(rows[8] | {"side": "middle"})
    rows[0]["diameter_before_mm"] = 1230  # smaller than after
    load_rows(workspace, rows, as_of=date(2020, 2, 1))
    scores = workspace.table("trends").filter(pl.col("by").is_in(["side", "axle", "route"]), kpi="quality_score")
    assert {(subject, count): round(value) for subject, count, value in scores["subject", "count", "value"].rows()} == {
        **{("left", 6): 83, ("right", 6): 100},  # the row with no side counts for neither
        **{("1", 4): 75, ("2", 5): 80, ("3", 4): 100},
        **{("coast", 6): 83, ("main", 7): 86},
    }
    assert workspace.table("targets")["met"].to_list() == [False, False]


def test_a_column_with_too_many_values_is_no_label(workspace, tmp_path):
    add_settings(workspace, ROUTE)
    load_rows(workspace, visits("101", ["coast"]))
    register = write_rows(tmp_path / "serials.csv", [{"vehicle": f"V{n}", "route": f"R{n}"} for n in range(2000)])
    assert "the label route has 2,000 different values" in workspace.load(register).refusals[0]


def test_wheel_sizes_under_unknown_headers_are_not_taken_for_a_register(workspace):
    add_settings(workspace, ROUTE)
    load_rows(workspace, visits("101", ["coast"]))
    rows = [{"date": "2020-01-15", "vehicle": "101", "route": "coast", "xq1": 912.4, "xq2": 903.1}]
    assert load_rows(workspace, rows, "odd.csv").refusals


def test_a_label_cannot_take_the_name_of_a_column(workspace):
    add_settings(workspace, "[labels.lathe]")
    with pytest.raises(SettingsError, match="already in use"):
        workspace.load()


@pytest.mark.parametrize("of", ["turning-interval", "wheel-life"])
def test_a_label_is_a_covariate_of_the_lifetime_models(workspace, of):
    add_settings(workspace, ROUTE)
    load_rows(workspace, visits("101", ["coast"] * 4) + visits("102", ["main"] * 4), as_of=date(2021, 5, 1))
    data = _lifetimes(workspace, None, None, None, None, "vehicle", ["route"], (), of, None)
    assert len(data.covariates) == 1 and "main" in data.covariates[0]
    assert {(data.groups[group], x) for group, x in zip(data.group, data.x[:, 0], strict=True)} == {
        ("101", 0),
        ("102", 1),
    }


def test_a_label_that_matches_no_column_is_told_of(workspace):
    add_settings(workspace, f"{ROUTE}\n[labels.suplier]")
    load_rows(workspace, visits("101", ["coast"], supplier="A"))
    (note,) = comparing.notes_on_labels(workspace.folder)
    assert '"suplier"' in note
