"""Keeping what the files say of the labels, and the values that follow from it."""

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.labels import label_values
from schemas.settings import Settings
from schemas.tables.labels import LabelValues, ReadLabels
from warehouse.database import Database
from warehouse.stamp import code_version, stamp_of

# Of a cumulative source only the newest file counts, as it holds the whole history.
_CURRENT_FILES = """select file_id, sha256 from store.files where withdrawn_at is null
    qualify book is null or file_id = max(file_id) over (partition by book) order by file_id"""


def store_labels(db: Database, labels: DataFrame[ReadLabels], file_id: int) -> None:
    if labels.height:
        db.append("store.labels", labels.with_columns(file_id=file_id))


def update_labels(db: Database, settings: Settings) -> None:
    """Run in a transaction."""
    files = db.query(_CURRENT_FILES) if settings.labels else None
    stamp = (
        ""
        if files is None
        else stamp_of(code_version("kpi"), settings.labels, db.state("labels_read_with"), files.rows())
    )
    if (db.state("labelled_with") or "") == stamp:
        return
    db.parts.drop(LabelValues)
    if files is not None:
        stated = db.query("from store.labels semi join files using (file_id)", files=files)
        if stated.height:
            db.parts.replace(
                LabelValues, pl.Series("label", list(settings.labels)), label_values(stated, settings.labels)
            )
    db.set_state("labelled_with", stamp)
