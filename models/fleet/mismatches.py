"""Limits that hold across wheels: differences in diameter, and the distance over both flanges."""

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dates import days_between
from schemas.identity import IS_A_BOGIE, WHEELSET_KEY
from schemas.limits import Limits, inside_by
from schemas.tables.condition import SURELY, Condition
from schemas.visits import VISIT_DAYS
from schemas.wording import figure

_SIZE, _SD = pl.col("estimate_mm"), pl.col("estimate_sd_mm")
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
    diameters, regime, own = measured.filter(dimension="diameter"), limits.regime, limits.fleet.limits.own
    # A bogie that another has followed in its position is no longer on that vehicle.
    place = ["vehicle", pl.coalesce(pl.col("bogie_position").cast(pl.String), "bogie_key")]
    on_vehicle = diameters.drop_nulls("vehicle").filter(pl.col("bogie_key") == pl.last("bogie_key").over(place))
    on_axle = pl.coalesce(
        own("axle_difference_mm"), pl.when("is_fresh").then(_mm(regime.axle_when_turned)), _mm(regime.axle)
    )
    in_bogie = pl.coalesce(
        own("bogie_difference_mm") or regime.bogie, pl.when(pl.col("axles") == 3).then(_mm(regime.three_axle_bogie))
    )
    bogie = (
        pl.when(pl.col("bogie").is_null())
        .then(pl.format("in bogie {}", "bogie_position"))
        .otherwise(pl.lit("in the bogie"))
    )
    whole = _differences(
        on_vehicle, "vehicle", pl.lit("across the vehicle"), _mm(own("vehicle_difference_mm") or regime.vehicle)
    )
    found = [
        _differences(diameters, "wheelset_key", pl.format("on {}", _PLACE).replace("on ", "on the axle"), on_axle),
        _differences(diameters.filter(IS_A_BOGIE), "bogie_key", bogie, in_bogie),
        whole.with_columns(bogie=pl.lit(None, pl.String)),
        *_over_flanges(measured, limits),
    ]
    return pl.concat(found, how="diagonal_relaxed").sort("bogie_key", "breach")


def _mm(limit: float | None) -> pl.Expr:
    return pl.lit(limit, pl.Float64)


def _together(wheels: pl.DataFrame, key: str, **figures: pl.Expr) -> pl.DataFrame:
    is_fresh = pl.col("is_fresh").all() & (pl.col("last_date").n_unique() == 1)
    return wheels.group_by(key).agg(pl.exclude(key, "is_fresh").last(), is_fresh=is_fresh, **figures)


def _beyond(rows: pl.DataFrame, excess: pl.Expr, what: pl.Expr, breach: pl.Expr) -> pl.DataFrame:
    """The lathe's figures count as they are. A gauge's must exceed the limit by more than their noise."""
    doubt = pl.when("is_fresh").then(0).otherwise(SURELY * pl.col("sd"))
    return rows.filter(excess.round(4) > -doubt).with_columns(
        what=what, breach=breach, excess_mm=excess, is_sure=excess.round(4) > doubt
    )


def _differences(wheels: pl.DataFrame, key: str, where: pl.Expr, allowed: pl.Expr) -> pl.DataFrame:
    rows = _together(
        wheels, key, smallest=_SIZE.min(), largest=_SIZE.max(), sd=2**0.5 * _SD.max(), axles=pl.n_unique("axle")
    )
    difference = pl.col("largest") - pl.col("smallest")
    figures = map(figure, [difference, pl.col("smallest"), pl.col("largest"), allowed])
    words = "diameters {} differ by {} mm ({} to {}), limit {}"
    return _beyond(rows, difference - allowed, pl.format("diameters {}", where), pl.format(words, where, *figures))


def _over_flanges(wheels: pl.DataFrame, limits: Limits) -> list[pl.DataFrame]:
    def of(dimension: str) -> pl.Expr:
        return _SIZE.filter(pl.col("dimension") == dimension)

    flanges = of("flange_thickness")
    span = of("back_to_back").mean() + pl.when(flanges.len() == 2).then(flanges.sum())
    with_span = wheels.filter((pl.col("dimension") == "back_to_back").any().over("wheelset_key"))
    rows = _together(with_span, "wheelset_key", span=span, size=of("diameter").min(), sd=3**0.5 * _SD.mean())
    found = []
    for limit in limits.regime.over_flanges:
        mm = limits.by_size(limit, pl.col("size"))
        words = pl.format("{} measures {} mm over its flanges, limit {}", _PLACE, figure("span"), figure(mm))
        found.append(
            _beyond(rows, -inside_by(limit.bound, pl.col("span"), mm), _PLACE, words).with_columns(
                dimension=pl.lit("back_to_back")
            )
        )
    return found
