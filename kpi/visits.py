"""What a visit is: the wheels of one bogie turned together."""

import polars as pl

from kpi.arithmetic import mean
from schemas.reasons import NONE_GIVEN, PLANNED, REASONS

# Axles turned this many days apart, or fewer, belong to one visit. A judgement: it spans a night or a Sunday.
VISIT_DAYS = 2

# Reasons for turning, the most serious first. The order is a judgement, and follows no standard.
_CODES = {words: code for code, words in REASONS.items()}
_DEFECTS = [
    _CODES[words]
    for group in (
        ("cracks", "thermal cracks"),  # the wheel may break
        ("thin flange", "qR", "high flange", "double flange", "thick flange"),  # it may derail
        ("rolling contact fatigue", "shelling", "spalling", "flat", "hollow wear"),  # its tread is damaged
        ("out of round", "unbalanced", "vibration"),  # it runs roughly
    )
    for words in group
]
# These name no defect of the wheel's own, so a depot's own reasons come before them.
_LESSER = [
    *(_CODES[words] for words in ("other defect", "profile-gauge remark", "diameter difference in the bogie")),
    *(PLANNED, NONE_GIVEN),
]


def visit_reason() -> pl.Expr:
    """Of a group of turned wheels: the most serious of their reasons.

    A visit at which one wheel had a flat, and the rest were turned to match or to plan, is a visit for a flat.
    Of a depot's own reasons, whose seriousness is unknown, that of the wheel with the deepest cut is taken.
    """
    ranks = {code: rank for rank, code in enumerate([*_DEFECTS, "", *_LESSER])}
    reason = pl.col("reason")
    rank = reason.fill_null(NONE_GIVEN).replace_strict(ranks, default=ranks[""], return_dtype=pl.Int32)
    order = 1000 * rank + 500 * reason.is_null() - pl.col("cut_mm").clip(0, 499)
    return reason.filter(order == order.min()).min()


def visit_number(date: str = "date", odometer: str = "odometer_km", among: pl.Expr | None = None) -> pl.Expr:
    """Each row's visit, counted from 1 for its `bogie_key`. Rows may be in any order, and share a day.

    If only some rows are turnings, `among` says which.
    A date known only to the month says nothing of the days between, so there each odometer reading is a visit.
    """
    reading = pl.when("month_only").then(odometer)
    is_apart = pl.col(date).diff().dt.total_days() > VISIT_DAYS
    is_other = (pl.col(date) != pl.col(date).shift()) | reading.ne_missing(reading.shift())
    starts = (is_apart | (pl.col("month_only") & is_other)).fill_null(True)
    groups = ["bogie_key"] if among is None else ["bogie_key", among]
    number = starts.cum_sum().over(groups, order_by=[date, "month_only", reading]).cast(pl.Int32)
    return number if among is None else pl.when(among).then(number)


def visits_of(wear: pl.LazyFrame) -> pl.LazyFrame:
    """The columns of `Visits`."""
    return (
        wear.with_columns(visit=visit_number())
        .group_by("bogie_key", "visit")
        .agg(
            pl.max("date", "odometer_km", "month_only", "simulated"),
            pl.min("fleet", "vehicle", "bogie", "bogie_position", "lathe", "operator"),
            visit_reason(),
            mean(pl.col("cut_mm", "diameter_before_mm", "diameter_after_mm", "delta_sd_mm", "natural_wear_mm")),
            # Both are means, so that the two give the true pace where one axle was turned alone in between.
            mean(pl.col("distance_km"), 3),
            pl.col("previous_date").to_physical().mean().floor().cast(pl.Int32).cast(pl.Date),
            first_date=pl.min("date"),
            deepest_cut_mm=pl.max("cut_mm"),
            least_cut_mm=pl.min("cut_mm"),
            wheels=pl.len(),
            lead_life=pl.format("{}|{}", "wheel", "life").min(),
        )
        .sort("bogie_key", "visit")
    )
