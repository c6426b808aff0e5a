"""What a depot writes down of a running fleet: measured with error, and with the gaps that its kind has."""

import numpy as np
import polars as pl

from models.simulation.running import AXLES, DIMENSIONS, RunningFleet
from models.simulation.scenario import Scenario
from schemas.dimensions import STAGES, measurement
from schemas.errors import UsageError

LATHE_NOISE_MM = 0.1
SHARED_IN_A_PASS = 0.2  # of a gauge's variance
MONTHLY_BIAS = 0.1  # of its SD
WILD_FACTOR = 7

_EVENT = pl.col("event")


def run_and_record(scenario: Scenario, rng: np.random.Generator) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The records, with `deep` marking planted cuts; the truth about each bogie; and all that really happened."""
    fleet = RunningFleet(scenario, rng)
    for day in range(scenario.days):
        fleet.run_one_day(day)
    if not fleet.log:
        raise UsageError("Nothing was recorded in so short a time. Simulate more years or more vehicles.")
    log = pl.DataFrame({name: np.concatenate([rows[name] for rows in fleet.log]) for name in fleet.log[0]})
    happened = _labelled(log, fleet).filter(pl.col("day") < scenario.days).sort("day", maintain_order=True)
    bogies = happened.unique(["vehicle", "bogie_position"]).sort("place")
    at = bogies["place"].to_numpy()
    truth = bogies.select("vehicle", "bogie", "bogie_position", frailty=fleet.frailty[at], km_per_day=fleet.pace[at])
    return _written_down(happened, scenario, rng), truth, happened.drop("day", "place", "deep")


def _labelled(log: pl.DataFrame, fleet: RunningFleet) -> pl.DataFrame:
    profile, prefix, place = fleet.profile, pl.lit(fleet.scenario.prefix), pl.col("place")
    number = place // AXLES + 101 + 400 * pl.lit(fleet.is_smaller).gather(place)
    return log.select(
        (pl.lit(fleet.scenario.start) + pl.duration(days="day")).alias("date"),
        pl.format("{}-{}", prefix, number).alias("vehicle"),
        pl.when(bool(profile.cars_per_train))
        .then(pl.format("{}-T{}", prefix, pl.lit(fleet.train).gather(place) + 1))
        .alias("train"),
        pl.when(profile.turns == "bogie").then(pl.format("{}-B{}", prefix, place // 2 + 1001)).alias("bogie"),
        pl.when(profile.pooled).then(pl.format("{}-W{}", prefix, pl.col("serial") + 10001)).alias("wheelset"),
        (place % AXLES // 2 + 1).alias("bogie_position"),
        (place % 2 + 1).alias("axle"),
        pl.when(pl.int_range(pl.len()) % 2 == 0).then(pl.lit("left")).otherwise(pl.lit("right")).alias("side"),
        "event",
        pl.when(profile.odometer != "none").then(pl.col("odometer").round().cast(pl.Int64)).alias("odometer_km"),
        "^.*_mm$",
        pl.col("reason").replace("", None),
        *("day", "place", "deep"),
    )


def _written_down(happened: pl.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pl.DataFrame:
    profile = scenario.profile
    rows = happened.filter(_EVENT.is_in([*profile.records, "inspection"]))
    sizes = []
    for dimension in DIMENSIONS:
        for stage, absent_from in zip(STAGES, ("installation", "inspection"), strict=True):
            name = measurement(dimension, stage)
            at_lathe = (pl.col(name) + rng.normal(0, LATHE_NOISE_MM, rows.height)).round(2)
            gauged = _gauged(rows, dimension, scenario, rng) if stage == "before" else None
            sizes.append(
                pl.when(absent_from == _EVENT)
                .then(None)
                .when(_EVENT == "inspection")
                .then(gauged)
                .otherwise(at_lathe)
                .alias(name)
            )
    in_workshop = (_EVENT == "reprofiling") & profile.pooled
    is_unread = pl.lit(rng.random(rows.height) < 0.01) & (profile.odometer == "reset at repairs")
    rows = rows.with_columns(
        *sizes,
        *(pl.when(~in_workshop).then(name).alias(name) for name in ("vehicle", "bogie_position", "axle")),
        pl.when(~is_unread).then("odometer_km"),
    ).drop("day", "place")
    return rows.select(column for column in rows if column.null_count() < rows.height)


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
