"""hazard_threshold: wheels near or past the age at which the hazard of renewal jumps, and a move of that point."""

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import Field

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal, latest_labels, named
from kpi.wording import listed, roughly
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.history import AgedLives
from schemas.tables.models import ESTABLISHED, STEPWISE, WHEEL_LIFE, Models

# These are judgements.
MOST_APART = 2  # so many bogies get an alert each; more share one, so that they do not flood the list
MOST_SHARE = 0.8  # of the bogies. A point that more have passed singles out none, and raises no alert


class Thresholds(Section):
    # A judgement: two months at the 330 km a day of the Malmbanan locomotives.
    change_point_notice_km: float = Field(default=20_000, ge=0)
    """`hazard_threshold` is raised this far before the distance at which the hazard jumps."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    found = fleet.table(Models, model=WHEEL_LIFE + STEPWISE).drop_nulls("change_point_km")
    return near_the_change_point(fleet.history.wheels, found.row(0, named=True), settings) if found.height else []


def near_the_change_point(wheels: DataFrame[AgedLives], model: Row, settings: Thresholds) -> list[Signal]:
    """Every wheel passes the point in time, so that is information, not a warning."""
    point, ratio, probability = (model[f"change_point_{name}"] for name in ("km", "ratio", "probability"))
    evidence = {"change_point_km": point, "probability": round(probability, 2), "hazard_ratio": round(ratio, 1)}
    rise = "more than tenfold" if ratio > 10 else f"by a factor of {ratio:.1f}"
    meaning = f"At {point:,.0f} km this fleet's risk of renewal rises {rise}. Check that wheelsets will be at hand."
    near = wheels.filter(pl.col("age_km") >= point - settings.change_point_notice_km).sort("last_date", "wheel")
    bogies = named(near.group_by("bogie_key").agg(latest_labels("last_date"), pl.max("age_km", "life")))
    signals = [
        Signal(
            f"{row['bogie_key']}|{row['life']}",
            f"{row['name']}: its wheels have run about {roughly(row['age_km'])} km. {meaning}",
            About.of(row),
            row["last_date"],
            evidence | {"age_km": row["age_km"]},
            "info",
            weak=probability < ESTABLISHED,
        )
        for row in bogies
    ]
    if len(bogies) > MOST_APART:
        names = [row["name"] for row in sorted(bogies, key=lambda row: (-row["age_km"], row["name"]))]
        words = f"Fleet {model['fleet']}: {len(bogies)} bogies have old wheels: {listed(names)}. {meaning}"
        about = About(model["fleet"], simulated=wheels["simulated"].any())
        is_weak = probability < ESTABLISHED or len(bogies) > MOST_SHARE * wheels["bogie_key"].n_unique()
        signals = [Signal(model["fleet"], words, about, None, evidence, "info", weak=is_weak)]
    if (before := model["previous_change_point_km"]) not in (None, point):
        signals.append(
            Signal(
                f"{model['fleet']}|moved from {before:.0f} to {point:.0f}",
                f"Fleet {model['fleet']}: the distance at which the risk of renewal jumps has moved from "
                f"{before:,.0f} to {point:,.0f} km. Check the plan for renewals.",
                About(model["fleet"]),
                wheels.select(pl.max("last_date")).item(),
                evidence | {"previous_km": before},
                "warning" if point < before else "info",
                weak=probability < ESTABLISHED,
            )
        )
    return signals


RULE = Rule(
    "hazard_threshold",
    label="Ageing wheels",
    topic=Topic.FORECAST,
    severity="info; warning if the point moves closer",
    raised_when="Wheels near or pass the distance at which the hazard of renewal jumps, or that distance moves. "
    "Needs a change-point with 80% probability",
    ending="The wheels were renewed, or the point has moved.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=_detect,
    follows_the_clock=False,
)
