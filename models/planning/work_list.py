"""Which wheelsets are due in the coming weeks, and what to do with each.

A wheelset is due at its likeliest next turning, at the fixed interval, or when it reaches a limit: whichever is first.
"""

from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.wording import OLD_AFTER_DAYS
from schemas.dates import days_between
from schemas.dimensions import DIMENSIONS
from schemas.errors import UnfitData
from schemas.figures import figure
from schemas.identity import WHEELSET_KEY
from schemas.settings.fleets import FleetSettings
from schemas.table import Row
from schemas.tables.condition import Condition
from schemas.tables.models import PERCENTILES, Forecasts
from schemas.tables.planning import WorkList


def due_wheelsets(
    forecasts: DataFrame[Forecasts],
    condition: DataFrame[Condition],
    usual: Row,
    fleet: FleetSettings,
    today: date,
    weeks: int,
) -> DataFrame[WorkList]:
    """`usual` is the fleet's row of `Fleets`."""
    if forecasts.is_empty() and condition.is_empty():
        raise UnfitData("A work list needs forecasts or the wheels' condition. Run `wheelwatch run`, which makes both.")
    until = today + timedelta(weeks=weeks)
    diameters = condition.filter(dimension="diameter").group_by(WHEELSET_KEY).agg(diameter_mm=pl.min("estimate_mm"))
    by_limit = _by_limit(condition, today, until).join(diameters, on="wheelset_key", how="left")
    by_limit = by_limit.with_columns(expected_mm="diameter_mm")
    lines = pl.concat([by_limit, _by_forecast(forecasts, usual, fleet, until)], how="diagonal_relaxed")
    # A reading to take again is a line of its own: it must not hide, or be hidden by, a turning.
    again = pl.col("status").eq_missing("measure again").alias("again")
    first = lines.with_columns(again).sort("due", "dimension", "wheel", nulls_last=True)
    first = first.with_columns(pl.max("chance").over("wheelset_key", "again")).unique(
        ["wheelset_key", "again"], keep="first"
    )
    # A wheel of another size than the fleet's has no limit on its diameter, and the fleet's scrap size is not its own.
    other_size = condition.filter(pl.col("limit_mm").is_null(), dimension="diameter")["wheel"].implode()
    first = first.with_columns(expected_mm=pl.when(~pl.col("wheel").is_in(other_size)).then("expected_mm"))
    action, metal = _what_to_do(fleet, usual["mean_cut_mm"] or 0)
    days = days_between("last_date", pl.lit(today))
    old = pl.when(days > OLD_AFTER_DAYS).then(pl.format(" Last measured {} days ago.", days))
    # A train goes to the lathe as one, so its lines stand together, at its first date.
    unit = pl.coalesce("train", "wheelset_key")
    return WorkList.of(
        first.sort(pl.min("due").over(unit), "train", "due", "bogie_key", "axle", "again").with_columns(
            action=action,
            why=pl.concat_str("why", metal, pl.lit("."), old, ignore_nulls=True),
            chance_percent=(100 * pl.col("chance")).round(),
            last_diameter_mm="diameter_mm",
        )
    )


def _by_limit(condition: pl.DataFrame, today: date, until: date) -> pl.DataFrame:
    status, limit = pl.col("status"), figure("limit_mm")
    is_now = status.is_in(["out of limits", "measure again"])
    words = pl.col("dimension").replace({name: dimension.words for name, dimension in DIMENSIONS.items()})
    wheel, estimate = pl.format("The {} wheel's {}", "side", words), pl.col("estimate_mm").round(1)
    why = (
        pl.when(status == "out of limits")
        .then(pl.format("{} is out of limits, at {} mm against {}", wheel, estimate, limit))
        .when(is_now)
        .then(
            pl.format(
                "{} read {} mm, beyond the limit of {}, where its other readings give {}",
                wheel,
                figure("last_reading_mm"),
                limit,
                estimate,
            )
        )
        .otherwise(pl.format("{}, at about {} mm, is due to reach the limit of {}", wheel, estimate, limit))
    )
    return condition.filter(is_now | (pl.col("limit_date_p50") <= until)).with_columns(
        WHEELSET_KEY,
        due=pl.when(is_now).then(today).otherwise(pl.col("limit_date_p50").clip(today)),
        chance=pl.when(is_now).then(1.0).otherwise(_chance_by("limit_date", until)),
        why=why,
    )


def _by_forecast(forecasts: pl.DataFrame, usual: Row, fleet: FleetSettings, until: date) -> pl.DataFrame:
    to_next = pl.col("next_turning_odometer_km_p50") - pl.col("last_odometer_km")
    run = pl.min_horizontal(to_next, pl.lit(fleet.planning.turning_interval_km, pl.Float64))
    by_interval = (run < to_next).fill_null(False)
    days = (days_between("last_date", "next_turning_date_p50") * run / to_next).round().cast(pl.Int32)
    worn = (run * pl.lit(usual["natural_rate_mm_per_1000km"], pl.Float64) / 1000).fill_null(0)
    since_measured = (days_between("measured_on", "due") / days_between("last_date", "due").clip(1)).clip(0, 1)
    wheelsets = (
        forecasts.with_columns(WHEELSET_KEY, diameter_mm="measured_diameter_mm")
        .sort("diameter_mm", "side")
        .unique("wheelset_key", keep="first")  # the smaller wheel decides
        .with_columns(
            due=pl.when(by_interval)
            .then(pl.col("last_date") + pl.duration(days=days))
            .otherwise("next_turning_date_p50"),
            why=pl.when(by_interval).then(pl.lit("Due by the fixed interval")).otherwise(pl.lit("Due by forecast")),
        )
        .with_columns(
            expected_mm=pl.col("diameter_mm") - worn * since_measured.fill_null(1),
            last_date="measured_on",
            chance=pl.when(by_interval, pl.col("due") <= until)
            .then(1.0)
            .otherwise(_chance_by("next_turning_date", until)),
        )
    )
    # A turning is seldom more likely than not in any few weeks, yet some will come: so the likeliest are
    # listed, as many as are expected in all.
    chances = wheelsets["chance"].sort(descending=True)
    last = chances[min(round(chances.sum()), len(chances)) - 1] if chances.sum() >= 1 else 1
    return wheelsets.filter(pl.col("chance") >= min(last, 0.5))


def _what_to_do(fleet: FleetSettings, cut: float) -> tuple[pl.Expr, pl.Expr]:
    """The action, and what the wheel's metal has to do with it."""
    scrap, diameter = pl.lit(fleet.scrap_diameter_mm, pl.Float64), pl.col("expected_mm").round(1)
    is_economic = diameter <= pl.lit(fleet.planning.economic_below_mm, pl.Float64)
    cases = [
        (pl.col("again"), "measure again", pl.lit(None)),
        (
            pl.col("dimension").is_in([name for name, one in DIMENSIONS.items() if one.needs_new_wheel]),
            "renew",
            pl.lit(None),
        ),
        # An economic turning may take next to nothing, so it is worth trying on any wheel that is still above scrap.
        (
            is_economic & (diameter > scrap),
            "economic turn",
            pl.format("; at about {} mm it is within the limit for economic turning", diameter),
        ),
        (
            diameter - cut < scrap,
            "renew",
            pl.format(f"; a usual {cut:.0f} mm cut would take it from {{}} to under {{}} mm", diameter, figure(scrap)),
        ),
        (
            pl.lit(True),
            "turn",
            pl.when(scrap.is_not_null()).then(pl.format("; at about {} mm it has metal for a full cut", diameter)),
        ),
    ]
    action = pl.coalesce(pl.when(holds).then(pl.lit(action)) for holds, action, _ in cases)
    return action, pl.coalesce(pl.when(holds).then(words.fill_null("")) for holds, _, words in cases)


def _chance_by(what: str, day: date) -> pl.Expr:
    """That it has come by then, from the forecast's three dates: linear up to the median, with a logistic tail."""
    early, likely, late = (days_between(pl.lit(day), f"{what}_{name}") for name in PERCENTILES)
    before = 0.05 + 0.45 * -early / (likely - early).clip(1)
    odds = pl.lit(0.95 / 0.05).pow((-likely / (late - likely).clip(1)).fill_null(0))
    after = 1 - 1 / (1 + odds)
    return pl.when(likely > 0).then(before).otherwise(pl.when(likely <= 0).then(after)).clip(0, 0.99).fill_null(0)
