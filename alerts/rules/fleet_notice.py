"""fleet_notice: tells the engineer of something about the whole fleet that wheelwatch has noticed and allows for."""

import json
import math
from collections.abc import Callable
from itertools import takewhile

import polars as pl

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal
from kpi.wording import counted, listed, roughly
from models.fleet.plan import faults_among
from schemas.dimensions import DIMENSIONS
from schemas.settings.section import Section
from schemas.tables.alerts import Severity
from schemas.tables.condition import Gauges
from schemas.tables.stock import NotSeen, OtherSizes


def _detect(fleet: FleetView, _: Section) -> list[Signal]:
    name = fleet.name
    about = About(name, simulated=fleet.history.states["simulated"].any())
    return [
        Signal(f"{name}|{notice.__name__.strip('_')}", f"Fleet {name}{words}", about, severity=severity)
        for notice, severity in _NOTICES
        if (words := notice(fleet))
    ]


def _plan(fleet: FleetView) -> str | None:
    history = fleet.history.for_models
    if not (plan := faults_among(history.intervals)[1]):
        return None
    why = "are so regular that they are taken to be planned" if plan.is_inferred else "are planned"
    return (
        f" is turned to a plan: {plan.share:.0%} of its visits {why}, at about {roughly(plan.interval)} "
        f"{history.unit}. Only the others are watched for a rise in faults."
    )


def _not_seen(fleet: FleetView) -> str | None:
    absent = fleet.table(NotSeen, state="not seen")
    names = absent.select(pl.coalesce("vehicle", pl.format("bogie {}", "bogie")).unique().sort()).to_series().to_list()
    if not names:
        return None
    return (
        f": {counted(sum(absent['wheels']), 'wheel')} are long overdue for any record, and are left out of "
        f"forecasts and the work list unless they were out of limits: {listed(names, separator=', ')}. "
        "`wheelwatch export not_seen` lists them. Load their records, or use `wheelwatch retire`."
    )


def _gauges(fleet: FleetView) -> str | None:
    offsets = [
        f"{DIMENSIONS[name].words} by {mm:+.1f} mm"
        for name, mm in fleet.table(Gauges).sort("dimension").select("dimension", "over_lathe_mm").rows()
        if abs(mm) >= DIMENSIONS[name].least_error_mm
    ]
    if not offsets:
        return None
    return (
        f": inspections read otherwise than the lathe: {listed(offsets, separator=', ')}. The wheels' sizes and "
        "limit dates follow the lathe. Have the two compared on one wheel."
    )


def _sizes(fleet: FleetView) -> str | None:
    others = fleet.table(OtherSizes).sort("vehicle")
    if others.is_empty():
        return None
    own = fleet.history.states.filter(~pl.col("is_other_size")).drop_nulls("vehicle")
    usual = pl.lit(own["diameter_mm"].median(), pl.Float64)
    tables = []
    for size in others.with_columns(is_larger=pl.col("smallest_mm") > usual).partition_by("is_larger"):
        smallest, largest = size.select(pl.min("smallest_mm"), pl.max("largest_mm")).row(0)
        new, names = 5 * math.ceil(largest / 5 - 0.1), size["vehicle"].to_list()
        # One pattern will do if it takes in no vehicle that has wheels of the usual size.
        prefix = "".join(
            first for first, _ in takewhile(lambda pair: pair[0] == pair[1], zip(names[0], names[-1], strict=False))
        )
        taken = own.filter(pl.col("vehicle").str.starts_with(prefix))
        is_apart = prefix and taken["diameter_mm"].is_between(smallest - 5, largest + 5).all()
        patterns = json.dumps([f"{prefix}*"] if is_apart else names, ensure_ascii=False)
        tables.append(
            f"[fleets.wheels_{new}]\nvehicles = {patterns}\nnew_diameter_mm = {new}\n"
            f"scrap_diameter_mm = {5 * math.floor(smallest / 5)}\n"
        )
    return (
        f" has more than one wheel size: {counted(others.height, 'vehicle')} are outside the diameters of the rest. "
        "They get no scrap forecast, and blur the fleet's figures. To part them, add this to wheelwatch.toml, with "
        f"your own diameters in place of those seen:\n{''.join(tables).rstrip()}"
    )


_NOTICES: tuple[tuple[Callable[[FleetView], str | None], Severity], ...] = (
    (_sizes, "warning"),
    (_plan, "info"),
    (_gauges, "info"),
    (_not_seen, "info"),
)
RULE: Rule[Section] = Rule(
    "fleet_notice",
    label="About the fleet",
    topic=Topic.FEED,
    severity="warning for wheel sizes, else info",
    raised_when="A fleet has more than one wheel size, is turned to a plan, has a gauge that disagrees with its "
    "lathe, or has wheels that are no longer seen",
    ending="The records and settings no longer show it.",
    ending_is_news=False,
    of_fleet=_detect,
    follows_the_clock=False,
)
