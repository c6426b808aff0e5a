"""What the failing routes have not delivered, in the words of the summary, the page and the alert alike."""

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.wording import counted
from schemas.tables.alerts import SOLE_DESTINATION, Dispatches

_HELD = "Copies may have arrived, so no more go until it confirms a message: try `wheelwatch alerts test`."


def undelivered(dispatches: DataFrame[Dispatches]) -> dict[str, str]:
    """For each route with a failing destination: how much is waiting, where, and why."""
    failing = dispatches.filter(Dispatches.failing()).sort("route", "destination", "queued_at")
    return {route: _explain(route, rows) for (route,), rows in failing.group_by("route", maintain_order=True)}


def _explain(route: str, failing: pl.DataFrame) -> str:
    latest = failing.unique("destination", keep="last", maintain_order=True)
    causes = latest.group_by("last_error", maintain_order=True).agg(pl.col("destination").str.join(", "))
    where = " ".join(f"For {names}: {cause}" if names != SOLE_DESTINATION else cause for cause, names in causes.rows())
    outlook = _HELD if (failing["state"] == "held").any() else "Sending will be tried again."
    return f"Route {route} has not delivered {counted(failing['id'].n_unique(), 'alert')}. {where} {outlook}"
