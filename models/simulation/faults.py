"""Gaps and recording errors, of the kinds found in real work orders, planted in simulated records."""

import numpy as np
import polars as pl

from models.simulation.scenario import Scenario

_WHERE = ("source_row", "date", "vehicle", "bogie", "wheelset", "bogie_position", "axle", "side")
_BEFORE, _AFTER = pl.col("diameter_before_mm"), pl.col("diameter_after_mm")

# Each fault: the rule that should catch it, and what it does to a row.
FAULTS: dict[str, tuple[str, dict[str, pl.Expr]]] = {
    "diameters swapped": ("after_larger_than_before", {"diameter_before_mm": _AFTER, "diameter_after_mm": _BEFORE}),
    "decimal point slipped": ("implausible_diameter", {"diameter_after_mm": (_AFTER / 10).round(3)}),
    "307 mm cut": ("impossible_cut", {"diameter_after_mm": (_BEFORE - 307).round(2)}),
    "digit added to the odometer": ("odometer_too_fast", {"odometer_km": pl.col("odometer_km") + 3_000_000}),
    "date in the future": ("future_date", {"date": pl.col("date").dt.offset_by("100y")}),
    "side missing": ("missing_value", {"side": pl.lit(None, pl.String)}),
}


def with_gaps(records: pl.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pl.DataFrame:
    """Without what an untidy depot would not have written down."""
    day = (records["date"] - scenario.start).dt.total_days().to_numpy()
    blank_days, unrecorded_days = (pl.lit(chances[day]) for chances in rng.random((2, scenario.days)))
    is_turning = pl.col("event") == "reprofiling"
    is_left_out = is_turning & (pl.lit(rng.random(records.height)) < scenario.left_out_share)
    is_unrecorded = (pl.col("event") == "installation") & (unrecorded_days < scenario.unrecorded_renewal_share)
    is_blank = is_turning & (blank_days < scenario.blank_odometer_share)
    odometer = pl.selectors.by_name("odometer_km", require_all=False)
    return records.with_columns(pl.when(~is_blank).then(odometer)).filter(~is_left_out, ~is_unrecorded)


def plant_faults(
    records: pl.DataFrame, scenario: Scenario, rng: np.random.Generator
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The records with faults planted, and the list of all that was planted, deep cuts included."""
    records = records.with_row_index("source_row", offset=2)
    where = [name for name in _WHERE if name in records.columns]
    unit: list[str] = [name for name in ("wheelset", "bogie") if name in records.columns] or [
        "vehicle",
        "bogie_position",
    ]
    cuts = records.filter("deep").unique([*unit, "date"], keep="first", maintain_order=True)
    listed = [cuts.select(*where, fault=pl.lit("deep cut"), rule=pl.lit("abnormal_cut"))]
    faults = {fault: how for fault, how in FAULTS.items() if set(how[1]) <= set(records.columns)}
    if scenario.faults:
        # A first record has nothing to be checked against.
        later = (pl.col("date").rank("dense").over(unit) > 2) & ~pl.col("deep")
        later &= pl.col("event") == ("reprofiling" if scenario.profile.records else "inspection")
        candidates = records.filter(later)["source_row"].to_numpy()
        chosen = rng.choice(candidates, min(scenario.faults, candidates.size), replace=False)
        for number, (fault, (rule, changes)) in enumerate(faults.items()):
            hit = pl.col("source_row").is_in(chosen[number :: len(faults)].tolist())
            listed.append(records.filter(hit).select(*where, fault=pl.lit(fault), rule=pl.lit(rule)))
            records = records.with_columns(
                **{name: pl.when(hit).then(new).otherwise(name) for name, new in changes.items()}
            )
    planted = pl.concat(listed).sort("source_row")
    if shift := scenario.shift:
        row = {"date": shift.start, "fault": f"hazard times {shift.factor:g}", "rule": "hazard_change"}
        planted = pl.concat([planted, pl.DataFrame([row])], how="diagonal")
    if wear := scenario.wear_shift:
        row = {
            "date": wear.start,
            "fault": f"flange wear times {wear.factor:g}, gauge {wear.gauge_mm:+g} mm",
            "rule": "wear_change",
        }
        planted = pl.concat([planted, pl.DataFrame([row])], how="diagonal")
    return records.drop("source_row", "deep"), planted
