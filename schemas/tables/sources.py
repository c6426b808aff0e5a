"""The sources that are polled."""

import polars as pl

from schemas.table import Table, optional, required


class Sources(Table, name="sources", key="source"):
    """A database that is polled, and how its last poll went."""

    source: str = required("Its name in the settings")
    polled_at: pl.Datetime = required("When it was last asked")
    answered_at: pl.Datetime = optional("When all its rows were last in")
    rows: int = required("New and changed rows at the last poll", ge=0)
    problem: str = optional("Why the last poll failed, if it did")
    progress: str = required("How far it has been read, as JSON", internal=True)
