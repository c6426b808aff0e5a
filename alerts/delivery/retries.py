"""When a dispatch is tried again, and how many copies of a notice that can make."""

from datetime import datetime, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.delivery.failures import Failure
from schemas.tables.alerts import Dispatches

# The wait after each failure in a row. A destination that is down for a moment costs no more than a run.
BACK_OFF_MINUTES = (0, 0, 5, 15, 60, 180)
# Tries that may each have arrived. The last is held until the destination is known to answer, so that a
# server that hangs for days loses nothing.
MOST_COPIES = 4


def tried(dispatches: DataFrame[Dispatches], failure: Failure | None, now: datetime) -> DataFrame[Dispatches]:
    """As they stand after one more try."""
    rows = []
    for row in dispatches.to_dicts():
        if failure is None:
            outcome = {"state": "sent", "sent_at": now, "next_attempt_at": None, "last_error": None}
        else:
            row["unconfirmed"] += failure.may_have_arrived
            wait = timedelta(minutes=BACK_OFF_MINUTES[min(row["attempts"], len(BACK_OFF_MINUTES) - 1)])
            is_held = failure.may_have_arrived and row["unconfirmed"] >= MOST_COPIES - 1
            outcome = {"state": "held", "next_attempt_at": None} if is_held else {"next_attempt_at": now + wait}
            outcome["last_error"] = failure.cause
        rows.append(row | outcome | {"attempts": row["attempts"] + 1})
    return Dispatches.of(rows)


def released(dispatches: DataFrame[Dispatches]) -> DataFrame[Dispatches]:
    """As they stand once their destination has confirmed another message."""
    state = pl.when(pl.col("unconfirmed") >= MOST_COPIES).then(pl.lit("given up")).otherwise(pl.lit("waiting"))
    return Dispatches.of(dispatches.filter(Dispatches.failing()).with_columns(state=state, next_attempt_at=None))


def due(dispatches: DataFrame[Dispatches], now: datetime) -> DataFrame[Dispatches]:
    """Those of one destination to send now. One that is backing off has none."""
    waiting = dispatches.filter(state="waiting")
    return Dispatches.of([] if (waiting["next_attempt_at"] > now).any() else waiting)
