"""Each detector, on published figures or a planted truth."""

from datetime import date, timedelta

import polars as pl
import pytest

from alerts.detect import detect
from alerts.rule import WorkspaceView
from alerts.rules import RULES
from alerts.rules.hazard_threshold import near_the_change_point
from alerts.rules.high_frailty import high_frailties
from alerts.rules.scrap_due import scrap_due
from alerts.rules.stale_feed import stale_feed
from alerts.settings import AlertSettings
from models.monitoring.robust import out_of_line
from tests.support.fitting import model_condition
from tests.support.records import DATA, add_settings, history, load_rows, turning, visit
from wheelwatch import HazardShift, Scenario, simulate

pytestmark = pytest.mark.slow
BEFORE, AFTER = "diameter_before_mm", "diameter_after_mm"
HEALTHY = simulate(Scenario(seed=5)).records
DEFAULTS = AlertSettings()


def signals(workspace, rule, rows=None):
    if rows is not None:
        load_rows(workspace, rows)
    if rule == "limit_breach":
        model_condition(workspace, date(2026, 1, 1))
    with workspace.warehouse() as db, db.transaction():
        view = WorkspaceView(db, workspace.settings, date(2026, 1, 1), {})
        found = detect(view, workspace.settings.alerts, [RULES[rule]])
    assert view.failed_steps == {}
    return [signal for signal in found.signals if not signal.weak]


def last_visit(bogie="SIM-B1007"):
    own = HEALTHY.filter(bogie=bogie)
    assert own["event"][-1] == "reprofiling"
    return (pl.col("bogie") == bogie) & (pl.col("date") == own["date"].max())


def altered(where, **changes):
    return HEALTHY.with_columns(
        **{name: pl.when(where).then(pl.col(name) + by).otherwise(name) for name, by in changes.items()}
    )


def of_bogie(found, bogie="SIM-B1007"):
    return [signal for signal in found if signal.about.bogie == bogie]


def test_planted_deep_cuts_are_caught_once_each_despite_one_another(workspace):
    fleet = simulate(Scenario(seed=6, deep_cut_share=0.06))
    found = [(signal.about.bogie, signal.event_date) for signal in signals(workspace, "abnormal_cut", fleet.records)]
    planted = set(fleet.planted.select("bogie", "date").rows())
    assert len(found) == len(set(found))
    assert len(planted & set(found)) >= 0.85 * len(planted) > 15
    assert len(set(found) - planted) <= 7


def test_a_lone_deep_cut_names_its_wheel(workspace):
    rows = altered(last_visit() & (pl.col("axle") == 2) & (pl.col("side") == "left"), **{AFTER: -25})
    [signal] = of_bogie(signals(workspace, "abnormal_cut", rows))
    assert signal.evidence["wheels"] == ["axle 2 left"]
    assert "km of wheel life" in signal.message


@pytest.mark.parametrize(("bogies", "alerts"), [(1, 1), (3, 0)])
def test_an_axle_turned_down_to_match_its_bogie_is_told_of_until_that_is_a_custom(bogies, alerts, workspace):
    rows = [
        row | {BEFORE: row[BEFORE] + 20 * (row["axle"] == 1 and n < bogies), "odometer_km": None}
        for n in range(12)
        for row in visit(0, bogie=f"B{n}-{n}", vehicle=f"V{n}-{n}", **{BEFORE: 1220 - n, AFTER: 1210 - n})
    ]
    assert len(signals(workspace, "abnormal_cut", rows)) == alerts


def test_the_same_cut_is_abnormal_for_a_planned_turning_and_not_for_fatigue(workspace):
    where = last_visit() | last_visit("SIM-B1009")
    reason = pl.when(last_visit()).then(pl.lit("14")).when(where).then(pl.lit("3")).otherwise("reason")
    rows = HEALTHY.with_columns(
        reason=reason, **{AFTER: pl.when(where).then((pl.col(BEFORE) - 20).round(2)).otherwise(AFTER)}
    )
    found = signals(workspace, "abnormal_cut", rows)
    assert (len(of_bogie(found)), len(of_bogie(found, "SIM-B1009"))) == (1, 0)


def test_a_first_small_file_flags_only_what_is_gross(workspace):
    rows = [
        turning(0, bogie=f"B{n}{n}", vehicle=f"V{n}{n}", **{AFTER: 1245 - cut})
        for n, cut in enumerate([10, 10, 10, 10, 16, 45])
    ]
    assert [signal.evidence["cut_mm"] for signal in signals(workspace, "abnormal_cut", rows)] == [45]


def test_the_papers_abnormal_bogies_and_no_others_are_out_of_line():
    rates = pl.read_csv(DATA / "malmbanan_life_rates.csv").group_by("bogie").agg(pl.col("total_mm_per_1000km").mean())
    for table, bogie in ((rates, 195902), (pl.read_csv(DATA / "malmbanan_bogie_totals.csv"), 169074)):
        z, _ = out_of_line(table[:, 1].to_numpy())
        assert table["bogie"].filter(z >= DEFAULTS.wear_z).to_list() == [bogie]


@pytest.mark.parametrize(
    ("changes", "words"),
    [({BEFORE: -18, AFTER: -18}, "mm worn in"), ({"flange_thickness_before_mm": -5}, "flange thickness")],
)
def test_abnormal_natural_wear_and_flange_change(changes, words, workspace):
    [signal] = of_bogie(signals(workspace, "abnormal_wear", altered(last_visit(), **changes)))
    assert words in signal.message


@pytest.mark.parametrize(("restored_mm", "is_raised"), [(0.2, False), (-2, True)])
def test_a_flange_that_needed_little_is_no_fault_but_one_that_the_lathe_thinned_is(restored_mm, is_raised, workspace):
    restored = pl.when(last_visit()).then(restored_mm).otherwise(4)
    rows = HEALTHY.with_columns(flange_thickness_before_mm=(pl.col("flange_thickness_after_mm") - restored).round(1))
    found = [signal for signal in of_bogie(signals(workspace, "abnormal_wear", rows)) if "flange" in signal.subject]
    assert len(found) == is_raised


@pytest.mark.parametrize("has_worn_back", [False, True])
def test_a_flange_that_left_the_lathe_too_thick_is_history_only_once_it_is_read_again(has_worn_back, workspace):
    sizes = {"flange_thickness_before_mm": 30, "flange_thickness_after_mm": 32}
    others = [row for n in range(5) for row in history(6, vehicle=f"V{n}{n}", bogie=f"C{n}{n}", **sizes)]
    day = turning(5)["date"] - timedelta(100)
    rows = [*others, turning(0, date=day, flange_thickness_after_mm=33.2)]
    if has_worn_back:
        read = {BEFORE: 1232, AFTER: None, "flange_thickness_before_mm": 31.8, "odometer_km": 133_000}
        rows.append(turning(0, date=turning(5)["date"], event="inspection", **read))
    [signal] = [one for one in signals(workspace, "limit_breach", rows) if one.about.bogie == "B1"]
    assert "33.2 mm, limit 33" in signal.message and bool(signal.over) == has_worn_back
    with workspace.warehouse() as db:
        status = db.value("select status from condition where bogie = 'B1' and dimension = 'flange_thickness'")
    assert status == ("within limits" if has_worn_back else "out of limits")


@pytest.mark.parametrize(("height", "severity"), [(27.4, "warning"), (26.8, "critical")])
def test_a_fresh_wheel_beyond_its_limit_by_less_than_the_gauges_noise_is_told_but_not_critical(
    height, severity, workspace
):
    after = pl.when(last_visit(), axle=1, side="left").then(height).otherwise("flange_height_after_mm")
    rows = HEALTHY.filter(pl.col("date") <= HEALTHY.filter(last_visit())["date"].max())
    found = of_bogie(signals(workspace, "limit_breach", rows.with_columns(flange_height_after_mm=after)))
    assert [(signal.severity, signal.over) for signal in found] == [(severity, None)]


def test_a_bogie_that_loses_metal_fast_and_one_whose_cuts_drift(workspace):
    fast = pl.when(bogie="SIM-B1007").then(pl.col("odometer_km") // 3).otherwise("odometer_km")
    drifting = [
        turning(
            n,
            **{BEFORE: 1250.0 - 22 * n, AFTER: 1230.0 - 22 * n},
            reason="1",
            simulated="yes",
            date=date(2024, 7, 1) + timedelta(150 * n),
        )
        for n in range(4)
    ]
    found = signals(workspace, "abnormal_wear", [*HEALTHY.with_columns(odometer_km=fast).to_dicts(), *drifting])
    assert "rate|SIM-B1007" in {signal.subject for signal in found}
    assert [signal.subject for signal in found if signal.subject.startswith("drift")] == ["drift|B1"]


@pytest.mark.parametrize(
    ("changes", "severity", "words"),
    [
        ({"flange_thickness_before_mm": 21.5}, "warning", "arrived at the lathe out of limits: axle 1 left flange"),
        ({"flange_thickness_after_mm": 33.5}, "critical", "left the lathe"),
        ({"flange_height_after_mm": 27}, "critical", "flange height 27 mm, limit 27.5"),
        ({"qr_before_mm": 6}, "warning", "qR 6 mm"),
        ({AFTER: 1232.5}, "critical", "on axle 1 differ by 2.5 mm"),
    ],
)
def test_limits_of_one_wheel(changes, severity, words, workspace):
    rows = visit(0, flange_thickness_before_mm=22, flange_thickness_after_mm=33)
    rows[0] |= changes
    [signal] = signals(workspace, "limit_breach", rows)
    assert (signal.severity, bool(signal.over)) == (severity, severity == "warning")  # the turning put it right
    assert words in signal.message


def test_the_flange_limit_follows_the_size_of_the_wheel(new_workspace):
    rows = [
        turning(
            0, bogie=f"B{size}", vehicle=f"V{size}", flange_thickness_after_mm=26, **{BEFORE: size + 8, AFTER: size}
        )
        for size in (760, 761, 900)
    ]
    assert [signal.about.bogie for signal in signals(new_workspace(""), "limit_breach", rows)] == ["B760"]


def test_scrap_size_and_differences_in_a_bogie_and_across_a_vehicle(workspace):
    add_settings(workspace, "[fleets.default.limits]\nvehicle_difference_mm = 13")
    small = [row | ({BEFORE: 1160, AFTER: 1149} if row["axle"] == 1 else {}) for row in visit(0)]
    messages = " ".join(
        s.message for s in signals(workspace, "limit_breach", [*small, *visit(1, bogie="X77", bogie_position=2)])
    )
    for words in (
        "diameter 1149 mm, limit 1150",
        "in the bogie differ by 86 mm",
        "differ by 86 mm (1149 to 1235 mm), limit 13 mm",
    ):
        assert words in messages


def test_a_breach_is_over_once_the_wheel_has_been_turned_again(workspace):
    [signal] = signals(workspace, "limit_breach", [turning(0, qr_after_mm=5), *history()[1:]])
    assert signal.over


@pytest.mark.parametrize(
    ("shift", "subject"),
    [
        (HazardShift(date(2025, 3, 1)), "default|fleet|fleet"),
        (HazardShift(date(2024, 1, 1)), "default|fleet|fleet"),  # two years on, the baseline has not absorbed it
        (HazardShift(date(2024, 9, 1), 3, reason="6"), "default|reason|6"),
        (HazardShift(date(2024, 6, 1), 15, bogie=4), "default|bogie|SIM-B1005"),
    ],
)
def test_a_planted_shift_in_hazard_is_found_with_its_start_and_size(shift, subject, workspace):
    [signal] = signals(workspace, "hazard_change", simulate(Scenario(seed=7, shift=shift)).records)
    assert signal.subject == subject
    assert abs((signal.event_date - shift.start).days) < 150
    assert signal.evidence["hazard_ratio"] == pytest.approx(shift.factor, rel=0.5)


def test_a_shift_that_lasts_for_years_becomes_the_new_normal(workspace):
    rows = simulate(Scenario(seed=7, shift=HazardShift(date(2022, 3, 1)))).records
    assert signals(workspace, "hazard_change", rows) == []
    workspace.load()
    assert workspace.table("hazard_monitor").filter(level="fleet", period=date(2023, 6, 5))["evidence"].item() > 3


@pytest.mark.parametrize("by_month", [False, True])
def test_strong_seasons_and_month_only_dates_are_no_shift(by_month, workspace):
    rows = simulate(Scenario(seed=8, winter_hazard=0.8, years=5.1)).records  # it ends in mid-winter
    assert (
        signals(
            workspace, "hazard_change", rows.with_columns(pl.col("date").dt.to_string("%Y-%m")) if by_month else rows
        )
        == []
    )
    workspace.load()
    assert workspace.table("hazard_monitor").filter(level="fleet").height > 30


WHEELS = pl.DataFrame(
    {"bogie_key": ["young", "near", "past"], "age_km": [100_000, 165_000, 200_000], "last_date": date(2025, 6, 1)}
).with_columns(
    bogie="bogie_key",
    wheel="bogie_key",
    fleet=pl.lit("f"),
    vehicle=pl.lit("7"),
    bogie_position=1,
    simulated=False,
    life=1,
    train=None,
)


def test_wheels_near_the_change_point_and_a_move_of_it():
    model = {
        "fleet": "f",
        "change_point_km": 180_000,
        "change_point_probability": 0.9,
        "change_point_ratio": 4,
        "previous_change_point_km": 240_000,
    }
    found = near_the_change_point(WHEELS, model, DEFAULTS)
    assert {(s.about.bogie, s.severity) for s in found} == {("near", "info"), ("past", "info"), (None, "warning")}
    assert all(s.weak for s in near_the_change_point(WHEELS, model | {"change_point_probability": 0.4}, DEFAULTS))


def test_high_frailty_needs_its_whole_interval_high():
    frailties = pl.DataFrame(
        {"group": ["young", "near", "gone"], "events": 9, "mean": 3.0, "low": [1.1, 1.8, 2], "high": 5.0}
    )
    assert [s.subject for s in high_frailties(frailties, WHEELS, pl.col("bogie_key"), DEFAULTS) if not s.weak] == [
        "near"
    ]


def test_scrap_is_due_within_the_notice_but_not_from_a_feed_that_stopped_years_ago():
    likely = pl.Series([date(2026, 6, 1), date(2025, 8, 1), date(2013, 1, 1)])
    forecasts = WHEELS.with_columns(
        measured_diameter_mm=1160.0,
        measured_on="last_date",
        **{f"scrap_{what}_{p}": likely for what in ("date", "odometer_km") for p in ("p05", "p50", "p95")},
    )
    assert [s.about.bogie for s in scrap_due(forecasts, date(2025, 7, 1), DEFAULTS) if not s.weak] == ["near"]


@pytest.mark.parametrize(("every", "quiet", "stale"), [(1, 6, 9), (30, 45, 70)])
def test_a_feed_is_stale_by_its_own_rhythm(every, quiet, stale):
    days = pl.date_range(date(2025, 1, 1), date(2025, 12, 26), eager=True)
    records = pl.DataFrame({"date": days}).with_columns(source_file=pl.int_range(pl.len()) // every)
    found = [stale_feed("f", records, days[-1] + timedelta(silent), DEFAULTS) for silent in (quiet, stale)]
    assert list(map(len, found)) == [0, 1]


def test_data_quality_is_one_alert_per_file(workspace):
    load_rows(workspace, history(4, diameter_after_mm=99), "bad.csv")
    load_rows(workspace, history(2, bogie="X77", vehicle="205", reason="squats"), "odd.csv")
    load_rows(
        workspace, [turning(0, bogie="Y88", vehicle="399", date=date(2025, 12, 30), **{AFTER: None})], "waiting.csv"
    )
    found = sorted((s.severity, s.message.partition(".csv")[0]) for s in signals(workspace, "data_quality"))
    assert found == [("info", "odd"), ("warning", "bad")]
