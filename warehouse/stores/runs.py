"""The log of runs."""

from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Runs
from warehouse.database import Database

KEPT_RUNS = 2000


def log_run(db: Database, run: DataFrame[Runs]) -> None:
    """In place of an earlier entry of the same run."""
    db.execute("delete from runs where started_at = $started", {"started": run["started_at"].item()})
    db.append("runs", run)
    db.execute(
        f"delete from runs where started_at < (select started_at from runs order by 1 desc offset {KEPT_RUNS} limit 1)"
    )
