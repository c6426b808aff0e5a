"""limit_due: wheels that will probably reach a limit within the notice period."""

import polars as pl
from pydantic import Field

from alerts.members import size_of_date
from alerts.rule import FleetView, Rule, Topic
from alerts.rules.scrap_due import LONG_PAST_DAYS
from alerts.signal import About, Signal
from alerts.wheel_groups import grouped, holder_name
from alerts.wheel_members import (
    is_close_to,
    may_be_at_limit,
    member_key,
    what_became_of_wheels,
    wheel_member,
    with_noise,
)
from kpi.wording import exact_size, listed, measured_ago
from models.planning.work_list import is_within_notice
from schemas.dates import days_between
from schemas.dimensions import DIMENSIONS
from schemas.limits import Limits
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.models import Forecasts

KEPT_DAYS = 120  # beyond the notice; so the next reading's noise does not end an alert
RUNS_ON_DAYS = 60  # less may be no more than two models' difference


class Thresholds(Section):
    limit_notice_days: int = Field(default=60, ge=0)
    """`limit_due` is raised when a wheel has one chance in three of reaching a limit within this many days."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    as_of, notice = fleet.as_of, settings.limit_notice_days
    days, past_warning = days_between(pl.lit(as_of), "limit_date_p50"), pl.col("status") == "past warning level"
    # scrap_due tells of the diameter, with the cuts to come; but not of a wheel that the depot will let run on.
    goes_in_time = (days_between("limit_date_p50", "scrap_date_p50") <= RUNS_ON_DAYS).fill_null(False)
    near = is_within_notice(as_of, notice + KEPT_DAYS) & ~((pl.col("dimension") == "diameter") & goes_in_time)
    # A wheel that hovers at its limit stays with limit_breach, and is not due anew each time that it reads inside.
    in_breach = [member.key for member in fleet.told("limit_breach") if member.severity != "info"]
    wheels = fleet.condition.join(fleet.table(Forecasts)["wheel", "scrap_date_p50"], on="wheel", how="left")
    wheels = with_noise(fleet, wheels).with_columns(member_key())
    wheels = wheels.filter(
        pl.col("status") != "out of limits",
        ~(pl.col("key").is_in(in_breach) & may_be_at_limit()),
        near | past_warning | _is_close_to_warning_level(Limits(fleet.settings.fleets[fleet.name])),
    )
    is_due = past_warning | (near & is_within_notice(as_of, notice) & (days >= -LONG_PAST_DAYS))
    soonest = wheels.with_columns(is_due=is_due.fill_null(False)).sort(
        ~pl.col("is_due"), "limit_date_p50", "wheel", nulls_last=True
    )
    return [_signal(fleet, group) for group in grouped(soonest, "dimension")]


def _is_close_to_warning_level(limits: Limits) -> pl.Expr:
    return pl.any_horizontal(
        (pl.col("dimension") == name) & is_close_to(limits.warning_level(name, bound))
        for name, dimension in DIMENSIONS.items()
        for bound in dimension.bounds
    )


def _signal(fleet: FleetView, wheels: list[Row]) -> Signal:
    first, due, as_of = wheels[0], [wheel for wheel in wheels if wheel["is_due"]], fleet.as_of
    words, likely = DIMENSIONS[first["dimension"]].words, first["limit_date_p50"]
    is_past_warning = first["status"] == "past warning level"
    when = "has passed its warning level" if is_past_warning else "is close to its warning level"
    if likely:
        late = first["limit_date_p95"] or "much later"
        verb = "will probably reach" if likely > as_of else "has probably reached"
        when = f"{verb} the limit of {exact_size(first['limit_mm'])} around {likely}"
        when += f" (between {first['limit_date_p05']} and {late})"
        when += ", and has passed its warning level" * is_past_warning
    others = [f"{wheel['words']}, at {wheel['size']}" for wheel in due[1:]]
    return Signal(
        f"{first['holder']}|{first['dimension']}",
        f"{holder_name(first)}: the {words} of {first['words']}, at {first['size']}"
        f"{measured_ago(first['last_date'], as_of)}, {when}." + (f" Also due: {listed(others)}." if others else ""),
        About.of(first),
        first["last_date"],
        {
            "dimension": first["dimension"],
            "limit_date": likely and str(likely),
            "wheels": [wheel["words"] for wheel in due],
            **{name: first[name] for name in ("estimate_mm", "limit_mm", "rate_mm_per_100_days")},
        },
        weak=not due,
        advice="Order wheelsets." if DIMENSIONS[first["dimension"]].needs_new_wheel else "Book the lathe.",
        members=tuple(
            wheel_member(
                fleet,
                wheel,
                "warning",
                *size_of_date(wheel["limit_date_p50"], wheel["limit_date_p05"]),
                weak=not wheel["is_due"],
            )
            for wheel in wheels
        ),
    )


RULE = Rule(
    "limit_due",
    label="Limit due",
    topic=Topic.FORECAST,
    severity="warning",
    raised_when="A wheel has one chance in three of reaching a limit within 60 days, or has passed a warning level. "
    "One alert for each vehicle, or bogie with a serial, and dimension",
    ending="The wheels were turned or replaced, have reached the limit, or are no longer near it.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=_detect,
    why_ended=what_became_of_wheels,
)
