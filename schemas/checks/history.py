"""Checks of a wheel's records against one another.

When two records disagree, either may be the wrong one. So the check chooses the records to keep that minimise

    Σ the penalty of each dropped record + Σ the penalty of each fault between neighbours that are kept

by dynamic programming, as a shortest path through the history. One bad row is then dropped alone, and a lasting change
such as a replaced odometer is kept, with all the records after it.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

import polars as pl

from schemas.checks.check import FINDING_SCHEMA, Check, Severity, declare, declared
from schemas.checks.order import FIRST_DIAMETER, LAST_DIAMETER
from schemas.dates import date_text, days_between
from schemas.dimensions import STAGES, measurement
from schemas.identity import BY_SERIAL, fleet_setting
from schemas.record import AFTER, BEFORE
from schemas.settings import Settings
from schemas.table import Row


@dataclass(frozen=True)
class _Advised(Check):
    advice: str = ""


def _check(name: str, severity: Severity, meaning: str, advice: str, suspects_date: bool = False) -> _Advised:
    check = _Advised(
        name, "history", severity, meaning, suspects_date=suspects_date, costs_value=severity == "error", advice=advice
    )
    declare(check)
    return check


DIAMETER_GREW = _check(
    "diameter_grew",
    "error",
    "The diameter grew between records by more than the gauge tolerance",
    "A wheel cannot grow: check both measurements.",
)
DIAMETER_OUT_OF_LINE = _check(
    "diameter_out_of_line",
    "error",
    "The diameter fits neither the record before nor the one after",
    "That does not fit the wheel's history: check the diameters and the wheel.",
)
ODOMETER_BACKWARDS = _check(
    "odometer_backwards",
    "error",
    "The odometer is out of order with the wheel's other records",
    "The odometer cannot run backwards: check the reading and the date.",
    suspects_date=True,
)
ODOMETER_TOO_FAST = _check(
    "odometer_too_fast",
    "error",
    "The odometer rose faster than a train can run",
    "No train runs so far in that time: check the reading and the date.",
    suspects_date=True,
)
ODOMETER_STEP = _check(
    "odometer_step",
    "warning",
    "The odometer stepped and went on from there, as when it is replaced. Said once for the vehicle",
    "Later readings go on from here, so only this one distance is left out.",
)
UNRECORDED_RENEWAL = _check(
    "unrecorded_renewal",
    "warning",
    "The diameter jumps back towards new with no installation. Said once where a fleet records none",
    "It is taken for a new wheel. If it is one, record its installation.",
)

Jump = Literal["ran_back", "ran_too_far", "grew", "renewed", "large_loss", "impossible_loss"]


@dataclass(frozen=True)
class _Fault:
    """One way in which two records can disagree."""

    penalty: float  # for keeping both
    if_kept: _Advised | None
    if_dropped: _Advised


DROP_PENALTY = 1.0
INSPECTION_PENALTY = 0.8  # less, so that a gauge in service is suspected before the lathe
# The penalties are not estimates: only how their sums compare matters. Each is below two drops, so two records that
# agree are kept against the past. Above one drop, a single record with that fault is dropped. A renewal or a large
# loss costs less than that and is kept, unless the next record undoes it and the two faults together cost more.
_FAULTS: dict[Jump, _Fault] = {
    "ran_back": _Fault(1.5, ODOMETER_STEP, ODOMETER_BACKWARDS),
    "ran_too_far": _Fault(1.5, ODOMETER_STEP, ODOMETER_TOO_FAST),
    "grew": _Fault(1.5, DIAMETER_GREW, DIAMETER_GREW),
    "renewed": _Fault(0.6, UNRECORDED_RENEWAL, DIAMETER_OUT_OF_LINE),
    "large_loss": _Fault(0.6, None, DIAMETER_OUT_OF_LINE),  # alone it is real wear, for the alerts to weigh
    "impossible_loss": _Fault(1.2, DIAMETER_OUT_OF_LINE, DIAMETER_OUT_OF_LINE),
}
# These are judgements.
LARGE_LOSS_SHARE = 0.025  # of the diameter, worn between two records: 31 mm of 1250, where 5 is usual
IMPOSSIBLE_LOSS_SHARE = 0.2  # more than a wheel has to lose in its whole life
GRACE_DAYS = 3  # an odometer is often read a few days from the turning
LONGEST_BAD_RUN = 3  # records dropped in a row, which bounds the search


class _Found(NamedTuple):
    row_id: int
    rule: str
    message: str
    at_fault: list[str] | None
    since: date | None


@dataclass(frozen=True)
class History:
    findings: pl.DataFrame
    odometer_breaks: list[int]  # rows whose odometer does not follow from the record before


def odometer_owner(settings: Settings) -> pl.Expr:
    """Whose total the odometer shows. Readings of different owners cannot be compared."""
    of_vehicle = fleet_setting(settings, "odometer", pl.String) == "vehicle"
    return pl.when(of_vehicle).then(pl.coalesce("vehicle", "bogie_key")).otherwise("bogie_key")


def starts_a_life(settings: Settings) -> pl.Expr:
    """On ordered rows: a wheel's first record, an installation, or a diameter that jumps back towards new.

    A wheelset with a serial is the same when it is fitted again, unless it has grown by then or by its next record.
    """
    installed, jump = pl.col("event") == "installation", fleet_setting(settings, "renewal_jump_mm")
    first = pl.col("wheel_number").ne_missing(pl.col("wheel_number").shift())

    def earlier(size: pl.Expr) -> pl.Expr:
        return pl.when(first).then(float("inf")).otherwise(size.shift()).forward_fill()

    is_last = first.shift(-1).fill_null(True)
    measured = pl.coalesce(FIRST_DIAMETER, pl.when(is_last).then(0)).backward_fill()
    is_used = pl.col("wheel").str.starts_with(BY_SERIAL) & (measured - earlier(LAST_DIAMETER) <= jump)
    known = pl.when(installed).then(LAST_DIAMETER.fill_null(float("inf"))).otherwise(LAST_DIAMETER)
    return first | pl.when(installed).then(~is_used).otherwise(FIRST_DIAMETER - earlier(known) > jump).fill_null(False)


def check_history(rows: pl.DataFrame, settings: Settings) -> History:
    """Check rows that are `in_order`. Only wheels with a fault between neighbours are searched."""
    events = rows.select(
        "row_id",
        "wheel_number",
        "date",
        "month_only",
        "odometer_km",
        installed=pl.col("event") == "installation",
        inspected=pl.col("event") == "inspection",
        owner=odometer_owner(settings),
        first=FIRST_DIAMETER,
        last=LAST_DIAMETER,
        has_before=BEFORE.is_not_null(),
        has_after=AFTER.is_not_null(),
        scrap=fleet_setting(settings, "scrap_diameter_mm"),
        tolerance=fleet_setting(settings, "gauge_tolerance_mm"),
        jump=fleet_setting(settings, "renewal_jump_mm"),
        pace=fleet_setting(settings, "max_km_per_day"),
    )
    # Diameters and odometers are followed apart, as a record may lack either.
    measured = events.filter(pl.col("first").is_not_null() | pl.col("installed"))
    found = [one for wheel in _suspect_wheels(measured, of_diameter=True) for one in wheel.findings()]
    errors = [check.name for check in declared("history") if check.severity_in(settings) == "error"]
    dropped = [one.row_id for one in found if one.rule in errors and not one.at_fault]
    read = events.filter(pl.col("odometer_km").is_not_null() & ~pl.col("row_id").is_in(dropped))
    of_odometer = [one for wheel in _suspect_wheels(read, of_diameter=False) for one in wheel.findings()]
    return History(pl.DataFrame(found + of_odometer, FINDING_SCHEMA, orient="row"), [one.row_id for one in of_odometer])


def _diameter_fault() -> pl.Expr:
    growth = (pl.col("first") - pl.col("earlier_last")).round(6)
    # A reading under the scrap diameter is kept however far it fell, until a later record contradicts it.
    shows_breach = (pl.col("inspected") & (pl.col("first") < pl.col("scrap"))).fill_null(False)
    return (
        pl.when("installed")
        .then(None)
        .when(growth > pl.col("jump"))
        .then(pl.lit("renewed"))
        .when(growth > pl.col("tolerance"))
        .then(pl.lit("grew"))
        .when(-growth > IMPOSSIBLE_LOSS_SHARE * pl.col("earlier_last"), ~shows_breach)
        .then(pl.lit("impossible_loss"))
        .when(-growth > LARGE_LOSS_SHARE * pl.col("earlier_last"))
        .then(pl.lit("large_loss"))
    )


def _odometer_fault() -> pl.Expr:
    run = pl.col("odometer_km") - pl.col("earlier_odometer_km")
    days = days_between("earlier_date", "date") + pl.col("month_only") * 30
    # A new wheel may bring a new count, so nothing is held against an installation.
    return (
        pl.when(pl.col("installed") | (pl.col("owner") != pl.col("earlier_owner")))
        .then(None)
        .when(run < 0)
        .then(pl.lit("ran_back"))
        .when(run > pl.col("pace") * (days + GRACE_DAYS))
        .then(pl.lit("ran_too_far"))
    )


def _faults(events: pl.DataFrame, fault: pl.Expr, back: int) -> pl.Series:
    """The fault between each event and the one `back` places earlier on the same wheel."""
    earlier = pl.col("wheel_number", "date", "odometer_km", "owner", "last").shift(back)
    same_wheel = pl.col("wheel_number") == pl.col("earlier_wheel_number")
    linked = events.lazy().with_columns(earlier.name.prefix("earlier_"))
    return linked.select(pl.when(same_wheel).then(fault)).collect().to_series()


def _suspect_wheels(events: pl.DataFrame, of_diameter: bool) -> list["_WheelHistory"]:
    fault = _diameter_fault() if of_diameter else _odometer_fault()
    suspects = events["wheel_number"].filter(_faults(events, fault, 1).is_not_null())
    events = events.filter(pl.col("wheel_number").is_in(suspects.unique().implode()))
    if events.is_empty():
        return []
    faults = {str(back): _faults(events, fault, back) for back in range(1, LONGEST_BAD_RUN + 2)}
    links = events.with_columns(day=date_text(), **faults)
    wheels = links.group_by("wheel_number").agg(pl.struct(pl.all()).alias("links"))
    return [_WheelHistory(links, of_diameter) for links in wheels["links"].to_list()]


@dataclass(frozen=True)
class _WheelHistory:
    """One wheel's events, each with its faults against the few before it."""

    links: list[Row]
    of_diameter: bool

    def findings(self) -> list[_Found]:
        kept = self._least_penalised()
        found = [self._why_dropped(at, kept) for at in range(len(self.links)) if at not in kept]
        for earlier, later in pairwise(kept):
            if (fault := self._fault(earlier, later)) and fault.if_kept:
                found.append(self._finding(fault.if_kept, later, earlier))
        return found

    def _fault(self, earlier: int, later: int) -> _Fault | None:
        jump = self.links[later].get(str(later - earlier))
        return _FAULTS[jump] if jump else None

    def _least_penalised(self) -> list[int]:
        """The events to keep. Between equal penalties, the newer record is the one dropped."""
        count = len(self.links)
        penalties = [
            INSPECTION_PENALTY if link["inspected"] and self.of_diameter else DROP_PENALTY for link in self.links
        ]
        drop = [penalty * (1 + (count - at) * 1e-6) for at, penalty in enumerate(penalties)]
        best: list[tuple[float, list[int]]] = []
        for at in range(count):
            paths = [(sum(drop[:at]), [at])]
            for earlier in range(max(0, at - LONGEST_BAD_RUN - 1), at):
                penalty, kept = best[earlier]
                fault = self._fault(earlier, at)
                penalty += sum(drop[earlier + 1 : at]) + (fault.penalty if fault else 0)
                paths.append((penalty, [*kept, at]))
            best.append(min(paths))
        return min((penalty + sum(drop[kept[-1] + 1 :]), kept) for penalty, kept in best)[1]

    def _why_dropped(self, at: int, kept: list[int]) -> _Found:
        nearest = sorted(range(len(self.links)), key=lambda other: (other not in kept, abs(other - at), other))
        faults = ((other, self._fault(min(at, other), max(at, other))) for other in nearest if other != at)
        other, fault = next((other, fault) for other, fault in faults if fault)
        return self._finding(fault.if_dropped, at, other)

    def _finding(self, check: _Advised, at: int, against: int) -> _Found:
        link, other = self.links[at], self.links[against]
        at_fault, since = None, None
        if self.of_diameter:
            own, theirs = (link["last"], other["first"]) if against > at else (link["first"], other["last"])
            seen = f"the diameter is {own:g} mm, against {theirs:g} mm"
            if link["inspected"] and check.costs_value:
                at_fault = [measurement("diameter", stage) for stage in STAGES if link[f"has_{stage}"]]
        else:
            seen = f"the odometer reads {link['odometer_km']:,.0f} km, against {other['odometer_km']:,.0f} km"
            at_fault, since = (
                (["odometer_km"], link["date"] - timedelta(1)) if check.costs_value else (None, other["date"])
            )
        return _Found(link["row_id"], check.name, f"{seen} on {other['day']}. {check.advice}", at_fault, since)
