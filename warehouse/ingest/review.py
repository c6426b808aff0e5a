"""Checking the wheels whose rows have changed, and storing the verdicts."""

from collections.abc import Callable, Sequence

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.visits import visit_number
from models.progress import report
from schemas.checks import CHECKS
from schemas.checks.fleet import check_fleet
from schemas.checks.validation import validate
from schemas.settings import Settings
from schemas.tables.records import BogieDays, Records, RowsToCheck, VisitFindings
from schemas.tables.stock import OtherSizes
from warehouse.database import Database
from warehouse.ingest.assembly import assembled
from warehouse.ingest.cancellations import without_cancelled
from warehouse.ingest.file_warnings import forget_withdrawn
from warehouse.ingest.survey import surveyed
from warehouse.mileage.store import update_odometers, with_derived_odometers
from warehouse.queries import sql
from warehouse.stamp import code_version, stamp_of
from warehouse.stores import tables
from warehouse.stores.revisions import mark_as_revised, revised_since, stale_wheels

_MOST_ROUNDS = 5  # two are usual; a third needs a correction of a row that a fleet-wide check refused

Keep = Callable[[pl.Series, DataFrame[Records]], None]


def review(db: Database, settings: Settings, keep: Keep = lambda wheels, records: None) -> None:
    """Bring the findings up to date, and give each batch of wheels that changed to `keep`, with all their records.

    A batch is one transaction. What is left to do is itself stored, so after a kill the next call goes on from there.
    """
    settings = surveyed(db, settings, _stamp(settings))
    if db.state("judged_with") != (stamp := _stamp(settings, sorted(tables.read(db, OtherSizes)["vehicle"]))):
        with db.transaction():
            db.execute("insert into store.stale_wheels select distinct wheel from store.rows")
            db.set_state("judged_with", stamp)
    forget_withdrawn(db)
    update_odometers(db, settings)
    for round_number in range(_MOST_ROUNDS):
        batches = stale_wheels(db)
        for done, wheels in enumerate(batches):
            report("Checking records and computing wear", done, len(batches))
            with db.transaction():
                superseded, revision = _superseded(db), db.revision
                keep(wheels, _validate(db, wheels, settings))
                # A second verdict on the same rows seldom changes what the fleet-wide checks see.
                if (round_number == 0 or superseded != _superseded(db)) and not db.state("fleet_unchecked_after"):
                    db.set_state("fleet_unchecked_after", str(revision))
        if not (unchecked_after := db.state("fleet_unchecked_after")):
            return
        with db.transaction():
            _update_bogie_days(db, after=int(unchecked_after))
            _look_across_fleet(db, settings)
            db.set_state("fleet_unchecked_after", "")


def start_afresh(db: Database) -> None:
    """Empty the Parquet parts, so that the next review checks every row and writes them again."""
    db.parts.clear()
    db.set_state("labelled_with", "")
    db.set_state("judged_with", "")


def _stamp(settings: Settings, other_sizes: Sequence[str] = ()) -> str:
    """Changes whenever the same rows could get another verdict."""
    fleets = [
        (name, fleet.model_dump(exclude={"limits", "planning"}), "gauge_tolerance_mm" in fleet.model_fields_set)
        for name, fleet in settings.fleets.items()
    ]
    checks = {name: check.severity_in(settings) for name, check in CHECKS.items()}
    return stamp_of(code_version("warehouse"), fleets, checks, other_sizes)


def _superseded(db: Database) -> int:
    return db.value("select count(*) from store.set_aside where status in ('repeat', 'replaced')")


def _validate(db: Database, wheels: pl.Series, settings: Settings) -> DataFrame[Records]:
    for table in ("findings", "store.repeated_findings", "store.set_aside", "store.installed", "store.stale_wheels"):
        db.execute(f"delete from {table} where wheel in (from wheels)", wheels=wheels.to_frame())
    rows = _rows_of(db, wheels, settings)
    verdict = validate(rows, settings, VisitFindings.of(db.query("from store.visit_findings")))
    db.append("findings", verdict.findings)
    db.append("store.set_aside", verdict.set_aside)
    db.append("store.repeated_findings", verdict.repeated)
    db.append(
        "store.installed",
        verdict.records.select("wheel", "fleet", "event").filter(event="installation").drop("event").unique(),
    )
    mark_as_revised(db, pl.concat([wheels, _say_once(db)]), rows)
    return with_derived_odometers(db, verdict.records, settings)


def _say_once(db: Database) -> pl.Series:
    """Choose anew which of the repeated findings are shown. Returns the wheels on which that has changed."""
    repeated = "findings where (row_id, rule) in (select (row_id, rule) from store.repeated_findings)"
    before, now = db.query(f"select row_id, rule, wheel from {repeated}"), db.query(sql("said_once"))
    db.execute(f"delete from {repeated}")
    db.append("findings", now)
    return pl.concat([before, now.select(before.columns)]).unique(keep="none")["wheel"]


def _span(keys: pl.Series) -> dict[str, object]:
    return {"first": keys.min(), "last": keys.max()}


def _rows_of(db: Database, wheels: pl.Series, settings: Settings) -> DataFrame[RowsToCheck]:
    rows = db.query(sql("rows_to_check"), _span(wheels), batch=wheels.to_frame())
    files = db.query("select file_id, source_file, received_on from store.files where withdrawn_at is null")
    waived = db.query("select row_id from store.waivers")["row_id"]
    replaced = db.query(
        """select row_id, max(by_row_id) as by_row_id from store.replacements
        where by_file_id in (select file_id from store.files where withdrawn_at is null) group by row_id"""
    )
    sizes = db.query("select vehicle, (smallest_mm + largest_mm) / 2 as usual_mm from other_sizes")

    def looked_up(key: str, table: pl.DataFrame, name: str) -> pl.Expr:
        return pl.col(key).replace_strict(table[key], table[name], default=None, return_dtype=table[name].dtype)

    rows = rows.with_columns(
        source_file=looked_up("file_id", files, "source_file"),
        received_on=looked_up("file_id", files, "received_on"),
        replaced_by=looked_up("row_id", replaced, "by_row_id"),
        other_size_mm=looked_up("vehicle", sizes, "usual_mm"),
        waived=pl.col("row_id").is_in(waived.implode()),
    )
    return RowsToCheck.of(assembled(without_cancelled(db, rows), settings))


def _update_bogie_days(db: Database, after: int) -> None:
    for bogies in revised_since(db, after, "bogie_key", times=4):
        db.execute("delete from store.sightings where bogie_key in (from touched)", touched=bogies.to_frame())
        db.execute(f"insert into store.sightings by name {sql('bogie_days')}", _span(bogies), touched=bogies.to_frame())


def _look_across_fleet(db: Database, settings: Settings) -> None:
    """Run the fleet-wide checks, and mark as stale the wheels whose findings have changed."""
    bogie_days = db.query("from store.sightings").with_columns(visit=visit_number(among=pl.col("turned") > 0))
    found = check_fleet(BogieDays.of(bogie_days), settings)
    changed = db.query(
        """with changed as ((from found except from stored) union all (from stored except from found))
        select bogie_key from changed union select unlisted_bogie_key from changed""",
        found=found,
        stored=VisitFindings.of(db.query("from store.visit_findings")),
    )
    if not changed.is_empty():
        db.execute("delete from store.visit_findings")
        db.append("store.visit_findings", found)
        query = "insert into store.stale_wheels select wheel from store.revisions semi join changed using (bogie_key)"
        db.execute(query, changed=changed)
