"""What a detector returns."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple, Self

import polars as pl
from pydantic import JsonValue

from alerts.members import Member
from schemas.dates import date_text
from schemas.identity import bogie_name
from schemas.table import Row
from schemas.tables.alerts import Severity


class About(NamedTuple):
    """What an alert concerns, as far as that is any one thing."""

    fleet: str | None = None
    vehicle: str | None = None
    bogie: str | None = None
    bogie_key: str | None = None
    month_only: bool | None = None
    simulated: bool | None = None

    @classmethod
    def of(cls, row: Row) -> Self:
        return cls(*map(row.get, cls._fields))


@dataclass(frozen=True)
class Signal:
    """Something that a detector sees now. The same thing seen again has the same rule and subject."""

    subject: str
    message: str  # what was seen and what was expected. True of today, in a weak signal too; empty if that is unknown
    about: About = About()  # noqa: RUF009  (a tuple)
    event_date: date | None = None
    evidence: dict[str, JsonValue] = field(default_factory=dict)
    severity: Severity = "warning"
    weak: bool = False  # enough to keep an alert, not to raise one: so a borderline case cannot flap
    over: str | None = None  # why it no longer needs attention, although it did happen
    is_event: bool = False  # it is about one thing that happened on its date, not about how things stand
    advice: str = ""  # what to do about it, which is left out once the alert has ended
    members: tuple[Member, ...] = ()  # the wheels, wheelsets or vehicles that it tells of, if they can come and go
    rule: str = ""  # filled in for the detector

    @property
    def all_members(self) -> tuple[Member, ...]:
        """A signal that lists none is its own only member."""
        if not self.members:
            return (Member("", "", self.severity, weak=self.weak),)
        return tuple(replace(member, weak=True) for member in self.members) if self.weak else self.members


def named(rows: pl.DataFrame) -> list[Row]:
    """Rows with `name` ("Bogie 195902") and, if they are dated, `day` ("2012-01")."""
    name = bogie_name()
    rows = rows.with_columns(name=name.str.head(1).str.to_uppercase() + name.str.slice(1))
    return (rows.with_columns(day=date_text()) if "date" in rows.columns else rows).to_dicts()


def latest_labels(date: str) -> pl.Expr:
    """In a group of rows in order of time: what `named` and `About` need, from the last."""
    return pl.col("fleet", "vehicle", "bogie", "bogie_position", "simulated", date).last()


def visit_subject(visit: Row) -> str:
    """Dates known only to the month are told apart by their odometer readings."""
    reading = f"|{visit['odometer_km']}" if visit["month_only"] else ""
    return f"{visit['bogie_key']}|{visit['first_date']}{reading}"
