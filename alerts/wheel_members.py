"""Wheels as members of an alert, and what became of those that have left it."""

from dataclasses import replace
from datetime import date

import polars as pl

from alerts.members import Member, members_from_json
from alerts.rule import FleetView, WorkspaceView
from kpi.wording import exact_size, listed, size
from schemas.dimensions import DIMENSIONS
from schemas.table import Row
from schemas.tables.alerts import Severity
from schemas.tables.condition import Gauges
from schemas.tables.stock import Retirements

# A wheel that has been told of stays in its alert while it is within this many of the gauge's standard deviations of
# the limit. Only one reading in forty of a wheel that is at the limit falls further inside.
KEPT_SDS = 2


def with_noise(fleet: FleetView, wheels: pl.DataFrame) -> pl.DataFrame:
    """Add to rows of `condition` the gauge's `noise_mm`."""
    return wheels.join(fleet.table(Gauges)["dimension", "noise_mm"], on="dimension", maintain_order="left")


def is_close_to(level: pl.Expr) -> pl.Expr:
    """Of a row `with_noise`: the next reading may well be on the other side."""
    return ((pl.col("estimate_mm") - level).abs() < KEPT_SDS * pl.col("noise_mm")).fill_null(False)


def may_be_at_limit() -> pl.Expr:
    """Of a row `with_noise`: a breach that has been told of cannot be called over."""
    return pl.col("may_be_out") | is_close_to(pl.col("limit_mm"))


def member_key() -> pl.Expr:
    return pl.format("{}|{}", "wheel", "dimension").alias("key")


def wheel_member(
    fleet: FleetView, wheel: Row, severity: Severity, size: float | None, tolerance: float, weak: bool
) -> Member:
    """Of a row of `condition`, with its `words` and its `member_key`."""
    restored_on, _ = _restored(fleet, wheel["wheel"], wheel["dimension"])
    return Member(wheel["key"], wheel["words"], severity, size, tolerance, weak, wheel["last_date"], restored_on)


def _restored(fleet: FleetView, wheel: str, dimension: str) -> tuple[date | None, str]:
    """When it was last put right in this dimension, and how."""
    turned_on, renewed_on = fleet.restorations.get(wheel, (None, None))
    if turned_on and not DIMENSIONS[dimension].needs_new_wheel and turned_on > (renewed_on or date.min):
        return turned_on, "turned"
    return renewed_on, "renewed"


def what_became_of_wheels(view: WorkspaceView, alert: Row) -> str | None:
    """Why an alert whose members are wheels has ended: "Turned on 2025-03-04: axle 1 left; axle 1 right."."""
    fleet = next((fleet for fleet in view.fleets if fleet.name == alert["fleet"]), None)
    told = [member for member in members_from_json(alert["told"]) if member.key.rpartition("|")[2] in DIMENSIONS]
    if not (fleet and told):
        return None
    if alert["vehicle"] in view.table(Retirements)["vehicle"]:
        return f"Vehicle {alert['vehicle']} was retired."
    wheels = fleet.condition.filter(pl.col("wheel").is_in([member.key.rpartition("|")[0] for member in told]))
    now = {wheel["key"]: wheel for wheel in wheels.with_columns(member_key()).to_dicts()}
    fates: dict[str, list[str]] = {}
    for member in told:
        fate, detail = _fate(fleet, member, now.get(member.key), alert)
        fates.setdefault(fate, []).append(member.name + detail)
    return " ".join(f"{fate}: {listed(names)}." for fate, names in fates.items())


def _fate(fleet: FleetView, told: Member, now: Row | None, alert: Row) -> tuple[str, str]:
    wheel, _, dimension = told.key.rpartition("|")
    day, how = _restored(fleet, wheel, dimension)
    if replace(told, restored_on=day).was_restored_since(told):
        return f"{how.capitalize()} on {day}", ""
    if now is None:
        return "No longer in service by the records", ""
    if now["bogie_key"] != alert["bogie_key"] and now["vehicle"] != alert["vehicle"]:
        return "Moved to another vehicle", ""
    if now["status"] == "not measured":
        return "Turned or renewed, and not measured since", ""
    if now["limit_mm"] is None:
        return "No limit is set any longer", ""
    reading = size(now["last_reading_mm"], now["limit_mm"])
    detail = f" (last read {reading} on {now['last_date']}, limit {exact_size(now['limit_mm'])})"
    if now["status"] in ("out of limits", "measure again"):
        return "Now read beyond the limit", detail
    return "Within the limit" if alert["rule"] == "limit_breach" else "No longer near the limit", detail
