"""The step that fills `differences`. No lock is held while the model is fitted."""

from datetime import date

import polars as pl

from flows.workspace import read_settings
from kpi.labels import with_labels
from models.differences.fleet import COLUMNS, differences
from schemas.tables.labels import LabelValues
from schemas.tables.ledger import Entries
from schemas.tables.trends import Differences
from warehouse.database import open_warehouse
from warehouse.folder import Folder
from warehouse.stamp import code_version, stamp_of
from warehouse.stores import tables
from warehouse.stores.history import newest_records


def compare_levels(workspace: Folder, as_of: date) -> None:
    """Does nothing if the records and the labels are as at the last run."""
    labels = list(read_settings(workspace).labels)
    with open_warehouse(workspace) as db:
        stamp = stamp_of(code_version("models"), db.revision, newest_records(db, as_of), db.state("labelled_with"))
        if db.state("compared_with") == stamp:
            return
        entries = db.parts.scan(Entries.table_name()).filter(pl.col("date") <= as_of).select(COLUMNS)
        records = with_labels(entries, db.parts.scan(LabelValues.table_name())).collect()
    found = [differences(fleet, labels) for fleet in records.partition_by("fleet")]
    with open_warehouse(workspace) as db, db.transaction():
        tables.replace(db, Differences, Differences.of(pl.concat([Differences.of([]), *found])))
        db.set_state("compared_with", stamp)
