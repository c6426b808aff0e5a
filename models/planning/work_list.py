"""What each wheelset needs, by when, and why. The table `actions` and the work list are both made here.

A wheelset may have several needs: a flange near its limit, a turning that is forecast, a reading in doubt. It gets one
line, for the most pressing, and that line's words tell of the others.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.wording import OLD_AFTER_DAYS, exact_sizes, size_words, sizes
from models.condition.mismatches import mismatches
from schemas.dates import days_between
from schemas.dimensions import DIMENSIONS
from schemas.identity import WHEELSET_KEY
from schemas.limits import Limits
from schemas.table import Row
from schemas.tables.condition import Condition, excess_mm
from schemas.tables.models import PERCENTILES, Forecasts
from schemas.tables.planning import AT_ONCE, ROUTINE, Cause

WEEKS = 6  # the notice of a routine turning, and the work list's length unless another is asked for
_SAME_TURNING_DAYS = 14  # a judgement: over the scatter between two forecast dates of one turning, under any interval
_CAUSE = pl.col("cause")
_TO_MEASURE = _CAUSE.is_in(["in doubt", "overdue"])


@dataclass(frozen=True)
class FleetWheels:
    """What is known of one fleet's wheels on one day."""

    forecasts: DataFrame[Forecasts]
    condition: DataFrame[Condition]
    usual: Row  # the fleet's row of `Fleets`
    limits: Limits
    today: date
    overdue: list[str]  # the vehicles that have gone unmeasured for too long
    limit_notice_days: int
    scrap_notice_days: int

    @cached_property
    def sized_forecasts(self) -> pl.DataFrame:
        return with_last_diameters(self.forecasts, self.condition).with_columns(WHEELSET_KEY)


def is_within_notice(today: date, days: int) -> pl.Expr:
    """Of a row of `condition`: it may well be found at its limit by then."""
    return days_between(pl.lit(today), "may_be_due_on") <= days


def with_last_diameters(forecasts: DataFrame[Forecasts], condition: DataFrame[Condition]) -> pl.DataFrame:
    """Add `last_diameter_mm`. A forecast starts from several measurements, but people are told the one on record."""
    read = condition.filter(pl.col("status") != "not measured", dimension="diameter")
    return forecasts.join(
        read.select("wheel", last_diameter_mm="last_reading_mm"), on="wheel", how="left"
    ).with_columns(pl.coalesce("last_diameter_mm", "measured_diameter_mm"))


def needs(wheels: FleetWheels, weeks: int = WEEKS) -> pl.DataFrame:
    """Every need that is within its notice or within `weeks`. Those within `weeks` have `is_listed`."""
    until = wheels.today + timedelta(weeks=weeks)
    diameters = wheels.condition.filter(dimension="diameter").group_by(WHEELSET_KEY)
    sizes = diameters.agg(expected_mm=pl.min("estimate_mm"), last_diameter_mm=pl.min("last_reading_mm"))
    by_size = pl.concat([_by_limit(wheels, until), _mismatched(wheels), _overdue(wheels)], how="diagonal_relaxed")
    found = [
        by_size.with_columns(WHEELSET_KEY).join(sizes, on="wheelset_key", how="left"),
        _by_forecast(wheels, until),
        _to_scrap(wheels, until),
    ]
    is_now = _CAUSE.is_in(AT_ONCE)
    return pl.concat(found, how="diagonal_relaxed").with_columns(
        is_listed=(is_now | _CAUSE.is_in(ROUTINE) | (pl.col("due") <= until)).fill_null(False),
        urgency=pl.when(is_now).then(pl.lit("now")).otherwise(pl.lit("soon")),
        due=pl.when(is_now).then(wheels.today).otherwise("due"),
        chance=pl.when(is_now).then(1.0).otherwise("chance"),
    )


def one_for_each_wheelset(found: pl.DataFrame, wheels: FleetWheels) -> pl.DataFrame:
    """From `needs`, each with its `alert`: the wheelsets' lines, the most pressing first."""
    # That a vehicle is overdue for measuring must not hide the work that is known to be due on it.
    ranks = {"out of limits": 0, "mismatch": 1, "in doubt": 2, "overdue": 4}
    ordered = found.sort(
        _CAUSE.replace_strict(ranks, default=3),
        "due",
        _CAUSE == "scrap",  # a wheel is scrapped at a turning, whose line says so
        "limit_date_p50",
        -pl.col("excess_mm"),
        "dimension",
        "wheel",
        nulls_last=True,
    )
    # A scrap date counts the cuts to come, and so says more than the date at which the diameter would do so unturned.
    is_outdone = (_CAUSE == "limit") & (pl.col("dimension") == "diameter") & (_CAUSE == "scrap").any()
    is_news = pl.struct("cause", "dimension").is_first_distinct() & ~is_outdone
    others = pl.col("why").slice(1).filter(is_news.slice(1))
    lines = ordered.group_by("wheelset_key").agg(
        pl.exclude("is_listed", "chance", "alert").first(),
        pl.any("is_listed"),
        pl.col("chance").filter(_TO_MEASURE.first() == _TO_MEASURE).max(),
        pl.col("alert").drop_nulls().first(),
        others=others,
        scrap_due=pl.col("due").filter(_CAUSE == "scrap").min(),
    )
    # A wheel of another size than the fleet's has no limit on its diameter, and the fleet's scrap size is not its own.
    other_size = wheels.condition.filter(pl.col("limit_mm").is_null(), dimension="diameter")["wheel"].implode()
    lines = lines.with_columns(expected_mm=pl.when(~pl.col("wheel").is_in(other_size)).then("expected_mm"))
    action, metal = _what_to_do(wheels)
    days = days_between("last_date", pl.lit(wheels.today))
    old = pl.when(days > OLD_AFTER_DAYS, _CAUSE != "overdue").then(pl.format("Last measured {} days ago", days))
    sentences = pl.concat_list(pl.concat_str("why", metal), "others", old).list.drop_nulls()
    return (
        lines.with_columns(
            action=action,
            why=sentences.list.join(". ") + ".",
            chance_percent=(100 * pl.col("chance")).round().fill_null(0),
        )
        .sort(
            _CAUSE.replace_strict({cause: at for at, cause in enumerate(AT_ONCE)}, default=len(AT_ONCE)),
            _CAUSE.is_in(ROUTINE) & pl.col("alert").is_null(),
            "due",
            -pl.col("excess_mm"),
            "bogie_key",
            "axle",
            "wheel",
            nulls_last=True,
        )
        .with_row_index("priority", 1)
    )


def _by_limit(wheels: FleetWheels, until: date) -> pl.DataFrame:
    status, likely, limit = pl.col("status"), pl.col("limit_date_p50"), exact_sizes("limit_mm")
    words = pl.col("dimension").replace({name: dimension.words for name, dimension in DIMENSIONS.items()})
    wheel = pl.format("The {} wheel's {}", "side", words)
    verb = pl.when(likely > wheels.today).then(pl.lit("will probably reach")).otherwise(pl.lit("has probably reached"))
    is_near = (likely <= until) | is_within_notice(wheels.today, wheels.limit_notice_days)
    is_past_warning = status == "past warning level"
    cases: dict[Cause, tuple[pl.Expr, pl.Expr]] = {
        "out of limits": (
            status == "out of limits",
            pl.format("{} is out of limits: {}, limit {}", wheel, size_words(), limit),
        ),
        "in doubt": (
            status == "measure again",
            pl.format(
                "{} read {}, beyond the limit of {}, where its other readings give {}",
                wheel,
                sizes("last_reading_mm", "limit_mm"),
                limit,
                sizes("estimate_mm", "limit_mm", decimals=1),
            ),
        ),
        "limit": (
            (is_near | is_past_warning) & likely.is_not_null(),
            pl.format("{}, at {}, {} the limit of {} around {}", wheel, size_words(), verb, limit, likely),
        ),
        "warning level": (is_past_warning, pl.format("{}, at {}, has passed its warning level", wheel, size_words())),
    }
    return (
        wheels.condition.with_columns(
            cause=pl.coalesce(pl.when(holds).then(pl.lit(cause)) for cause, (holds, _) in cases.items())
        )
        .drop_nulls("cause")
        .with_columns(
            why=pl.coalesce(pl.when(cause == _CAUSE).then(why) for cause, (_, why) in cases.items()),
            due=likely.clip(wheels.today),
            chance=_chance_by("limit_date", until),
            excess_mm=excess_mm(),
        )
    )


def _mismatched(wheels: FleetWheels) -> pl.DataFrame:
    """It is the largest wheel that is turned to match the others."""
    breach = pl.col("breach")
    found = mismatches(wheels.condition, wheels.limits).filter("is_sure")
    found = found.select("dimension", "breach", "excess_mm", wheel=pl.coalesce("largest_wheel", "wheel"))
    return wheels.condition.join(found, on=["wheel", "dimension"]).with_columns(
        cause=pl.lit("mismatch"),
        why=breach.str.head(1).str.to_uppercase() + breach.str.slice(1),
        limit_mm=pl.lit(None, pl.Float64),  # that of one wheel is not the one that is broken
    )


def _overdue(wheels: FleetWheels) -> pl.DataFrame:
    """Each wheelset by its wheel and dimension that were nearest to a limit."""
    own = wheels.condition.filter(pl.col("vehicle").is_in(pl.Series(wheels.overdue, dtype=pl.String).implode()))
    return (
        own.with_columns(
            cause=pl.lit("overdue"),
            why=pl.format("The vehicle is overdue for measuring: last on {}", pl.max("last_date").over("vehicle")),
            excess_mm=excess_mm(),
        )
        .sort("limit_date_p50", -pl.col("excess_mm"), "wheel", "dimension", nulls_last=True)
        .filter(WHEELSET_KEY.is_first_distinct())
    )


def _by_forecast(wheels: FleetWheels, until: date) -> pl.DataFrame:
    to_next = pl.col("next_turning_odometer_km_p50") - pl.col("last_odometer_km")
    run = pl.min_horizontal(to_next, pl.lit(wheels.limits.fleet.planning.turning_interval_km, pl.Float64))
    by_interval = (run < to_next).fill_null(False)
    days = (days_between("last_date", "next_turning_date_p50") * run / to_next).round().cast(pl.Int32)
    worn = (run * pl.lit(wheels.usual["natural_rate_mm_per_1000km"], pl.Float64) / 1000).fill_null(0)
    since_measured = (days_between("measured_on", "due") / days_between("last_date", "due").clip(1)).clip(0, 1)
    wheelsets = (
        wheels.sized_forecasts.with_columns(pl.min("last_diameter_mm").over("wheelset_key"))
        .sort("measured_diameter_mm", "side")
        .unique("wheelset_key", keep="first")  # the smaller wheel decides
        .with_columns(
            due=pl.when(by_interval)
            .then(pl.col("last_date") + pl.duration(days=days))
            .otherwise("next_turning_date_p50"),
            cause=pl.when(by_interval).then(pl.lit("interval")).otherwise(pl.lit("forecast")),
            why=pl.when(by_interval).then(pl.lit("Due by the fixed interval")).otherwise(pl.lit("Due by forecast")),
        )
        .with_columns(
            why=pl.concat_str("why", pl.format(" at the lathe around {}", "due"), ignore_nulls=True),
            expected_mm=pl.col("measured_diameter_mm") - worn * since_measured.fill_null(1),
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


def _to_scrap(wheels: FleetWheels, until: date) -> pl.DataFrame:
    likely = pl.col("scrap_date_p50")
    return (
        wheels.sized_forecasts.filter(likely <= max(until, wheels.today + timedelta(wheels.scrap_notice_days)))
        .sort(likely, "last_diameter_mm", "wheel")
        .unique("wheelset_key", keep="first")
        .with_columns(
            cause=pl.lit("scrap"),
            why=pl.format(
                "The {} wheel, last at {}, {} scrap around {}",
                "side",
                sizes("last_diameter_mm"),
                pl.when(likely < wheels.today).then(pl.lit("was likely to be")).otherwise(pl.lit("will likely be")),
                likely,
            ),
            due=likely.clip(wheels.today),
            chance=_chance_by("scrap_date", until),
            dimension=pl.lit("diameter"),
            last_reading_mm="last_diameter_mm",
            last_date="measured_on",
            limit_mm=pl.lit(wheels.limits.fleet.scrap_diameter_mm, pl.Float64),
        )
    )


def _what_to_do(wheels: FleetWheels) -> tuple[pl.Expr, pl.Expr]:
    """The action, and what the wheel's metal has to do with it. That goes by the diameter on the day that it is due."""
    fleet, cut = wheels.limits.fleet, wheels.usual["mean_cut_mm"] or 0
    scrap, diameter = pl.lit(fleet.scrap_diameter_mm, pl.Float64), pl.col("expected_mm").round(1)
    is_economic = diameter <= pl.lit(fleet.planning.economic_below_mm, pl.Float64)
    needs_new_wheel = pl.col("dimension").is_in([name for name, one in DIMENSIONS.items() if one.needs_new_wheel])
    last, nothing = (
        pl.format("; with a diameter of {} when last measured,", sizes("last_diameter_mm")),
        pl.lit(None),
    )
    cases = [
        (_CAUSE == "in doubt", "measure again", nothing),
        (_CAUSE == "overdue", "measure", nothing),
        (_CAUSE == "mismatch", "turn", nothing),
        (needs_new_wheel, "renew", nothing),
        # An economic turning may take next to nothing, so it is worth trying on any wheel that is still above scrap.
        (is_economic & (diameter > scrap), "economic turn", last + " it will be within the limit for economic turning"),
        (
            diameter - cut < scrap,
            "renew",
            last + pl.format(f" a usual {cut:.0f} mm cut would by then take it under {{}}", exact_sizes(scrap)),
        ),
        # The forecast knows what the usual cut does not: this wheel's own cuts, and the reserve that the depot keeps.
        (
            days_between(pl.col("due").clip(wheels.today), "scrap_due") <= _SAME_TURNING_DAYS,
            "turn",
            last + " it may lack the metal, so have a new wheelset ready",
        ),
        (pl.lit(True), "turn", pl.when((diameter - scrap).is_not_null()).then(last + " it has metal for a full cut")),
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
