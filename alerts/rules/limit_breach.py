"""limit_breach: wheels outside their in-service limits. Leaving the lathe so is critical."""

from collections.abc import Iterator

import polars as pl

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal, named, visit_subject
from schemas.dimensions import BOUNDS, DIMENSIONS, STAGES, measurement
from schemas.identity import wheel_name
from schemas.limits import limit_of
from schemas.settings.fleets import FleetSettings
from schemas.settings.section import Section
from schemas.tables.records import Records
from schemas.visits import visit_number
from schemas.wording import figure

MOST_LISTED = 6
_LABELS = ["fleet", "vehicle", "bogie", "bogie_position", "month_only", "simulated"]
_LIMITED = ["diameter", *(name for name, dimension in DIMENSIONS.items() if dimension.limits)]
_VISIT = ["bogie_key", "event", "visit"]
_OPENINGS = {
    ("reprofiling", "before"): "arrived at the lathe out of limits",
    ("reprofiling", "after"): "left the lathe out of limits",
    ("installation", "after"): "was fitted with wheels out of limits",
    ("inspection", "before"): "was found out of limits at an inspection",
}
_ADVICE = {
    "before": "Check whether the interval between inspections is too long.",
    "after": "Check the wheels before the vehicle runs.",
}


def _detect(fleet: FleetView, _: Section) -> list[Signal]:
    sizes = [measurement(dimension, stage) for dimension in _LIMITED for stage in STAGES]
    records = fleet.columns(
        Records, *_LABELS, "bogie_key", "wheel", "step", "date", "event", "odometer_km", "axle", "side", *sizes
    )
    return _out_of_limits(records, fleet.history.settings) + _mismatched(fleet.history.wheels, fleet.history.settings)


def _out_of_limits(records: pl.DataFrame, fleet: FleetSettings) -> list[Signal]:
    """One signal per visit and stage. It is over once all its wheels have been through the lathe again."""
    worked_on = pl.when(pl.col("event") != "inspection").then("step").max().over("wheel")
    rows = records.with_columns(visit=visit_number(), superseded=(pl.col("step") < worked_on).fill_null(False)).lazy()
    signals = []
    for stage in STAGES:
        breaches = pl.concat(
            rows.with_columns(breach=breach).drop_nulls("breach") for breach in _breaches(stage, fleet)
        )
        days = breaches.group_by(_VISIT).agg(
            pl.col(*_LABELS, "odometer_km").min(),
            pl.max("date"),
            pl.min("date").alias("first_date"),
            pl.col("breach").unique().sort(),
            pl.col("superseded").all(),
        )
        for day in named(days.collect()):
            opening = _OPENINGS.get((day["event"], stage), "is out of limits")
            more = f"; and {len(day['breach']) - MOST_LISTED} more" if len(day["breach"]) > MOST_LISTED else ""
            advice = "Have the wheels turned or replaced." if day["event"] == "inspection" else _ADVICE[stage]
            signals.append(
                Signal(
                    f"{day['event']} {stage}|{visit_subject(day)}",
                    f"{day['name']}, {day['day']}: {opening}: {'; '.join(day['breach'][:MOST_LISTED])}{more}. {advice}",
                    About.of(day),
                    day["date"],
                    {"breaches": day["breach"]},
                    "critical" if stage == "after" else "warning",
                    over="These wheels have been turned or replaced since." if day["superseded"] else None,
                )
            )
    return signals


def _breaches(stage: str, fleet: FleetSettings) -> Iterator[pl.Expr]:
    """For each limit, its breach in words, or null."""
    limits, diameter = fleet.limits, pl.col(measurement("diameter", stage))
    size = pl.coalesce(diameter, *(measurement("diameter", other) for other in STAGES))
    for dimension in _LIMITED:
        value = pl.col(measurement(dimension, stage))
        low, high = (limit_of(fleet, dimension, bound, size) for bound in BOUNDS)
        words = f"{{}} {DIMENSIONS[dimension].words} {{}} mm, limit {{}}"
        limit = pl.when(value < low).then(low).otherwise(high)
        yield pl.when((value < low) | (value > high)).then(pl.format(words, wheel_name(), figure(value), figure(limit)))
    for where, within, allowed in (
        (pl.format("on axle {}", "axle"), [*_VISIT, "axle"], limits.axle_difference_mm),
        (pl.lit("in the bogie"), _VISIT, limits.bogie_difference_mm),
    ):
        difference = (diameter.max().over(within) - diameter.min().over(within)).round(4)
        words = f"diameters {{}} differ by {{}} mm, limit {allowed:g}"
        yield pl.when(difference > allowed).then(pl.format(words, where, figure(difference)))


def _mismatched(wheels: pl.DataFrame, fleet: FleetSettings) -> list[Signal]:
    """Differences between wheels in service that were last turned at different visits, at their last diameters."""
    wheels = wheels.drop_nulls("diameter_mm").sort("last_date", "wheel")
    # A bogie that another has followed in its position is no longer on that vehicle.
    place = ["vehicle", pl.coalesce(pl.col("bogie_position").cast(pl.String), "bogie_key")]
    on_vehicle = wheels.drop_nulls("vehicle").filter(pl.col("bogie_key") == pl.col("bogie_key").last().over(place))
    whole_vehicle = on_vehicle.with_columns(
        pl.lit(None, wheels.schema[name]).alias(name) for name in ("bogie", "bogie_position", "bogie_key")
    )
    signals = []
    for key, rows, allowed in (
        (
            "bogie_key",
            wheels.filter(pl.col("last_visit").n_unique().over("bogie_key") > 1),
            fleet.limits.bogie_difference_mm,
        ),
        ("vehicle", whole_vehicle, fleet.limits.vehicle_difference_mm),
    ):
        if allowed is None:
            continue
        labels = [
            name for name in ("fleet", "vehicle", "bogie", "bogie_position", "bogie_key", "simulated") if name != key
        ]
        groups = rows.group_by(key).agg(
            pl.col(*labels, "last_date").last(),
            largest=pl.col("diameter_mm").max(),
            smallest=pl.col("diameter_mm").min(),
        )
        signals += [
            Signal(
                f"difference in {key}|{row[key]}",
                f"{row['name']}: its wheels were last measured at {row['smallest']:g} to {row['largest']:g} mm, "
                f"a difference of {row['largest'] - row['smallest']:.1f} mm, limit {allowed:g}. "
                "Measure them and match them.",
                About.of(row),
                row["last_date"],
                {"smallest_mm": row["smallest"], "largest_mm": row["largest"], "limit_mm": allowed},
            )
            for row in named(groups.filter((pl.col("largest") - pl.col("smallest")).round(4) > allowed))
        ]
    return signals


RULE = Rule(
    "limit_breach",
    label="Out of limits",
    topic=Topic.WHEELS,
    severity="critical on leaving the lathe or on installation, else warning",
    raised_when="Sd, Sh, qR or the diameter is out of limits, or diameters differ too much on an axle, in a bogie or "
    "across a vehicle",
    ending="The wheels are within limits, by the records and settings as they now stand.",
    ending_is_news=True,
    of_fleet=_detect,
)
