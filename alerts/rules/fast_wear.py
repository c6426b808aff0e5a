"""fast_wear: a wheelset that wears several times as fast as its like, whether or not a limit is near."""

import polars as pl

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal
from alerts.wheel_groups import grouped, holder_name
from alerts.wheel_members import member_key, wheel_member
from kpi.wording import exact_size, listed, rate, size
from schemas.dimensions import DIMENSIONS
from schemas.settings.section import Section
from schemas.table import Row

# On real wayside readings, spells of loss that were less sure than this mostly ended by themselves.
RAISED_AT, KEPT_AT = 0.99, 0.2
_CHANCE, _RATE = "chance_of_fast_wear", "rate_mm_per_100_days"


def _detect(fleet: FleetView, _: Section) -> list[Signal]:
    wheels = fleet.condition.filter(pl.col(_CHANCE) >= KEPT_AT).with_columns(member_key())
    worst_first = wheels.sort(pl.col(_CHANCE) < RAISED_AT, -pl.col(_RATE).abs(), "wheel")
    return [_signal(fleet, group) for group in grouped(worst_first, "dimension")]


def _signal(fleet: FleetView, wheels: list[Row]) -> Signal:
    first, dimension = wheels[0], DIMENSIONS[wheels[0]["dimension"]]
    is_sure = first[_CHANCE] >= RAISED_AT
    message = (
        f"{holder_name(first)}: the {dimension.words} of {first['words']} {'is' if is_sure else 'may still be'} "
        f"wearing fast: {rate(first[_RATE])}, where its like wear {rate(first['usual_mm_per_100_days'])}. "
        f"It last read {size(first['last_reading_mm'], first['limit_mm'])}, on {first['last_date']}."
    )
    if (likely := first["limit_date_p50"]) and likely > first["last_date"]:
        message += f" At this rate it reaches the limit of {exact_size(first['limit_mm'])} around {likely}."
    if others := [f"{wheel['words']} ({rate(wheel[_RATE])})" for wheel in wheels[1:]]:
        message += f" Also fast: {listed(others)}."
    return Signal(
        f"{first['holder']}|{first['dimension']}",
        message,
        About.of(first),
        first["last_date"],
        {
            "wheels": [wheel["words"] for wheel in wheels],
            **{name: first[name] for name in ("dimension", _RATE, "usual_mm_per_100_days", _CHANCE)},
        },
        weak=not is_sure,
        advice="Look for the cause before turning it: the axle box, the brakes, the bogie's alignment, or diameters "
        "that differ.",
        members=tuple(
            # Twice the rate is clearly worse.
            wheel_member(fleet, wheel, "warning", abs(wheel[_RATE]), abs(wheel[_RATE]) / 2, wheel[_CHANCE] < RAISED_AT)
            for wheel in wheels
        ),
    )


RULE: Rule[Section] = Rule(
    "fast_wear",
    label="Wearing fast",
    topic=Topic.WHEELS,
    severity="warning",
    raised_when="Three or more readings make it 99% sure that a wheel wears more than twice as fast as its like, and "
    "by enough to matter. One alert for each vehicle, or bogie with a serial, and dimension",
    ending="The wheels were turned or replaced, or their readings no longer show fast wear.",
    ending_is_news=False,
    of_fleet=_detect,
    follows_the_clock=False,
)
