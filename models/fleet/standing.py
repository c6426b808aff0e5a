"""How each wheel stands to its limits in one dimension, and when it will reach one."""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.degradation.wheels import WheelModel
from schemas.dimensions import DIMENSIONS, Bound
from schemas.limits import Limits, inside_by
from schemas.tables.condition import SURELY, Condition, Status

Z_90 = 1.645
HORIZONS = np.array([0, *np.geomspace(4, 3650, 36)])  # days
FEWEST_WHEELS, FEWEST_VEHICLES = 8, 3  # that can show limits not to fit
MOST, NEARLY_ALL = 0.5, 0.8


def with_limits(wheels: pl.DataFrame, dimension: str, limits: Limits) -> pl.DataFrame:
    """Add `min_mm` and `max_mm`, as far as the dimension has them."""
    applies = ~(pl.col("is_other_size") & (dimension == "diameter"))
    return wheels.with_columns(
        pl.when(applies).then(limits.mm(dimension, bound, pl.col("diameter_mm"))).alias(f"{bound}_mm")
        for bound in DIMENSIONS[dimension].bounds
    )


def defaults_fit(wheels: Mapping[str, pl.DataFrame], limits: Limits) -> bool:
    """False if most wheels break a limit that nobody chose, fresh from the lathe too: then they are built to others."""
    for dimension, everything in wheels.items() if limits.fleet.limits.regime is None else ():
        rows = with_limits(everything.filter(state="in service"), dimension, limits)
        for bound in DIMENSIONS[dimension].bounds if rows.height >= FEWEST_WHEELS else ():
            now, fresh = (
                rows.drop_nulls(size)
                .select(limits.is_beyond(dimension, bound, pl.col(size), pl.col(f"{bound}_mm")).mean())
                .item()
                for size in ("mm", "fresh_mm")
            )
            is_usual = now > NEARLY_ALL if fresh is None else min(now, fresh) > MOST
            if is_usual and limits.own(dimension, bound) is None and rows["owner"].n_unique() >= FEWEST_VEHICLES:
                return False
    return True


def standing(wheels: pl.DataFrame, dimension: str, model: WheelModel, limits: Limits) -> DataFrame[Condition]:
    """`wheels` are the model's, in its order."""
    bounds, rows = DIMENSIONS[dimension].bounds, with_limits(wheels, dimension, limits)
    estimate, rate = pl.col("estimate_mm"), pl.col("rate")
    size_now, variance_now = model.ahead(rows.select(pl.max("day") - pl.col("day")).to_series().to_numpy())
    rows = rows.with_columns(worn_since=size_now - rows["estimate_mm"], sd_now=np.sqrt(variance_now))

    def is_past(bound: Bound, size: pl.Expr) -> pl.Expr:
        """Not if it has surely worn back inside since, as a flange that left the lathe too thick does."""
        limit = pl.col(f"{bound}_mm")
        has_worn_back = inside_by(bound, size + pl.col("worn_since"), limit) > SURELY * pl.col("sd_now")
        return limits.is_beyond(dimension, bound, size, limit) & ~has_worn_back

    def by_bound(value: Callable[[Bound], pl.Expr]) -> pl.Expr:
        return pl.coalesce(pl.when(pl.col("bound") == bound).then(value(bound)) for bound in bounds)

    def is_beyond(size: pl.Expr) -> pl.Expr:
        return by_bound(lambda bound: is_past(bound, size)).fill_null(False)

    # A wheel's own rate may be too unsure to show wear where its fleet's is not.
    fleet_wears = abs(model.wear.rate) > Z_90 * model.wear.rate_sd
    shows_wear = (rate.abs() > Z_90 * pl.col("rate_sd")) | (pl.lit(fleet_wears) & (rate * model.wear.rate > 0))
    heading = pl.when(~shows_wear).then(None).when(rate < 0).then(pl.lit("min")).otherwise(pl.lit("max"))
    choices = [
        *((is_past(bound, size), bound) for size in (estimate, pl.col("mm")) for bound in bounds),
        *(
            (pl.col(f"{bound}_mm").is_not_null() & chosen(bound), bound)
            for chosen in (heading.eq, lambda _: True)
            for bound in bounds
        ),
    ]
    rows = rows.with_columns(bound=pl.coalesce(pl.when(holds).then(pl.lit(bound)) for holds, bound in choices))
    rows = rows.with_columns(limit_mm=by_bound(lambda bound: pl.col(f"{bound}_mm")))
    margin = by_bound(lambda bound: inside_by(bound, estimate, pl.col("limit_mm"))) / pl.col("estimate_sd")
    read_beyond, read_before = is_beyond(pl.col("mm")), is_beyond(pl.col("earlier_mm"))
    statuses: dict[Status, pl.Expr] = {
        "not measured": ~pl.col("is_current"),
        "out of limits": (read_beyond & (pl.col("stands_alone") | is_beyond(estimate) | read_before))
        | (is_beyond(estimate) & (margin < -SURELY)),
        "measure again": read_beyond,
        "past warning level": pl.any_horizontal(
            inside_by(bound, estimate, limits.warning_level(dimension, bound)) <= 0 for bound in bounds
        ),
        "no limit": pl.col("limit_mm").is_null(),
        "within limits": pl.lit(True),
    }
    notes = {
        "It was turned or renewed since, and this was not measured then.": ~pl.col("is_current"),
        "No limit is set for it.": pl.col("limit_mm").is_null(),
        "": is_beyond(estimate),
        "No wheel has been read on two days yet, so there is no rate.": pl.lit(not model.wear.pairs),
        "Its readings show no wear that stands out from their noise.": ~shows_wear,
        "It is moving away from its limit.": heading != pl.col("bound"),
        "It is more than ten years from its limit.": pl.col("limit_date_p50").is_null(),
    }
    has_rate = pl.lit(bool(model.wear.pairs))
    rows = rows.with_columns(**_limit_dates(rows, model)).with_columns(
        status=_first(statuses), note=_first(notes).replace("", None)
    )
    return Condition.of(
        rows.filter(state="in service").with_columns(
            pl.when(pl.col("note").is_null()).then(pl.col("^limit_date_.*$")),
            last_reading_mm="mm",
            estimate_mm=pl.when("is_current").then(estimate.round(2)),
            estimate_sd_mm=pl.when("is_current").then(pl.col("estimate_sd").round(2)),
            rate_mm_per_1000km=pl.when(has_rate)
            .then(1000 * rate / pl.lit(model.clock.km_per_day, pl.Float64))
            .round(5),
            rate_mm_per_100_days=pl.when(has_rate).then(100 * rate * pl.col("pace")).round(3),
            is_fresh=pl.col("age") == 0,
            may_be_out=(pl.col("is_current") & (read_beyond | read_before | (margin < SURELY))).fill_null(False),
        )
    )


def _first(cases: Mapping[Status, pl.Expr] | Mapping[str, pl.Expr]) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in cases.items())


def _limit_dates(rows: pl.DataFrame, model: WheelModel) -> dict[str, pl.Expr]:
    """The first days on which the chance of being beyond the limit is 5, 50 and 95%."""
    limit, sign = rows["limit_mm"].to_numpy(), np.where(rows["bound"].eq_missing("max").to_numpy(), -1, 1)
    horizons = HORIZONS if rows["limit_mm"].count() else HORIZONS[:1]
    inside = np.array([sign * (mean - limit) / np.sqrt(variance) for mean, variance in map(model.ahead, horizons)])
    dates, wheels = {}, np.arange(rows.height)
    for name, level in {"p05": Z_90, "p50": 0, "p95": -Z_90}.items():
        after = (inside <= level).argmax(axis=0)
        before = np.maximum(after - 1, 0)
        above, below = inside[before, wheels] - level, inside[after, wheels] - level
        days = HORIZONS[before] + (HORIZONS[after] - HORIZONS[before]) * above / np.maximum(above - below, 1e-12)
        ahead = pl.Series(np.where(below <= 0, days, np.nan), nan_to_null=True).round().cast(pl.Int32)
        dates[f"limit_date_{name}"] = (pl.col("day") + ahead).cast(pl.Date)
    return dates
