"""What a detector returns."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from schemas.columns import date_text
from schemas.identity import bogie_name
from schemas.settings.notify import AlertRule, Severity

Row = dict[str, Any]


@dataclass(frozen=True)
class Signal:
    """Something that a detector sees now. The same thing seen again has the same rule and subject."""

    rule: AlertRule
    subject: str
    severity: Severity
    message: str  # what was seen, what was expected, and what to check
    about: Row = field(default_factory=dict)  # any of fleet, vehicle, bogie, bogie_key, month_only, simulated
    event_date: date | None = None
    evidence: Row = field(default_factory=dict)
    weak: bool = False  # enough to keep an alert, not to raise one: so a borderline case cannot flap
    over: str | None = None  # why it no longer needs attention, although it did happen


def named(rows: pl.DataFrame) -> list[Row]:
    """Rows with `name` ("Bogie 195902") and, if they are dated, `day` ("2012-01")."""
    name = bogie_name()
    rows = rows.with_columns(name=name.str.head(1).str.to_uppercase() + name.str.slice(1))
    return (rows.with_columns(day=date_text()) if "month_only" in rows.columns else rows).to_dicts()


def visit_subject(visit: Row) -> str:
    """Dates known only to the month are told apart by their odometer readings."""
    reading = f"|{visit['odometer_km']}" if visit["month_only"] else ""
    return f"{visit['bogie_key']}|{visit.get('first_date', visit['date'])}{reading}"


def roughly(value: float) -> str:
    """To two figures, for estimates: 88,000."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.1f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
