"""The step that fills `differences`. No lock is held while the model is fitted."""

import json
from collections.abc import Iterator
from datetime import date

import polars as pl

from flows.workspace import read_settings
from kpi.labels import label_names, with_labels
from models.differences.fleet import COLUMNS, differences, last_day_compared
from schemas.tables.labels import LabelValues
from schemas.tables.ledger import Entries
from schemas.tables.trends import Differences
from warehouse.database import Database, open_warehouse
from warehouse.folder import Folder
from warehouse.stamp import code_version, stamp_of
from warehouse.stores import tables


def compare_levels(workspace: Folder, as_of: date) -> None:
    """Only in the fleets whose records or labels have changed, up to the last day that is compared."""
    labels = list(read_settings(workspace).labels)
    with open_warehouse(workspace) as db:
        earlier = json.loads(db.state("fleets_compared_with") or "{}")
        stamps, changed = {}, {}
        for fleet, until, stamp in _stamped_fleets(db, as_of):
            stamps[fleet] = stamp
            if stamp != earlier.get(fleet):
                changed[fleet] = _records(db, fleet, until)
        if stamps == earlier:
            return
        kept = tables.read(db, Differences).filter(pl.col("fleet").is_in(list(stamps.keys() - changed.keys())))
    found = [differences(records, labels) for records in changed.values()]
    with open_warehouse(workspace) as db, db.transaction():
        tables.replace(db, Differences, Differences.of(pl.concat([kept, *found])))
        db.set_state("fleets_compared_with", json.dumps(stamps))


def notes_on_labels(workspace: Folder) -> list[str]:
    """A label that is misspelt would otherwise just be missing from every comparison."""
    if not (declared := read_settings(workspace).labels):
        return []
    with open_warehouse(workspace) as db:
        known = label_names(db.parts.scan(LabelValues.table_name()))
    return [
        f'No file has given the label "{name}" a value. If its column is headed otherwise, list that in its `headers`.'
        for name in declared
        if name not in known
    ]


def _stamped_fleets(db: Database, as_of: date) -> Iterator[tuple[str, date, str]]:
    """Each fleet, its last day that is compared, and a stamp of all that the result depends on."""
    # A record's text follows from its stored row and the settings, and would take far longer to read.
    figures = pl.struct("row_id", pl.selectors.float()).hash().sum()
    entries = db.parts.scan(Entries.table_name()).filter(pl.col("date") <= as_of).select("row_id", *COLUMNS)
    days = entries.group_by("fleet", "date").agg(records=pl.len(), digest=figures).sort("fleet", "date").collect()
    for (fleet,), own in days.group_by("fleet", maintain_order=True):
        until = last_day_compared(own)
        labels = db.parts.scan(LabelValues.table_name()).filter(pl.col("since") <= until).collect().hash_rows().sum()
        records = own.filter(pl.col("date") <= until).hash_rows().sum()
        yield str(fleet), until, stamp_of(code_version("models"), db.state("judged_with"), records, labels)


def _records(db: Database, fleet: str, until: date) -> pl.DataFrame:
    entries = db.parts.scan(Entries.table_name(), fleet=fleet).filter(pl.col("date") <= until).select(COLUMNS)
    return with_labels(entries, db.parts.scan(LabelValues.table_name())).collect()
