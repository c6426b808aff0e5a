"""The log of runs."""

from datetime import date

from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Runs
from warehouse.database import Database

KEPT_RUNS = 2000


def latest_day(db: Database, until: date) -> date | None:
    """That any run took for today, up to `until`."""
    return db.value("select max(as_of) from runs where as_of <= $until", {"until": until})


def log_run(db: Database, run: DataFrame[Runs]) -> None:
    """In place of an earlier entry of the same run."""
    db.execute("delete from runs where started_at = $started", {"started": run["started_at"].item()})
    db.append("runs", run)
    db.execute(
        f"delete from runs where started_at < (select started_at from runs order by 1 desc offset {KEPT_RUNS} limit 1)"
    )
