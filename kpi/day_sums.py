"""The sums of each bogie and day, from which the KPIs' trends and targets follow."""

from collections.abc import Sequence

import polars as pl

from kpi.definitions import KPIS, Kpi, Source
from kpi.tables import Assessments, sum_name
from kpi.wear import DELTAS
from schemas.checks.order import FIRST_DIAMETER, LAST_DIAMETER
from schemas.dimensions import DIMENSIONS, measurement
from schemas.identity import fleet_setting
from schemas.limits import Limits
from schemas.record import IS_TURNING
from schemas.settings import Settings

_PLACE = ("bogie_key", "date", "fleet", "vehicle", "lathe", "operator")
_IS_OF: dict[Source, pl.Expr] = {
    "turnings": IS_TURNING,
    "flange_wear": pl.col("flange_days").is_not_null(),
    "gauged": pl.col("event") != "installation",
    "rows": pl.lit(True),
}


def day_sums(
    entries: pl.LazyFrame,
    set_aside: pl.DataFrame,
    faulty_rows: pl.Series,
    other_sizes: pl.Series,
    settings: Settings,
    limits: dict[str, Limits],
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The columns of `DaySums` and `Assessments`, from some bogies' `entries` and their rows that were `set_aside`.

    `faulty_rows` are the ids of those that broke a check, and `other_sizes` the vehicles with another size of wheel.
    """
    is_other_size = pl.col("vehicle").is_in(other_sizes.implode()).fill_null(False)
    scrap = pl.when(~is_other_size).then(fleet_setting(settings, "scrap_diameter_mm"))
    verdicts = [pl.when(fleet=name).then(_is_beyond(one, is_other_size)) for name, one in limits.items()]
    records = entries.with_columns(
        **DELTAS,
        usable_mm=fleet_setting(settings, "new_diameter_mm") - scrap,
        spare_mm=(pl.coalesce(LAST_DIAMETER, "last_diameter_mm") - scrap).round(4),
        is_beyond=pl.coalesce(*verdicts, pl.lit(None, pl.Boolean)),
        is_faulty=pl.col("row_id").is_in(faulty_rows.implode()),
    )
    inputs = {name for kpi in KPIS.values() for side in _sides(kpi).values() for name in side.meta.root_names()}
    observed = records.select(sorted({*_PLACE, "simulated", *Assessments.polars_schema(), *inputs})).collect()
    return _sums(pl.concat([observed.lazy(), set_aside.lazy()], how="diagonal")), observed


def record_sums(
    entries: pl.LazyFrame, assessments: pl.LazyFrame, set_aside: pl.LazyFrame, kpis: Sequence[str]
) -> pl.LazyFrame:
    """Each row with its own sums, named as in `DaySums`, for subjects that part the wheels of a bogie."""
    rows = entries.with_columns(**DELTAS)
    sides = {name: side for kpi in kpis for name, side in _sides(KPIS[kpi]).items()}
    if any(set(Assessments.polars_schema()) & set(side.meta.root_names()) for side in sides.values()):
        rows = rows.join(assessments.drop("bogie_key"), on="row_id", how="left")
    if any(KPIS[kpi].source == "rows" for kpi in kpis):
        rows = pl.concat([rows, set_aside], how="diagonal")
    return rows.with_columns(**sides)


def _is_beyond(limits: Limits, is_other_size: pl.Expr) -> pl.Expr:
    """Of a wheel as it was found in service or on reaching the lathe. Null if nothing with a limit was measured."""
    verdicts, wheel_size = [], pl.coalesce(FIRST_DIAMETER, "last_diameter_mm")
    for name, dimension in DIMENSIONS.items():
        found = pl.coalesce(measurement(name, "before"), pl.when(event="inspection").then(measurement(name, "after")))
        for bound in dimension.bounds:
            if name == "diameter" or limits.at(name, bound, None) is not None:
                limit = pl.when(~(is_other_size & (name == "diameter"))).then(limits.mm(name, bound, wheel_size))
                is_judged = found.is_not_null() & limit.is_not_null() & limits.holds_for(name, bound, found)
                verdicts.append(pl.when(is_judged).then(limits.is_beyond(name, bound, found, limit)))
    return pl.max_horizontal(verdicts)


def _sums(observed: pl.LazyFrame) -> pl.DataFrame:
    sides = {name: side for kpi in KPIS.values() for name, side in _sides(kpi).items()}
    days = observed.select(*_PLACE, "simulated", **sides).group_by(_PLACE)
    # Rounded here, so that the order in which they were added leaves no trace.
    return days.agg(pl.max("simulated"), pl.sum(*sides).round(8)).sort("bogie_key", "date").collect()


def fraction_of(kpi: Kpi) -> dict[str, pl.Expr]:
    """A record's `amount` and `weight`; both null if it does not count towards the KPI."""
    amount, weight = (pl.sql_expr(side).cast(pl.Float64) for side in (kpi.amount, kpi.weight))
    counts = _IS_OF[kpi.source] & pl.sql_expr(kpi.where) & amount.is_not_null() & weight.is_not_null()
    return {"amount": pl.when(counts).then(amount), "weight": pl.when(counts).then(weight)}


def _sides(kpi: Kpi) -> dict[str, pl.Expr]:
    sides = fraction_of(kpi)
    sides["count"] = sides["weight"].is_not_null().cast(pl.Int64)
    return {sum_name(kpi.name, name): side for name, side in sides.items()}
