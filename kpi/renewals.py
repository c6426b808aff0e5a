"""When each wheel's life ended, and why. The causes are those of Lin 2014, §4.3.1: low diameter, or a defect."""

from collections.abc import Sequence

import polars as pl

from kpi.wear import DELTAS
from schemas.dates import days_between
from schemas.identity import BY_SERIAL, WHEELSET_KEY
from schemas.reasons import LOW_DIAMETER, NONE_GIVEN, UNKNOWN_CAUSE, reason_words

# Where wheelsets go to a workshop and come back, one that was taken off may only be waiting its turn. A judgement.
AWAY_DAYS = 365

_LIFE, _PLACE = ("wheel", "life"), ("bogie_key", "axle", "side")
_IS_INSTALLATION = pl.col("event") == "installation"
_NEW_WHEEL = {"renewed_on": pl.col("date"), "given": pl.when(_IS_INSTALLATION).then("reason")}


def renewals(entries: pl.LazyFrame, assessments: pl.LazyFrame, among: pl.Expr) -> pl.LazyFrame:
    """The columns of `Renewals`, from the `entries` that are `among` those wanted. Each wheel's lie together in order.

    The cause is the reason on the new wheel's installation. Without one it is low diameter, if the wheelset had less
    metal left than its fleet loses from one turning to the next: it could not have been turned again.
    """
    own = entries.filter(among).with_columns(is_last=_differs(["wheel"], -1))
    next_lives = own.filter(_differs(_LIFE, 1)).select("wheel", pl.col("life") - 1, **_NEW_WHEEL)
    ended = pl.concat([own.filter(_differs(_LIFE, -1)).join(next_lives, on=_LIFE), _replaced(own)])
    fleets = entries.group_by("fleet").agg(
        last_date=pl.max("date"),
        usual_loss_mm=(DELTAS["cut_mm"].mean().fill_null(0) + pl.mean("natural_wear_mm").fill_null(0)).round(4),
        is_pooled=pl.col("bogie_key").str.starts_with(BY_SERIAL).any(),
    )
    is_given = pl.col("given").fill_null(NONE_GIVEN) != NONE_GIVEN
    is_low = pl.col("spare_mm").min().over(WHEELSET_KEY, "renewed_on") <= pl.col("usual_loss_mm")
    may_return = pl.col("is_last") & pl.col("is_pooled") & (days_between("renewed_on", "last_date") <= AWAY_DAYS)
    return (
        ended.join(assessments.select("row_id", "spare_mm"), on="row_id", how="left")
        .join(fleets, on="fleet")
        .with_columns(is_low=is_low.fill_null(False))
        .filter(pl.col("is_low") | ~may_return)
        .with_columns(
            renewal_cause=pl.when(is_given)
            .then(reason_words("given"))
            .when("is_low")
            .then(pl.lit(LOW_DIAMETER))
            .otherwise(pl.lit(UNKNOWN_CAUSE)),
            cause_recorded=is_given,
            last_diameter_mm=pl.coalesce("diameter_after_mm", "diameter_before_mm", "last_diameter_mm"),
        )
    )


def _differs(columns: Sequence[str], back: int) -> pl.Expr:
    """From the row so many places back."""
    return pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift(back)) for name in columns)


def _replaced(entries: pl.LazyFrame) -> pl.LazyFrame:
    """Each wheel's last record, if another wheel then came to the same place; with that one's arrival."""
    arrivals = entries.filter(_IS_INSTALLATION | _differs(["wheel", *_PLACE], 1))
    # On the day of a change, the new wheel must not be taken to have been replaced by the old.
    is_later = days_between("date", "renewed_on") >= _IS_INSTALLATION.cast(pl.Int8)
    return (
        entries.filter("is_last")
        .join(arrivals.select(*_PLACE, successor="wheel", **_NEW_WHEEL), on=_PLACE)
        .filter(pl.col("successor") != pl.col("wheel"), is_later)
        .sort("renewed_on", "given", nulls_last=True)
        .unique("wheel", keep="first")
        .drop("successor")
    )
