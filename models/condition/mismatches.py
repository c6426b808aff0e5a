"""Limits that hold across wheels: differences in diameter, and the distance over both flanges."""

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.visits import VISIT_DAYS
from kpi.wording import exact_sizes, sizes
from schemas.dates import days_between
from schemas.dimensions import BOUNDS
from schemas.figures import figure
from schemas.identity import IS_A_BOGIE, WHEELSET_KEY
from schemas.limits import Limits, inside_by
from schemas.regimes import Difference
from schemas.tables.condition import Z_ONE_IN_TEN, Condition

_SIZE, _SD = pl.col("estimate_mm"), pl.col("estimate_sd_mm")
_AXLES = pl.n_unique("axle")
_PLACE = pl.concat_str(
    pl.when(pl.col("bogie").is_null()).then(pl.format("bogie {} ", "bogie_position")),
    pl.format("axle {}", "axle"),
    ignore_nulls=True,
)


def mismatches(wheels: DataFrame[Condition], limits: Limits) -> pl.DataFrame:
    """For each mismatch: one wheel's labels, `what` it is of, its `breach` in words, `excess_mm` and `is_sure`."""
    measured = wheels.drop_nulls("estimate_mm").with_columns(WHEELSET_KEY).sort("last_date", "wheel")
    # A lathe turns both wheels of an axle. If only one has a record of that, the other's size is out of date.
    turned_on = pl.when("is_fresh").then("last_date").max().over("wheelset_key", "dimension")
    measured = measured.filter((days_between("last_date", turned_on) <= VISIT_DAYS).fill_null(True))
    diameters = measured.filter(dimension="diameter")
    found = [
        _on_axles(diameters, limits),
        *_in_bogies(diameters, limits.difference("bogie")),
        *_across_vehicles(diameters, limits.difference("vehicle")),
        *_over_flanges(measured, limits),
    ]
    return pl.concat(found, how="diagonal_relaxed").sort("bogie_key", "breach")


def _on_axles(diameters: pl.DataFrame, limits: Limits) -> pl.DataFrame:
    def mm(limit: Difference | None) -> pl.Expr:
        return pl.lit(limit.mm if limit else None, pl.Float64)

    allowed = pl.coalesce(
        pl.when("is_fresh").then(mm(limits.difference("axle_when_turned"))), mm(limits.difference("axle"))
    )
    return _differences(diameters, "wheelset_key", pl.format("on {}", _PLACE).replace("on ", "on the axle"), allowed)


def _in_bogies(diameters: pl.DataFrame, limit: Difference | None) -> list[pl.DataFrame]:
    if not limit:
        return []
    wheels = diameters.filter(IS_A_BOGIE, (_AXLES.over("bogie_key") == 3) | (not limit.three_axle_bogies_only))
    where = (
        pl.when(pl.col("bogie").is_null())
        .then(pl.format("in bogie {}", "bogie_position"))
        .otherwise(pl.lit("in the bogie"))
    )
    return [_differences(_as_compared(wheels, limit), "bogie_key", where, pl.lit(limit.mm, pl.Float64))]


def _across_vehicles(diameters: pl.DataFrame, limit: Difference | None) -> list[pl.DataFrame]:
    if not limit:
        return []
    # A bogie that another has followed in its position is no longer on that vehicle.
    place = ["vehicle", pl.coalesce(pl.col("bogie_position").cast(pl.String), "bogie_key")]
    wheels = diameters.drop_nulls("vehicle").filter(pl.col("bogie_key") == pl.last("bogie_key").over(place))
    if limit.three_axle_bogies_only:  # where the records name no bogies, six axles are taken for two such
        wheels = wheels.with_columns(axles=_AXLES.over("bogie_key"))
        wheels = wheels.filter((pl.col("axles") == pl.when(IS_A_BOGIE).then(3).otherwise(6)).any().over("vehicle"))
    wheels = _as_compared(wheels, limit)
    if limit.of_wheelsets:  # then it is a limit between bogies, as two wheelsets of one bogie have their own
        wheels = _furthest_between_bogies(wheels)
    found = _differences(wheels, "vehicle", pl.lit("across the vehicle"), pl.lit(limit.mm, pl.Float64))
    return [found.with_columns(bogie=pl.lit(None, pl.String))]


def _as_compared(wheels: pl.DataFrame, limit: Difference) -> pl.DataFrame:
    return wheels.with_columns(_SIZE.mean().over("wheelset_key")) if limit.of_wheelsets else wheels


def _furthest_between_bogies(wheels: pl.DataFrame) -> pl.DataFrame:
    """The wheels of each vehicle's two wheelsets that differ most, and are not known to share a bogie."""
    wheelsets = wheels.select("vehicle", "wheelset_key", _SIZE, bogie=pl.when(IS_A_BOGIE).then("bogie_key")).unique()
    pairs = (
        wheelsets.join(wheelsets, on="vehicle", suffix="_other")
        .filter((pl.col("bogie") != pl.col("bogie_other")).fill_null(True))
        .sort(_SIZE - pl.col("estimate_mm_other"), "wheelset_key", "wheelset_key_other")
        .unique("vehicle", keep="last")
    )
    return wheels.filter(
        pl.col("wheelset_key").is_in(pl.concat([pairs["wheelset_key"], pairs["wheelset_key_other"]]).implode())
    )


def _together(wheels: pl.DataFrame, key: str, **figures: pl.Expr) -> pl.DataFrame:
    is_fresh = pl.col("is_fresh").all() & (pl.col("last_date").n_unique() == 1)
    return wheels.group_by(key).agg(pl.exclude(key, "is_fresh").last(), is_fresh=is_fresh, **figures)


def _beyond(rows: pl.DataFrame, excess: pl.Expr, what: pl.Expr, breach: pl.Expr) -> pl.DataFrame:
    """The lathe's figures count as they are. A gauge's must exceed the limit by more than their noise."""
    doubt = pl.when("is_fresh").then(0).otherwise(Z_ONE_IN_TEN * pl.col("sd"))
    return rows.filter(excess.round(4) > -doubt).with_columns(
        what=what, breach=breach, excess_mm=excess, is_sure=excess.round(4) > doubt
    )


def _differences(wheels: pl.DataFrame, key: str, where: pl.Expr, allowed: pl.Expr) -> pl.DataFrame:
    wheel = pl.col("wheel").sort_by(_SIZE, "wheel").last()
    rows = _together(wheels, key, smallest=_SIZE.min(), largest=_SIZE.max(), largest_wheel=wheel, sd=2**0.5 * _SD.max())
    difference = pl.col("largest") - pl.col("smallest")
    figures = sizes(difference, allowed), figure("smallest"), sizes("largest"), exact_sizes(allowed)
    words = "diameters {} differ by {} ({} to {}), limit {}"
    return _beyond(rows, difference - allowed, pl.format("diameters {}", where), pl.format(words, where, *figures))


def _over_flanges(wheels: pl.DataFrame, limits: Limits) -> list[pl.DataFrame]:
    def of(dimension: str) -> pl.Expr:
        return _SIZE.filter(pl.col("dimension") == dimension)

    flanges = of("flange_thickness")
    inside = of("back_to_back").mean()
    span = inside + pl.when(flanges.len() == 2).then(flanges.sum())
    with_span = wheels.filter((pl.col("dimension") == "back_to_back").any().over("wheelset_key"))
    rows = _together(
        with_span, "wheelset_key", span=span, inside=inside, size=of("diameter").min(), sd=3**0.5 * _SD.mean()
    )
    found = []
    for bound in BOUNDS:
        mm = limits.over_flanges(bound, pl.col("size"), pl.col("inside"))
        words = pl.format("{} measures {} over its flanges, limit {}", _PLACE, sizes("span", mm), exact_sizes(mm))
        found.append(
            _beyond(rows, -inside_by(bound, pl.col("span"), mm), _PLACE, words).with_columns(
                dimension=pl.lit("back_to_back")
            )
        )
    return found
