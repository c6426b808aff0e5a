"""When a dispatch is tried again, and how many copies of a notice that can make."""

from datetime import datetime, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.delivery.failures import LONGEST_WAIT, Failure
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
            wait = max(wait, failure.wait or wait)
            is_held = failure.may_have_arrived and row["unconfirmed"] >= MOST_COPIES - 1
            # A message that is refused for itself is tried at each run, and makes no other wait.
            outcome = {"next_attempt_at": None if is_held or failure.of_message == "yes" else now + wait}
            outcome |= {"state": "held"} if is_held else {}
            outcome["last_error"] = failure.cause
        rows.append(row | outcome | {"attempts": row["attempts"] + 1})
    return Dispatches.of(rows)


def is_refused_for_itself(dispatches: DataFrame[Dispatches], failure: Failure) -> bool:
    """An answer that more often means an outage is taken for one, until the tries without a wait are used up."""
    has_failed_before = (dispatches["attempts"] >= BACK_OFF_MINUTES.count(0)).any()
    return failure.of_message == "yes" or (failure.of_message == "perhaps" and has_failed_before)


def released(dispatches: DataFrame[Dispatches]) -> DataFrame[Dispatches]:
    """As they stand once their destination has confirmed another message."""
    state = pl.when(pl.col("unconfirmed") >= MOST_COPIES).then(pl.lit("given up")).otherwise(pl.lit("waiting"))
    return Dispatches.of(dispatches.filter(Dispatches.failing()).with_columns(state=state, next_attempt_at=None))


def due(dispatches: DataFrame[Dispatches], now: datetime) -> DataFrame[Dispatches]:
    """Those of one destination to send now. One that is backing off has none."""
    waiting = dispatches.filter(state="waiting")
    # A later time than any wait can give was set under a wrong clock.
    is_backing_off = waiting["next_attempt_at"].is_between(now, now + 2 * LONGEST_WAIT, closed="right").any()
    return Dispatches.of([] if is_backing_off else waiting)
