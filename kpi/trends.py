"""The KPIs of each day, and their monthly trends."""

import hashlib

import polars as pl

from kpi.ledger import sql
from schemas.dimensions import DIMENSIONS
from schemas.kpis import BY, COUNTED, KPIS
from schemas.limits import Limits
from schemas.record import EARLIEST_DATE
from schemas.settings import Settings
from schemas.tables.condition import Gauges
from schemas.tables.trends import Trends
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.ledger import recompute
from warehouse.stores.trends import PLACE, sizes_as_found

JUMP_MM = 2  # a flange that reads so much thicker than last time was turned or misread; gauges err by tenths
_SETTINGS = ("new_diameter_mm", "scrap_diameter_mm", "max_km_per_day")  # which the queries are given


def update_trends(db: Database, settings: Settings) -> None:
    """Recompute them, if a record, a limit or a KPI's formula has changed. Run in a transaction."""
    limits = _known_limits(db, settings)
    fleets = [(name, *(getattr(fleet, key) for key in _SETTINGS)) for name, fleet in settings.fleets.items()]
    own = {name: (one.regime_name, one.fleet.limits.model_dump(exclude_unset=True)) for name, one in limits.items()}
    stamp = hashlib.sha256(repr([db.revision, KPIS, fleets, own]).encode()).hexdigest()
    if db.state("trends_from") == stamp:
        return
    queries = (
        sql(
            "kpi_days",
            source=source,
            kpis=[kpi for kpi in KPIS.values() if kpi.source == source],
            jump_mm=JUMP_MM,
            earliest=EARLIEST_DATE,
        )
        for source in COUNTED
        if source != "gauged" or limits
    )
    schema = {"fleet": pl.String, **dict.fromkeys(_SETTINGS, pl.Float64)}
    frames = {"settings": pl.DataFrame(fleets, schema, orient="row")}
    if limits:
        frames["gauged"] = pl.concat(_gauged(db, fleet, one) for fleet, one in limits.items())
    recompute(db, "store.kpi_days", " union all ".join(f"({query})" for query in queries), None, **frames)
    recompute(db, Trends, " union all ".join(f"({sql('trends', by=by)})" for by in BY))
    db.set_state("trends_from", stamp)


def _known_limits(db: Database, settings: Settings) -> dict[str, Limits]:
    """Where no regime is named, only the condition model can say whether the default limits fit a fleet."""
    fit = dict(tables.read(db, Gauges).select("fleet", "defaults_fit").rows())
    return {
        name: Limits(fleet, fit.get(name, True))
        for name, fleet in settings.fleets.items()
        if fleet.limits.regime or name in fit
    }


def _gauged(db: Database, fleet: str, limits: Limits) -> pl.DataFrame:
    limited = [
        (name, bound)
        for name, dimension in DIMENSIONS.items()
        for bound in dimension.bounds
        if name == "diameter" or limits.at(name, bound, None) is not None
    ]
    verdicts = []
    for name, bound in limited:
        applies = ~(pl.col("is_other_size") & (name == "diameter"))
        limit = pl.when(applies).then(limits.mm(name, bound, pl.col("wheel_size_mm")))
        is_judged = pl.col(name).is_not_null() & limit.is_not_null()
        verdicts.append(pl.when(is_judged).then(limits.is_beyond(name, bound, pl.col(name), limit)))
    wheels = sizes_as_found(db, fleet, dict(limited)).select(*PLACE, beyond=pl.max_horizontal(verdicts))
    return wheels.drop_nulls("beyond").group_by(PLACE).agg(pl.sum("beyond").cast(pl.Int64), records=pl.len())
