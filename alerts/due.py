"""The work list in a few lines, as the page and a route's summary give it."""

from dataclasses import dataclass
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.wording import counted
from models.planning.work_list import due_wheelsets
from schemas.settings.fleets import FleetSettings
from schemas.table import Row
from schemas.tables.condition import Condition
from schemas.tables.models import Forecasts

WEEKS = 6


@dataclass(frozen=True)
class Due:
    """One kind of work on one vehicle."""

    vehicle: str | None
    wheelsets: int
    words: str
    why: str  # of the first wheelset


def due_soon(
    forecasts: DataFrame[Forecasts], condition: DataFrame[Condition], usual: Row, fleet: FleetSettings, today: date
) -> list[Due] | None:
    """What a limit calls for comes before what is only likely. None until a run has modelled the wheels."""
    if forecasts.is_empty() and condition.is_empty():
        return None
    if fleet.feed_ended:
        return []
    holder = pl.coalesce(pl.format(f"{name.capitalize()} {{}}", name) for name in ("vehicle", "bogie", "wheelset"))
    lines = (
        due_wheelsets(forecasts, condition, usual, fleet, today, WEEKS)
        .with_columns(holder=holder)
        .sort(pl.col("dimension").is_null(), "due", -pl.col("chance_percent"), "holder", "why", nulls_last=True)
        .group_by("holder", "action", maintain_order=True)
        .agg(pl.col("vehicle", "due", "why").first(), wheelsets=pl.len())
    )
    return [
        Due(
            row["vehicle"],
            row["wheelsets"],
            f"{row['holder']}: {counted(row['wheelsets'], 'wheelset')} {_ACTIONS[row['action']]}, "
            + (f"from about {row['due']}" if (row["due"] or today) > today else "now"),
            row["why"],
        )
        for row in lines.to_dicts()
    ]


_ACTIONS = {
    "turn": "to turn",
    "economic turn": "to turn economically",
    "renew": "to renew",
    "measure again": "to measure again",
}
