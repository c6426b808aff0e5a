"""The members of an alert: the wheels, wheelsets or vehicles that it tells of."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from pydantic import TypeAdapter

from schemas.dimensions import DIMENSIONS
from schemas.tables.alerts import SEVERITIES, Severity

SOONER_DAYS = 30  # a date that moves by less than a gauge round changes no plan


@dataclass(frozen=True)
class Member:
    """One thing that an alert tells of, as it is on one run."""

    key: str  # the same from run to run
    name: str  # as the alert's message calls it: "bogie 1 axle 3 left", "vehicle 101"
    severity: Severity = "warning"
    size: float | None = None  # how bad it is, in any unit: more is worse
    tolerance: float = 0  # by how much the size must grow to be clearly worse, and not noise
    weak: bool = False  # it stays in an alert that has told of it, and joins none: so a borderline case cannot flap
    measured_on: date | None = None  # the day of its newest record
    restored_on: date | None = None  # when it was last turned or renewed, if that mends what the alert is about

    def was_restored_since(self, earlier: "Member") -> bool:
        """An old turning that is only now loaded does not count."""
        if self.restored_on is None or self.restored_on == earlier.restored_on:
            return False
        return self.restored_on >= (earlier.measured_on or date.min)

    def is_clearly_worse_than(self, earlier: "Member") -> bool:
        if self.size is None or earlier.size is None:
            return False
        return round(self.size - earlier.size, 6) >= max(self.tolerance, earlier.tolerance, 1e-6)


def size_of_date(likely: date | None, earliest: date | None) -> tuple[float | None, float]:
    """The size and tolerance of work that is due: a date is clearly worse if it is before the range last told."""
    if likely is None:
        return None, 0
    return -likely.toordinal(), max(SOONER_DAYS, (likely - (earliest or likely)).days)


_STORED = TypeAdapter(tuple[Member, ...])


def members_to_json(members: Iterable[Member]) -> str:
    return _STORED.dump_json(tuple(sorted(members, key=lambda member: member.key)), exclude_defaults=True).decode()


def worst_wheel(told: str | None) -> str | None:
    """Of an alert whose members are wheels, each in one dimension."""
    wheels = [member for member in members_from_json(told) if member.key.rpartition("|")[2] in DIMENSIONS]
    worst = max(
        wheels,
        key=lambda one: (not one.weak, SEVERITIES.index(one.severity), -math.inf if one.size is None else one.size),
        default=None,
    )
    return worst.key.rpartition("|")[0] if worst else None


def members_from_json(stored: str | None) -> tuple[Member, ...]:
    return _STORED.validate_json(stored or "[]")
