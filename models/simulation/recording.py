"""What a depot writes down of a running fleet: measured with error, and with the gaps that its kind has."""

import numpy as np
import polars as pl

from models.simulation.fleet import Fleet
from models.simulation.scenario import Scenario
from schemas.dimensions import MEASUREMENTS, measurement

SHARED_IN_A_PASS = 0.2  # of a gauge's variance, as in real wayside readings of freight wagons
MONTHLY_BIAS = 0.1  # of its SD; assumed
WILD_FACTOR = 7  # times the error of an ordinary reading; assumed

# Each identifier's letter, and the number that it is counted from.
_NAMES = {"vehicle": ("", 101), "train": ("T", 1), "bogie": ("B", 1001), "wheelset": ("W", 10001)}
_EVENT = pl.col("event")


def run_and_record(fleet: Fleet) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The records, with `deep` marking planted cuts; the truth about each bogie; and all that really happened."""
    scenario, events = fleet.scenario, fleet.run_all_days()
    side = pl.when(pl.int_range(pl.len()) % 2 == 0).then(pl.lit("left")).otherwise(pl.lit("right"))
    happened = (
        _named(events.drop("place", strict=False), scenario)
        .with_columns(pl.col("odometer_km").round().cast(pl.Int64))
        .insert_column(events.get_column_index("axle") + 1, side.alias("side"))
        .insert_column(0, (pl.lit(scenario.start) + pl.duration(days="day")).alias("date"))
    )
    records = _written_down(happened, scenario, fleet.rng)
    return records, _named(fleet.bogies(events), scenario), happened.drop("day", "deep")


def _named(rows: pl.DataFrame, scenario: Scenario) -> pl.DataFrame:
    return rows.with_columns(
        pl.format("{}{}", pl.lit(f"{scenario.prefix}-{letter}"), pl.col(name) + first).alias(name)
        for name, (letter, first) in _NAMES.items()
        if name in rows
    )


def _written_down(happened: pl.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pl.DataFrame:
    profile = scenario.profile
    rows = happened.filter(_EVENT.is_in([*profile.records, "inspection"]))
    sizes = [_measured(rows, column, scenario, rng) for column in profile.lathe]
    in_workshop = (_EVENT == "reprofiling") & profile.pooled
    is_unread = pl.lit(rng.random(rows.height) < 0.01) & (profile.odometer == "reset at repairs")
    rows = rows.with_columns(
        *sizes,
        *(pl.when(~in_workshop).then(name).alias(name) for name in ("vehicle", "bogie_position", "axle")),
        pl.when(~is_unread).then("odometer_km"),
    ).drop("day")
    return rows.select(column for column in rows if profile.keeps_empty_columns or column.count())


def _measured(rows: pl.DataFrame, column: str, scenario: Scenario, rng: np.random.Generator) -> pl.Expr:
    """An inspection has only a size before, from the gauge, and an installation only a size after."""
    (dimension, stage), (sd, decimals) = MEASUREMENTS[column], scenario.profile.lathe[column]
    at_lathe = (pl.col(column) + rng.normal(0, sd, rows.height)).round(decimals)
    if dimension.name.endswith("runout"):
        at_lathe = at_lathe.abs()
    if stage == "after":
        return pl.when(_EVENT != "inspection").then(at_lathe)
    gauged = _gauged(rows, dimension.name, scenario, rng)
    return pl.when(event="reprofiling").then(at_lathe).when(event="inspection").then(gauged)


def _gauged(rows: pl.DataFrame, dimension: str, scenario: Scenario, rng: np.random.Generator) -> pl.Expr | None:
    gauge, shift = scenario.profile.gauge, scenario.wear_shift
    if not gauge or dimension not in gauge.noise_mm:
        return None
    day, passes = rows["day"].to_numpy(), rows.select(pl.struct("vehicle", "day").rank("dense")).to_series().to_numpy()
    own = rng.standard_t(8, rows.height) * np.where(rng.random(rows.height) < gauge.wild_share, WILD_FACTOR, 1)
    error = (
        (1 - SHARED_IN_A_PASS) ** 0.5 * 0.95 * own
        + SHARED_IN_A_PASS**0.5 * rng.normal(size=rows.height + 1)[passes]
        + MONTHLY_BIAS * rng.normal(size=scenario.days // 30 + 1)[day // 30]
    )
    size = pl.col(measurement(dimension, "before")) + gauge.noise_mm[dimension] * error
    if shift and dimension == "flange_thickness":
        size += shift.gauge_mm * (pl.col("date") >= shift.start)
    step = (1 if dimension == "diameter" else 0.5) if gauge.coarse else 0.1
    return ((size / step).round() * step).round(1)
