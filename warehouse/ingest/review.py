"""Judging the wheels whose rows have changed, and storing the verdicts."""

import hashlib
import math
from collections.abc import Callable, Sequence

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.checks import CHECKS
from schemas.checks.fleet import check_fleet
from schemas.checks.judge import judge
from schemas.progress import report
from schemas.settings import Settings
from schemas.tables.records import RowsToJudge, Sightings, VisitFindings
from schemas.tables.stock import OtherSizes
from warehouse.database import Database
from warehouse.ingest.assembly import assembled
from warehouse.ingest.cancellations import without_cancelled
from warehouse.ingest.doubts import forget_withdrawn
from warehouse.ingest.survey import surveyed
from warehouse.mileage.store import update_odometers, with_derived_odometers
from warehouse.queries import sql
from warehouse.stores import tables

BATCH_ROWS = 600_000  # judged at a time, which bounds memory
RULES_VERSION = 3  # raise it when the logic of a check or a KPI changes, and every workspace is judged again
_MOST_ROUNDS = 5  # two is the rule; a third needs a correction of a row that a fleet-wide check refused


def review(db: Database, settings: Settings, follow_up: Callable[[pl.DataFrame], None] = lambda wheels: None) -> None:
    """Bring records and findings up to date.

    Each batch of wheels is judged, and given to `follow_up`, in one transaction. What is left to do is
    itself stored, so after a kill the next call goes on from there.
    """
    settings = surveyed(db, settings, _stamp(settings))
    if db.state("judged_with") != (stamp := _stamp(settings, sorted(tables.read(db, OtherSizes)["vehicle"]))):
        with db.transaction():
            db.execute("insert into store.stale_wheels select distinct wheel from store.rows")
            db.set_state("judged_with", stamp)
    forget_withdrawn(db)
    update_odometers(db, settings)
    for round_number in range(_MOST_ROUNDS):
        batches = _stale_batches(db)
        for done, wheels in enumerate(batches):
            report("Checking records and computing wear", done, len(batches))
            with db.transaction():
                superseded = _superseded(db)
                _judge(db, wheels, settings)
                # A second verdict on the same rows seldom changes what the fleet-wide checks see.
                if (round_number == 0 or superseded != _superseded(db)) and not db.state("fleet_unchecked_after"):
                    db.set_state("fleet_unchecked_after", str(db.revision))
                follow_up(wheels)
                _mark_as_judged(db, wheels)
        if not (revision := db.state("fleet_unchecked_after")):
            return
        with db.transaction():
            _update_sightings(db, after=int(revision))
            _look_across_fleet(db, settings)
            db.set_state("fleet_unchecked_after", "")


def _stale_batches(db: Database) -> list[pl.DataFrame]:
    """In order, which keeps most of a bogie's wheels in one batch."""
    wheels = db.query("select distinct wheel from store.stale_wheels order by wheel")
    if wheels.is_empty():
        return []
    known = max(db.value("select count(*) from store.wheel_revisions"), wheels.height)
    rows = db.value("select count(*) from store.rows") * wheels.height / known
    return list(wheels.iter_slices(math.ceil(wheels.height / max(math.ceil(rows / BATCH_ROWS), 1))))


def _mark_as_judged(db: Database, wheels: pl.DataFrame) -> None:
    revision = db.revision + 1
    db.set_state("revision", str(revision))
    for table in ("store.stale_wheels", "store.wheel_revisions"):
        _forget(db, table, wheels)
    db.append("store.wheel_revisions", wheels.with_columns(revision=revision))


def _stamp(settings: Settings, other_sizes: Sequence[str] = ()) -> str:
    """Changes whenever the same rows could be judged otherwise."""
    fleets = [
        (name, fleet.model_dump(exclude={"limits", "planning"}), "gauge_tolerance_mm" in fleet.model_fields_set)
        for name, fleet in settings.fleets.items()
    ]
    checks = {name: check.severity_in(settings) for name, check in CHECKS.items()}
    return hashlib.sha256(repr([RULES_VERSION, fleets, checks, other_sizes]).encode()).hexdigest()


def _superseded(db: Database) -> int:
    return db.value("select count(*) from store.set_aside where status in ('repeat', 'replaced')")


def _forget(db: Database, table: str, wheels: pl.DataFrame) -> None:
    db.execute(f"delete from {table} where wheel in (from wheels)", wheels=wheels)


def _judge(db: Database, wheels: pl.DataFrame, settings: Settings) -> None:
    for table in ("records", "findings", "store.repeated_findings", "store.set_aside"):
        _forget(db, table, wheels)
    verdict = judge(_rows_of(db, wheels, settings), settings, VisitFindings.of(db.query("from store.visit_findings")))
    db.append("records", with_derived_odometers(db, verdict.records, settings))
    db.append("findings", verdict.findings)
    db.append("store.set_aside", verdict.set_aside)
    db.append("store.repeated_findings", verdict.repeated)
    db.execute("delete from findings where (row_id, rule) in (select (row_id, rule) from store.repeated_findings)")
    db.execute(f"insert into findings by name {sql('said_once')}")


def _rows_of(db: Database, wheels: pl.DataFrame, settings: Settings) -> DataFrame[RowsToJudge]:
    rows = db.query(sql("rows_to_judge"), batch=wheels)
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
    return RowsToJudge.of(assembled(without_cancelled(db, rows), settings))


def _update_sightings(db: Database, after: int) -> None:
    touched = db.query(
        """select distinct bogie_key from store.rows
        where wheel in (select wheel from store.wheel_revisions where revision > $after)""",
        {"after": after},
    )
    db.execute("delete from store.sightings where bogie_key in (from touched)", touched=touched)
    db.execute(f"insert into store.sightings by name {sql('sightings')}", touched=touched)


def _look_across_fleet(db: Database, settings: Settings) -> None:
    """Run the fleet-wide checks, and mark as stale the wheels about which they have changed their mind."""
    found = check_fleet(Sightings.of(db.query("from store.sightings")), settings)
    changed = db.query(
        """with changed as ((from found except from stored) union all (from stored except from found))
        select bogie_key from changed union select unlisted_bogie_key from changed""",
        found=found,
        stored=VisitFindings.of(db.query("from store.visit_findings")),
    )
    if not changed.is_empty():
        db.execute("delete from store.visit_findings")
        db.append("store.visit_findings", found)
        db.execute(
            "insert into store.stale_wheels select distinct wheel from store.rows semi join changed using (bogie_key)",
            changed=changed,
        )
