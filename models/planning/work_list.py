"""Which wheelsets are due in the coming weeks, and what to do with each."""

from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.errors import UnfitData
from schemas.settings.fleets import FleetSettings
from schemas.table import Row
from schemas.tables.models import Forecasts
from schemas.tables.planning import WorkList


def due_wheelsets(
    forecasts: DataFrame[Forecasts], usual: Row, fleet: FleetSettings, today: date, weeks: int
) -> DataFrame[WorkList]:
    """A wheelset is due at its likeliest next turning, or at the fixed interval if that comes first.

    `usual` is the fleet's row of `Fleets`.
    """
    if not fleet.scrap_diameter_mm:
        raise UnfitData(f"A work list needs scrap_diameter_mm under [fleets.{usual['fleet']}] in wheelwatch.toml.")
    if forecasts.is_empty():
        raise UnfitData(
            "A work list needs forecasts. Run `wheelwatch run`; it says if there is too little data for them."
        )
    scrap, cut = fleet.scrap_diameter_mm, usual["mean_cut_mm"]
    to_next = pl.col("next_turning_odometer_km_p50") - pl.col("last_odometer_km")
    days = (pl.col("next_turning_date_p50") - pl.col("last_date")).dt.total_days()
    run = pl.min_horizontal(to_next, pl.lit(fleet.planning.turning_interval_km, pl.Float64))
    by_interval = (run < to_next).fill_null(False)
    until = today + timedelta(weeks=weeks)
    is_under = pl.col("diameter_mm") < scrap
    wheelsets = (
        forecasts.sort("diameter_mm", "side")
        .unique(["bogie_key", "axle"], keep="first")  # the smaller wheel decides
        .with_columns(
            due=pl.when(is_under)
            .then(today)
            .when(by_interval)
            .then(pl.col("last_date") + pl.duration(days=(days * run / to_next).round().cast(pl.Int32)))
            .otherwise("next_turning_date_p50"),
            expected_diameter_mm=(
                pl.col("diameter_mm") - run.fill_null(0) * (usual["natural_rate_mm_per_1000km"] or 0) / 1000
            ).round(1),
        )
        .with_columns(
            chance=pl.when(pl.col("due") <= until, is_under | by_interval).then(1.0).otherwise(_chance_by(until))
        )
        .sort("chance", "bogie_key", descending=[True, False])
    )
    # A turning is seldom more likely than not in any few weeks, yet some will come: so the likeliest are
    # listed, as many as are expected in all.
    last = (
        wheelsets["chance"][min(round(wheelsets["chance"].sum()), wheelsets.height) - 1]
        if wheelsets["chance"].sum() >= 1
        else 1
    )
    wheelsets = wheelsets.filter(pl.col("chance") >= min(last, 0.5))
    diameter = pl.col("expected_diameter_mm")
    is_economic = (diameter <= pl.lit(fleet.planning.economic_below_mm, pl.Float64)).fill_null(False)
    # An economic turning may take next to nothing, so it is worth trying on any wheel that is still above scrap.
    renew = pl.when(is_economic).then(diameter <= scrap).otherwise(diameter - cut < scrap)
    when = pl.when(by_interval).then(pl.lit("Due by the fixed interval")).otherwise(pl.lit("Due by forecast"))
    why = (
        pl.when(is_under)
        .then(pl.format(f"At {{}} mm it is under the scrap diameter of {scrap:g} mm.", "diameter_mm"))
        .when(renew)
        .then(
            pl.format(f"{{}}; a usual {cut:.0f} mm cut would take it from {{}} to under {scrap:g} mm.", when, diameter)
        )
        .when(is_economic)
        .then(pl.format("{}; at about {} mm it is within the limit for economic turning.", when, diameter))
        .otherwise(pl.format("{}; at about {} mm it has metal for a full cut.", when, diameter))
    )
    lines = wheelsets.sort("due", "bogie_key", "axle").with_columns(
        action=pl.when(renew | is_under)
        .then(pl.lit("renew"))
        .when(is_economic)
        .then(pl.lit("economic turn"))
        .otherwise(pl.lit("turn")),
        why=why,
        chance_percent=(100 * pl.col("chance")).round().cast(pl.Int32),
        last_diameter_mm="diameter_mm",
    )
    return WorkList.of(lines)


def _chance_by(day: date) -> pl.Expr:
    """That the next turning has come by then, interpolated between the forecast's three dates."""
    early, likely, late = (
        (pl.col(f"next_turning_date_{name}") - day).dt.total_days() for name in ("p05", "p50", "p95")
    )
    before = 0.05 + 0.45 * -early / (likely - early).clip(1)
    return (
        pl.when(likely > 0)
        .then(before)
        .otherwise(0.5 + 0.45 * -likely / (late - likely).clip(1))
        .clip(0, 0.99)
        .fill_null(0)
    )
