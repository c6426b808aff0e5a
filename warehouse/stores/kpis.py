"""Keeping the KPIs in step with the records. What each one is stands in `kpi/`."""

from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.contributions import explained
from kpi.day_sums import day_sums
from kpi.definitions import KPIS
from kpi.ledger import ledger_of
from kpi.levels import metal_lost
from kpi.roll_ups import fleet_figures, rolled_up
from kpi.settings import KpiSettings, TargetSettings
from kpi.tables import Assessments, DaySums, RowsSetAside
from kpi.targets import first_day_needed, target_results
from kpi.visits import visits_of
from schemas.limits import Limits
from schemas.settings import Settings
from schemas.table import Row, Table
from schemas.tables.condition import Gauges
from schemas.tables.ledger import Bogies, Entries, Fleets, MetalLost, Stints, Vehicles, Visits, Wear
from schemas.tables.records import Records
from schemas.tables.stock import OtherSizes
from schemas.tables.trends import Targets
from warehouse.database import Database
from warehouse.stamp import stamp_of
from warehouse.stores import tables
from warehouse.stores.labels import update_labels
from warehouse.stores.revisions import Owner, revised_since
from warehouse.stores.trends import faulty_rows, has_kpi, kpi_days, kpi_records, rows_set_aside

_OWNERS: dict[type[Table], Owner] = {Bogies: "bogie_key", Vehicles: "vehicle"}


def update_ledger(db: Database, settings: Settings, wheels: pl.Series, records: DataFrame[Records]) -> None:
    """`records` are all of those wheels', each wheel's together and in order."""
    entries, stints = ledger_of(records, settings)
    db.parts.replace(Entries, wheels, entries)
    db.parts.replace(Stints, wheels, stints)


def update_roll_ups(db: Database) -> bool:
    """Recompute what the wheels that have changed count towards, and say whether any had."""
    if (since := int(db.state("rolled_up_at") or 0)) == db.revision:
        return False
    parts = db.parts
    with db.transaction():
        for bogies in revised_since(db, since, "bogie_key"):
            parts.replace(Visits, bogies, visits_of(parts.rows_of(Wear, bogies)).collect())
        for model, owner in _OWNERS.items():
            for keys in revised_since(db, since, owner, times=4):
                parts.replace(model, keys, rolled_up(parts.rows_of(Stints, keys), model).collect())
        tables.replace(db, Fleets, Fleets.of(fleet_figures(parts.scan("records"), parts.scan(Stints.table_name()))))
        tables.replace(db, MetalLost, MetalLost.of(metal_lost(parts.scan("wear"))))
        db.set_state("rolled_up_at", str(db.revision))
    return True


def update_targets(db: Database, settings: KpiSettings, as_of: date) -> DataFrame[Targets]:
    """Bring the trends and the targets up to date. Run in a transaction."""
    update_labels(db, settings)
    update_trends(db, settings)
    rows: list[Row] = []
    for fleet, simulated in tables.read(db, Fleets).select("fleet", "simulated").rows():
        for name, target in settings.targets.items():
            if fleet in (target.fleets or [fleet]):
                days = kpi_days(db, fleet, target.kpi, target.by, first_day_needed(target, as_of), as_of)
                found = target_results(days, target, fleet, as_of, days.height > 0 or has_kpi(db, fleet, target.kpi))
                _explain_misses(db, fleet, target, found)
                rows += [row | {"fleet": fleet, "simulated": simulated, "target": name} for row in found]
    targets = Targets.of(rows)
    tables.replace(db, Targets, targets)
    return targets


def _explain_misses(db: Database, fleet: str, target: TargetSettings, found: list[Row]) -> None:
    """Adds to their notes what changed since the window before."""
    if missed := {row["subject"]: row for row in found if row["met"] is False}:
        first, last = found[0]["first_date"], found[0]["last_date"]
        upward = {subject: target.max is not None and row["value"] > target.max for subject, row in missed.items()}
        days = (first - timedelta(target.window_days), first, last)
        for subject, words in explain_change(db, fleet, target.kpi, target.by, days, upward).items():
            missed[subject]["note"] = f"{missed[subject]['note'] or ''} {words}".lstrip()


def explain_change(
    db: Database, fleet: str, kpi: str, by: str, days: tuple[date, date, date], upward: dict[str, bool]
) -> dict[str, str]:
    """As `explained`. `days` are the first of the earlier period, and the first and last of the later."""
    return explained(kpi_records(db, fleet, kpi, by, days[0], days[2]), KPIS[kpi], days[1], upward)


def update_trends(db: Database, settings: Settings) -> None:
    """For the bogies that have changed; for all, if a limit or a KPI's formula has. Run in a transaction."""
    limits = _known_limits(db, settings)
    own = {name: (one.regime_name, one.fleet.limits.model_dump(exclude_unset=True)) for name, one in limits.items()}
    stamp = stamp_of(KPIS, own, Assessments.polars_schema().names())
    since = int(db.state("summed_at") or 0)
    if db.state("summed_with") != stamp:
        for model in (DaySums, Assessments, RowsSetAside):
            db.parts.drop(model)
        since = 0
    for bogies in revised_since(db, since, "bogie_key"):
        set_aside = rows_set_aside(db, bogies)
        rows = db.parts.rows_of(Entries, bogies), set_aside, faulty_rows(db, bogies)
        sums, assessments = day_sums(*rows, tables.read(db, OtherSizes)["vehicle"], settings, limits)
        db.parts.replace(DaySums, bogies, sums)
        db.parts.replace(Assessments, bogies, assessments)
        db.parts.replace(RowsSetAside, bogies, set_aside)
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
