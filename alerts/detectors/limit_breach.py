"""limit_breach: wheels outside their in-service limits. Leaving the lathe so is critical."""

from collections.abc import Iterator

import polars as pl

from alerts.signal import Signal, named, visit_subject
from schemas.checks.findings import figure
from schemas.columns import DIMENSIONS, STAGES, measurement
from schemas.identity import wheel_name
from schemas.settings.fleets import LOWEST_FLANGE_MM, THINNEST_FLANGE_MM, FleetSettings

MOST_LISTED = 6
_LABELS = ["fleet", "vehicle", "bogie", "bogie_position", "month_only", "simulated"]
_DAY = ["bogie_key", "date", "event", "reading"]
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


def limit_breaches(records: pl.DataFrame, fleet: FleetSettings) -> list[Signal]:
    """One signal per bogie, day and stage. It is over once all its wheels have been through the lathe again."""
    worked_on = pl.when(pl.col("event") != "inspection").then("step").max().over("wheel")
    rows = records.lazy().with_columns(
        reading=pl.when("month_only").then("odometer_km"),
        superseded=(pl.col("step") < worked_on).fill_null(False),
    )
    signals = []
    for stage in STAGES:
        breaches = pl.concat(
            rows.with_columns(breach=breach).drop_nulls("breach") for breach in _breaches(stage, fleet)
        )
        days = breaches.group_by(_DAY).agg(
            pl.col(*_LABELS, "odometer_km").min(),
            pl.col("breach").unique().sort(),
            pl.col("superseded").all(),
        )
        for day in named(days.collect()):
            opening = _OPENINGS.get((day["event"], stage), "is out of limits")
            more = f"; and {len(day['breach']) - MOST_LISTED} more" if len(day["breach"]) > MOST_LISTED else ""
            advice = "Have the wheels turned or replaced." if day["event"] == "inspection" else _ADVICE[stage]
            signals.append(
                Signal(
                    "limit_breach",
                    f"{day['event']} {stage}|{visit_subject(day)}",
                    "critical" if stage == "after" else "warning",
                    f"{day['name']}, {day['day']}: {opening}: {'; '.join(day['breach'][:MOST_LISTED])}{more}. {advice}",
                    day,
                    day["date"],
                    {"breaches": day["breach"]},
                    over="These wheels have been turned or replaced since." if day["superseded"] else None,
                )
            )
    return signals


def _breaches(stage: str, fleet: FleetSettings) -> Iterator[pl.Expr]:
    """For each limit, its breach in words, or null."""
    limits, diameter = fleet.limits, pl.col(measurement("diameter", stage))
    size = pl.coalesce(diameter, *(measurement("diameter", other) for other in STAGES), fleet.new_diameter_mm)
    # A wheel of unknown size gets the most lenient limit.
    thinnest, lowest = (
        pl.coalesce(*(pl.when(size <= largest).then(limit) for largest, limit in classes), classes[-1][1])
        for classes in (THINNEST_FLANGE_MM, LOWEST_FLANGE_MM)
    )
    ranges = {
        "diameter": (fleet.scrap_diameter_mm, None),
        "flange_thickness": (
            pl.coalesce(limits.flange_thickness_min_mm, thinnest),
            limits.flange_thickness_max_mm,
        ),
        "flange_height": (pl.coalesce(limits.flange_height_min_mm, lowest), limits.flange_height_max_mm),
        "qr": (limits.qr_min_mm, None),
    }
    for dimension, bounds in ranges.items():
        value = pl.col(measurement(dimension, stage))
        low, high = (bound if isinstance(bound, pl.Expr) else pl.lit(bound, pl.Float64) for bound in bounds)
        words = f"{{}} {DIMENSIONS[dimension]} {{}} mm, limit {{}}"
        limit = pl.when(value < low).then(low).otherwise(high)
        yield pl.when((value < low) | (value > high)).then(pl.format(words, wheel_name(), figure(value), figure(limit)))
    for where, within, allowed in (
        (pl.format("on axle {}", "axle"), [*_DAY, "axle"], limits.axle_difference_mm),
        (pl.lit("in the bogie"), _DAY, limits.bogie_difference_mm),
    ):
        difference = (diameter.max().over(within) - diameter.min().over(within)).round(4)
        words = f"diameters {{}} differ by {{}} mm, limit {allowed:g}"
        yield pl.when(difference > allowed).then(pl.format(words, where, figure(difference)))


def mismatched_diameters(wheels: pl.DataFrame, fleet: FleetSettings) -> list[Signal]:
    """Differences between wheels in service that were last turned on different days, at their last diameters."""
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
            wheels.filter(pl.col("last_date").n_unique().over("bogie_key") > 1),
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
                "limit_breach",
                f"difference in {key}|{row[key]}",
                "warning",
                f"{row['name']}: its wheels were last measured at {row['smallest']:g} to {row['largest']:g} mm, "
                f"a difference of {row['largest'] - row['smallest']:.1f} mm, limit {allowed:g}. "
                "Measure them and match them.",
                row,
                row["last_date"],
                {"smallest_mm": row["smallest"], "largest_mm": row["largest"], "limit_mm": allowed},
            )
            for row in named(groups.filter((pl.col("largest") - pl.col("smallest")).round(4) > allowed))
        ]
    return signals
