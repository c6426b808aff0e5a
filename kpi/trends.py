"""The sums of each bogie and day, from which the KPIs' trends and targets follow."""

import polars as pl

from schemas.checks.order import FIRST_DIAMETER
from schemas.dimensions import DIMENSIONS, measurement
from schemas.identity import fleet_setting
from schemas.kpis import KPIS, Kpi, Source
from schemas.limits import Limits
from schemas.record import IS_TURNING
from schemas.settings import Settings
from schemas.stamp import stamp_of
from schemas.tables.condition import Gauges
from schemas.tables.ledger import Entries
from schemas.tables.stock import OtherSizes
from schemas.tables.trends import DaySums, sum_name
from schemas.wear import DELTAS
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.revisions import revised_since
from warehouse.stores.trends import faulty_rows, rows_set_aside

_PLACE = ("bogie_key", "date", "fleet", "vehicle", "lathe", "operator")
_IS_OF: dict[Source, pl.Expr] = {
    "turnings": IS_TURNING,
    "flange_wear": pl.col("flange_days").is_not_null(),
    "gauged": pl.col("event") != "installation",
    "rows": pl.lit(True),
}


def update_trends(db: Database, settings: Settings) -> None:
    """For the bogies that have changed; for all, if a limit or a KPI's formula has. Run in a transaction."""
    limits = _known_limits(db, settings)
    own = {name: (one.regime_name, one.fleet.limits.model_dump(exclude_unset=True)) for name, one in limits.items()}
    stamp = stamp_of(KPIS, own)
    since = int(db.state("summed_at") or 0)
    if db.state("summed_with") != stamp:
        db.ledger.drop(DaySums)
        since = 0
    for bogies in revised_since(db, since, "bogie_key"):
        db.ledger.replace(DaySums, bogies, _sums(_observed(db, settings, limits, bogies)))
    db.set_state("summed_with", stamp)
    db.set_state("summed_at", str(db.revision))


def _known_limits(db: Database, settings: Settings) -> dict[str, Limits]:
    """Where no regime is named, only the condition model can say whether the default limits fit a fleet."""
    fit = dict(tables.read(db, Gauges).select("fleet", "defaults_fit").rows())
    return {
        name: Limits(fleet, fit.get(name, True))
        for name, fleet in settings.fleets.items()
        if fleet.limits.regime or name in fit
    }


def _observed(db: Database, settings: Settings, limits: dict[str, Limits], bogies: pl.Series) -> pl.LazyFrame:
    """What the KPIs' formulas draw on, for each stored row of these bogies that is no repeat."""
    is_other_size = pl.col("vehicle").is_in(tables.read(db, OtherSizes)["vehicle"].implode()).fill_null(False)
    usable = fleet_setting(settings, "new_diameter_mm") - fleet_setting(settings, "scrap_diameter_mm")
    verdicts = [pl.when(fleet=name).then(_is_beyond(one, is_other_size)) for name, one in limits.items()]
    records = db.ledger.rows_of(Entries, bogies).with_columns(
        **DELTAS,
        usable_mm=pl.when(~is_other_size).then(usable),
        is_beyond=pl.coalesce(*verdicts, pl.lit(None, pl.Boolean)),
        is_faulty=pl.col("row_id").is_in(faulty_rows(db, bogies).implode()),
    )
    return pl.concat([records, rows_set_aside(db, bogies).lazy()], how="diagonal")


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


def _sides(kpi: Kpi) -> dict[str, pl.Expr]:
    amount, weight = (pl.sql_expr(side).cast(pl.Float64) for side in (kpi.amount, kpi.weight))
    counts = _IS_OF[kpi.source] & pl.sql_expr(kpi.where) & amount.is_not_null() & weight.is_not_null()
    return {
        sum_name(kpi.name, "count"): counts.cast(pl.Int64),
        sum_name(kpi.name, "amount"): pl.when(counts).then(amount),
        sum_name(kpi.name, "weight"): pl.when(counts).then(weight),
    }
