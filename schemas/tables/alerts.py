"""Alerts, what people did with them, what was sent, and the runs that did it."""

from typing import Literal, get_args

import polars as pl

from schemas.table import Table, optional, required
from schemas.tables.shared_columns import InFleet

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
AlertState = Literal["open", "acknowledged", "silenced", "resolved"]
ALERT_STATES: tuple[AlertState, ...] = get_args(AlertState)
WatchLevel = Literal["fleet", "reason", "bogie"]
NoticeKind = Literal["raised", "worsened", "reopened", "reminder", "resolved", "summary"]
SOLE_DESTINATION = "its URL"
SYSTEM = "wheelwatch"  # who changed an alert, when no person did


class _OfAlert(Table):
    id: str = required("The alert's id, which follows from what it is about")


class AlertHistory(_OfAlert, name="alert_history", order="id changed_at changed_by state"):
    """A change of an alert's state, or news of it that was sent."""

    state: str = required("Its state", isin=ALERT_STATES)
    changed_at: pl.Datetime = required("When it came to that state")
    changed_by: str = optional("Who brought it there")
    note: str = optional("Why")


class Alerts(AlertHistory, name="alerts", key="id", order="event_date id"):
    """An alert, in its present state."""

    rule: str = required("The rule that raised it")
    severity: str = required("How grave it is", isin=SEVERITIES)
    fleet: str = optional("The fleet, unless it concerns all")
    vehicle: str = optional("Vehicle number")
    bogie: str = optional("Serial number of the bogie")
    event_date: pl.Date = optional("When it happened, or began")
    month_only: bool = optional("That day is unknown, and the date holds the first of the month")
    message: str = required("What was seen, what was expected, and what to check")
    evidence: str = required("The figures behind it, as JSON")
    raised_at: pl.Datetime = required("When it was raised")
    silenced_until: pl.Date = optional("The day on which a silence ends")
    simulated: bool = optional("Whether it comes from simulated records")
    bogie_key: str = optional("What the bogie is followed by", internal=True)
    subject: str = required("What it is about", internal=True)
    occurrence: pl.Int32 = required("How many times that subject has had this alert", ge=1, internal=True)
    active: bool = required("The detector still sees it, whatever its state", internal=True)
    finding: str = optional("The message without its advice", internal=True)
    told: str = optional("Its members as its recipients were last told of them, as JSON", internal=True)


class _Queued(_OfAlert):
    notice: str = required("The row's own id", internal=True)
    kind: str = required("What it tells of the alert, or that it is a summary", isin=get_args(NoticeKind))
    queued_at: pl.Datetime = required("When it entered the outbox")
    next_attempt_at: pl.Datetime = optional("When it will be tried again")


class _OnRoute(_Queued):
    route: str = required("The route, as the settings name it")
    sent_at: pl.Datetime = optional("When it was delivered")
    attempts: pl.Int32 = required("Times that it was tried", ge=0)
    last_error: str = optional("Why the last try failed")


class Deliveries(_OnRoute, name="deliveries", key="notice", order="id route queued_at kind"):
    """A notice on a route: the outbox. It is delivered once all the route's destinations have it."""

    as_of: pl.Date = optional("The day that the run which queued it took for today", internal=True)


class Dispatches(
    _OnRoute, name="dispatches", key="notice destination_key", order="id route queued_at kind destination"
):
    """A notice to one destination of its route: a URL, or one recipient of a URL."""

    destination: str = required("Its address if the settings show it, and else its place in the route")
    destination_key: str = required("What the destination is followed by", internal=True)
    state: str = required("How far its sending has come", isin=["waiting", "sent", "held", "given up"])
    unconfirmed: pl.Int32 = required("Tries that failed, but may have arrived", ge=0)

    @staticmethod
    def failing() -> pl.Expr:
        return pl.col("state").is_in(["waiting", "held"]) & pl.col("last_error").is_not_null()


class Summaries(Table, name="summaries", key="id", order="route as_of"):
    """A route's weekly or monthly summary. `deliveries` says whether it was sent."""

    id: str = required("Its id")
    route: str = required("The route, as the settings name it")
    as_of: pl.Date = required("The day that its run took for today")
    written_at: pl.Datetime = required("When it was written")
    subject: str = required("Its title")
    message: str = required("Its text")
    simulated: bool = required("Whether any of it comes from simulated records")
    premature: bool = optional("A later run showed that its day lay in the future", internal=True)


class Notices(_Queued, Alerts, key="notice"):
    """A notice that waits to be sent, with its alert or summary."""


class HazardMonitor(InFleet, name="hazard_monitor", key="fleet level subject period"):
    """A watched subject in one week or month: the CUSUM behind `hazard_change`."""

    level: str = required("What kind of subject it is", isin=get_args(WatchLevel))
    subject: str = required("The reason or the bogie")
    period: pl.Date = required("The period's first day")
    turnings: pl.Int32 = required("Visits in it", ge=0)
    expected: float = required("Visits expected for the distance and season", ge=0)
    evidence: float = required("The evidence of a rise, as log odds", ge=0)
    threshold: float = required("The evidence that raises an alert", gt=0)


class Runs(Table, name="runs", key="started_at"):
    """A run of the flow."""

    started_at: pl.Datetime = required("When it started")
    seconds: float = required("How long it took", unit="s", ge=0)
    as_of: pl.Date = required("The day that it took for today")
    outcome: str = required("How it ended", isin=["done", "failed", "file refused", "not delivered"])
    files: pl.Int32 = required("Files that it was given", ge=0)
    rows: int = required("Rows in them", ge=0)
    alerts_raised: pl.Int32 = required("Alerts that it opened", ge=0)
    step_seconds: str = required("How long each step took, as JSON")
    problems: str = optional("What went wrong")
