"""Which wheels, bogies and vehicles have changed. A revision is one batch of wheels checked."""

import math
from typing import Literal

import polars as pl

from warehouse.database import Database

BATCH_ROWS = 400_000  # worked on at a time, which bounds memory

Owner = Literal["bogie_key", "vehicle"]


def stale_wheels(db: Database) -> list[pl.Series]:
    """Those with rows that have not been checked, in batches."""
    return _in_batches(
        db, "wheel", db.query("select distinct wheel from store.stale_wheels order by wheel")["wheel"], BATCH_ROWS
    )


def mark_as_revised(db: Database, wheels: pl.Series, rows: pl.DataFrame) -> None:
    """A wheel keeps every bogie and vehicle that its `rows` have ever named: one that it has left has changed too."""
    now = {"revision": db.revision + 1}
    db.set_state("revision", str(now["revision"]))
    db.execute("update store.revisions set revision = $revision where wheel in (from few)", now, few=wheels.to_frame())
    db.execute(
        """insert into store.revisions select *, $revision
        from (from seen except select wheel, bogie_key, vehicle from store.revisions where revision = $revision)""",
        now,
        seen=rows.select("wheel", "bogie_key", "vehicle").unique(),
    )


def revised_since(db: Database, revision: int, owner: Owner, times: int = 1) -> list[pl.Series]:
    """In batches; so many `times` the usual size, for work on a table that has far fewer rows than were stored."""
    query = f"select distinct {owner} from store.revisions where revision > $after and {owner} is not null order by 1"
    return _in_batches(db, owner, db.query(query, {"after": revision})[owner], times * BATCH_ROWS)


def _in_batches(db: Database, key: str, keys: pl.Series, rows: int) -> list[pl.Series]:
    """With about so many stored `rows` in each. In order, as the Parquet parts are."""
    if keys.is_empty():
        return []
    count = 1
    if (stored := db.value("select count(*) from store.rows")) > rows:
        known = max(db.value(f"select count(distinct {key}) from store.revisions"), len(keys))
        count = math.ceil(stored * len(keys) / known / rows)
    return [batch.to_series() for batch in keys.to_frame().iter_slices(math.ceil(len(keys) / count))]
