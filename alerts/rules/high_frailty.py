"""high_frailty: a bogie or vehicle that needs turning much sooner than the others, beyond what chance explains."""

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import Field

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal, latest_labels, named
from kpi.wording import counted
from models.fleet.history import frailty_group
from schemas.settings.section import Section
from schemas.tables.history import AgedLives
from schemas.tables.models import TURNING_INTERVAL, Frailties


class Thresholds(Section):
    # A judgement. Bogies do differ, so with enough history many would be above 1 without being worth a look.
    frailty_ratio: float = Field(default=1.5, ge=1)
    """`high_frailty` is raised when the whole 95% interval of a group's frailty is above this."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    group = frailty_group(fleet.settings.models.group_by)
    return high_frailties(
        fleet.table(Frailties, model=TURNING_INTERVAL), fleet.history.for_models.wheels, group, settings
    )


def high_frailties(
    frailties: DataFrame[Frailties], wheels: DataFrame[AgedLives], group: pl.Expr, settings: Thresholds
) -> list[Signal]:
    running = (
        wheels.sort("last_date", "wheel").group_by(group=group).agg(latest_labels("last_date"), pl.last("bogie_key"))
    )
    signals = []
    for row in named(running.join(frailties.filter(pl.col("low") > 1), on="group")):
        if row["group"] != row["bogie_key"]:
            row |= {"name": f"Vehicle {row['group']}", "bogie": None, "bogie_key": None}
        signals.append(
            Signal(
                row["group"],
                f"{row['name']} is at {row['mean']:.1f} times the fleet's usual risk of needing a turning (likely "
                f"{row['low']:.1f} to {row['high']:.1f}, from {counted(row['events'], 'turning')}).",
                About.of(row),
                row["last_date"],
                {name: round(row[name], 2) for name in ("mean", "low", "high")},
                weak=row["low"] <= settings.frailty_ratio,
                advice="Check its running gear.",
            )
        )
    return signals


RULE = Rule(
    "high_frailty",
    label="Turned often",
    topic=Topic.WHEELS,
    severity="warning",
    raised_when="A bogie's whole 95% interval is above 1.5 times the usual hazard",
    ending="No longer stands out from the fleet, or no longer in service.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=_detect,
    follows_the_clock=False,
)
