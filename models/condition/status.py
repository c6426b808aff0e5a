"""Each wheel's status against its limits in one dimension, and when it will reach one."""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy.special import ndtri

from models.condition.forecast import WheelForecasts
from models.condition.readings import measured_dimensions
from models.condition.walk_forward import AHEAD_DAYS
from schemas.dimensions import DIMENSIONS, STAGES, Bound, measurement
from schemas.limits import Limits, inside_by
from schemas.tables.condition import Z_ONE_IN_TEN, Condition, GaugeRecords, Status
from schemas.tables.history import WheelStates

Z_90 = 1.645
HORIZONS = np.array([0, *np.geomspace(4, 3650, 36)])  # days
FEWEST_WHEELS, FEWEST_VEHICLES = 8, 3  # that can show limits not to fit
MOST, NEARLY_ALL = 0.5, 0.8
DUE_CHANCE = 1 / 3  # a booking that is too early costs less than a vehicle that is stopped


def with_limits(wheels: pl.DataFrame, dimension: str, limits: Limits) -> pl.DataFrame:
    """Add `min_mm` and `max_mm`, as far as the dimension has them."""
    applies = ~(pl.col("is_other_size") & (dimension == "diameter"))
    return wheels.with_columns(
        pl.when(applies & limits.holds_for(dimension, bound, pl.col("mm")))
        .then(limits.mm(dimension, bound, pl.col("diameter_mm")))
        .alias(f"{bound}_mm")
        for bound in DIMENSIONS[dimension].bounds
    )


def defaults_fit(records: DataFrame[GaugeRecords], states: DataFrame[WheelStates], limits: Limits) -> bool:
    """False if most wheels break a limit that nobody chose, fresh from the lathe too: then they are built to others."""
    for dimension in measured_dimensions(records) if limits.fleet.limits.regime is None else ():
        before, after = (pl.col(measurement(dimension, stage)) for stage in STAGES)
        sizes = records.select(
            "wheel", mm=pl.coalesce(after, before), fresh_mm=pl.when(pl.col("event") != "inspection").then(after)
        )
        last = sizes.drop_nulls("mm").group_by("wheel").agg(pl.last("mm"), pl.col("fresh_mm").last(ignore_nulls=True))
        rows = with_limits(states.filter(state="in service").join(last, on="wheel"), dimension, limits)
        owners = rows.select(pl.coalesce("vehicle", "bogie_key").n_unique()).item()
        for bound in DIMENSIONS[dimension].bounds if rows.height >= FEWEST_WHEELS and owners >= FEWEST_VEHICLES else ():
            now, fresh = (
                rows.drop_nulls(size)
                .select(limits.is_beyond(dimension, bound, pl.col(size), pl.col(f"{bound}_mm")).mean())
                .item()
                for size in ("mm", "fresh_mm")
            )
            is_usual = now > NEARLY_ALL if fresh is None else min(now, fresh) > MOST
            if is_usual and limits.own(dimension, bound) is None:
                return False
    return True


def status_of(wheels: pl.DataFrame, forecasts: WheelForecasts, limits: Limits) -> DataFrame[Condition]:
    """`wheels` are the forecasts' own, with their states and limits.

    Nothing here depends on today's date: time alone mends no wheel. So one that is no longer seen is kept for as long
    as it may be out of limits.
    """
    dimension, wear, clock = forecasts.model.dimension, forecasts.model.wear, forecasts.model.clock
    bounds, estimate, rate = DIMENSIONS[dimension].bounds, pl.col("estimate_mm"), pl.col("rate")

    def breaks(bound: Bound, size: pl.Expr) -> pl.Expr:
        return limits.is_beyond(dimension, bound, size, pl.col(f"{bound}_mm"))

    def by_bound(value: Callable[[Bound], pl.Expr]) -> pl.Expr:
        return pl.coalesce(pl.when(pl.col("bound") == bound).then(value(bound)) for bound in bounds)

    def is_beyond(size: pl.Expr) -> pl.Expr:
        return by_bound(lambda bound: breaks(bound, size)).fill_null(False)

    # A wheel's own rate may be too unsure to show wear where its fleet's is not.
    fleet_wears = abs(wear.rate) > Z_90 * wear.rate_sd
    shows_wear = (rate.abs() > Z_90 * pl.col("rate_sd")) | (pl.lit(fleet_wears) & (rate * wear.rate > 0))
    heading = pl.when(~shows_wear).then(None).when(rate < 0).then(pl.lit("min")).otherwise(pl.lit("max"))
    # The limit that matters is the one that it breaks, else the one that it heads for, else any.
    choices = [
        *((breaks(bound, size), bound) for size in (estimate, pl.col("mm")) for bound in bounds),
        *((pl.col(f"{bound}_mm").is_not_null() & (heading == bound), bound) for bound in bounds),
        *((pl.col(f"{bound}_mm").is_not_null(), bound) for bound in bounds),
    ]
    rows = wheels.with_columns(bound=pl.coalesce(pl.when(holds).then(pl.lit(bound)) for holds, bound in choices))
    rows = rows.with_columns(limit_mm=by_bound(lambda bound: pl.col(f"{bound}_mm")))

    margin = by_bound(lambda bound: inside_by(bound, estimate, pl.col("limit_mm"))) / pl.col("estimate_sd")
    read_beyond, read_before = is_beyond(pl.col("mm")), is_beyond(pl.col("earlier_mm"))
    is_borne_out = pl.col("earlier_mm").is_null() | is_beyond(estimate) | read_before
    statuses: dict[Status, pl.Expr] = {
        "not measured": ~pl.col("is_current"),
        "out of limits": (read_beyond & is_borne_out) | (is_beyond(estimate) & (margin < -Z_ONE_IN_TEN)),
        "measure again": read_beyond,
        "past warning level": pl.any_horizontal(
            inside_by(bound, estimate, limits.warning_level(dimension, bound)) <= 0 for bound in bounds
        ),
        "no limit": pl.col("limit_mm").is_null(),
        "within limits": pl.lit(True),
    }
    has_rate = pl.lit(bool(wear.pairs))
    notes = {
        "It was turned or renewed since, and this was not measured then.": ~pl.col("is_current"),
        "No limit is set for it.": pl.col("limit_mm").is_null(),
        "": is_beyond(estimate),
        "No wheel has been read on two days yet, so there is no rate.": ~has_rate,
        "Its readings show no wear that stands out from their noise.": ~shows_wear,
        "It is moving away from its limit.": heading != pl.col("bound"),
        "It is more than ten years from its limit.": pl.col("limit_date_p50").is_null(),
    }
    rows = rows.with_columns(**_limit_dates(rows, forecasts)).with_columns(
        status=_first(statuses),
        note=_first(notes).replace("", None),
        may_be_out=(pl.col("is_current") & (read_beyond | (margin < Z_ONE_IN_TEN))).fill_null(False),
    )
    rows = rows.filter((pl.col("state") == "in service") | ((pl.col("state") == "not seen") & pl.col("may_be_out")))
    per_100_days = pl.when(has_rate).then(100 * pl.col("pace"))
    return Condition.of(
        rows.with_columns(
            pl.when(pl.col("note").is_null()).then(pl.col("^limit_date_.*$", "may_be_due_on")),
            last_reading_mm="mm",
            estimate_mm=pl.when("is_current").then(estimate.round(2)),
            estimate_sd_mm=pl.when("is_current").then(pl.col("estimate_sd").round(2)),
            rate_mm_per_1000km=pl.when(has_rate).then(1000 * rate / pl.lit(clock.km_per_day, pl.Float64)).round(5),
            rate_mm_per_100_days=(per_100_days * rate).round(3),
            usual_mm_per_100_days=(per_100_days * pl.col("usual_rate")).round(3),
            chance_of_fast_wear=pl.when("is_current", has_rate).then(pl.col("chance_of_fast_wear").round(3)),
            is_fresh=pl.col("age") == 0,
        )
    )


def _first(cases: Mapping[Status, pl.Expr] | Mapping[str, pl.Expr]) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in cases.items())


def _limit_dates(rows: pl.DataFrame, forecasts: WheelForecasts) -> dict[str, pl.Expr]:
    """The days by which it is beyond the limit with 5, 50 and 95% chance, and the day from which it may be due.

    That is at one chance in three. Where sizes wander from month to month, as at a wayside gauge, a wheel is often
    found beyond its limit before that: so it is also due once it is likely to be within such wandering of the limit.
    """
    limit, is_max = rows["limit_mm"].to_numpy(), rows["bound"].eq_missing("max").to_numpy()
    wander = Z_ONE_IN_TEN * forecasts.model.variation.walk * AHEAD_DAYS**0.5
    levels = (limit, np.where(is_max, limit - wander, limit + wander))
    sizes = forecasts.sizes(HORIZONS.tolist() if rows["limit_mm"].count() else [0])
    beyond, near = np.stack(
        [[forecasts.chance_beyond(size, level, is_max) for level in levels] for size in sizes], axis=1
    )
    days = {
        f"limit_date_{name}": _days_until(beyond, chance)
        for name, chance in {"p05": 0.05, "p50": 0.5, "p95": 0.95}.items()
    }
    days["may_be_due_on"] = np.fmin(_days_until(beyond, DUE_CHANCE), _days_until(near, 0.5))
    return {
        name: (pl.col("day") + pl.Series(ahead, nan_to_null=True).round().cast(pl.Int32)).cast(pl.Date)
        for name, ahead in days.items()
    }


def _days_until(chances: np.ndarray, chance: float) -> np.ndarray:
    """`chances` has a row for each of the `HORIZONS`. Between two, its probit is taken as linear. NaN is never."""
    after, wheels = (chances >= chance).argmax(axis=0), np.arange(chances.shape[1])
    before = np.maximum(after - 1, 0)
    short, over = (ndtri(chances[at, wheels].clip(1e-12, 1 - 1e-12)) - ndtri(chance) for at in (before, after))
    days = HORIZONS[before] + (HORIZONS[after] - HORIZONS[before]) * -short / np.maximum(over - short, 1e-12)
    return np.where(over >= 0, days, np.nan)
