"""How an alert rule is declared, and what its detector can draw on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import cached_property
from typing import Generic, TypeVar

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.members import Member, members_from_json
from alerts.signal import Signal
from kpi.settings import KpiSettings
from models.fleet.history import FleetHistory
from schemas.settings.section import Section
from schemas.table import Model, Row, Table
from schemas.tables.alerts import Alerts
from schemas.tables.condition import Condition
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.alerts import Restoration, restorations
from warehouse.stores.history import fleet_histories, newest_records

Thresholds = TypeVar("Thresholds", bound=Section)


class Topic(IntEnum):
    """Rules run, and are listed, in this order."""

    WHEELS = 1  # what has happened to them
    FORECAST = 2  # what a model expects
    FEED = 3
    JOB = 4  # last, as it also tells of the detectors that failed


@dataclass(frozen=True)
class WorkspaceView:
    db: Database
    settings: KpiSettings
    as_of: date
    failed_steps: dict[str, str]  # so far in this run, with the cause
    steps_to_come: tuple[str, ...] = ()
    models_are_current: bool = False  # they were fitted on just these records and settings
    fitted_on: Sequence[FleetHistory] = ()  # what this run gave the models, which saves reading it again

    def table(self, model: type[Model]) -> DataFrame[Model]:
        return tables.read(self.db, model)

    @cached_property
    def fleets(self) -> list["FleetView"]:
        return [FleetView(self, name) for name in newest_records(self.db, self.as_of) if name in self.settings.fleets]

    @cached_property
    def histories(self) -> dict[str, FleetHistory]:
        at_hand = self.fitted_on if self.models_are_current else ()
        return {history.fleet: history for history in at_hand or fleet_histories(self.db, self.settings, self.as_of)}


@dataclass(frozen=True)
class FleetView:
    workspace: WorkspaceView
    name: str

    @property
    def settings(self) -> KpiSettings:
        return self.workspace.settings

    @property
    def as_of(self) -> date:
        return self.workspace.as_of

    @property
    def history(self) -> FleetHistory:
        """It takes seconds for a large fleet, so a rule that follows the clock does without it."""
        return self.workspace.histories[self.name]

    @cached_property
    def condition(self) -> DataFrame[Condition]:
        return self.table(Condition)

    def table(self, model: type[Model], /, **equal: object) -> DataFrame[Model]:
        return tables.read(self.workspace.db, model, fleet=self.name, **equal)

    def scan(self, model: type[Table]) -> pl.LazyFrame:
        """A large table, up to the day that the run takes for today."""
        return tables.scan(self.workspace.db, model, self.as_of, fleet=self.name)

    @cached_property
    def restorations(self) -> dict[str, Restoration]:
        """When each wheel was last turned or renewed."""
        return restorations(self.workspace.db, self.name, self.as_of)

    def told(self, rule: str) -> list[Member]:
        """The members of a rule's alerts that have not ended, as their recipients were told of them."""
        alerts = self.table(Alerts, rule=rule, active=True)
        return [member for stored in alerts["told"] for member in members_from_json(stored)]

    def keep(self, model: type[Model], rows: DataFrame[Model]) -> None:
        """Store the workings of a detector, in place of the last run's."""
        tables.replace(self.workspace.db, model, rows, fleet=self.name)


@dataclass(frozen=True)
class Rule(Generic[Thresholds]):
    name: str
    label: str  # as the page and the report show it
    topic: Topic
    severity: str  # this and the next are the rule's line in the docs
    raised_when: str
    ending: str  # why an alert that is no longer seen has ended
    ending_is_news: bool  # and whether that is worth a message
    thresholds: type[Thresholds] | None = None  # its part of [alerts]
    of_fleet: Callable[[FleetView, Thresholds], list[Signal]] | None = None
    of_workspace: Callable[[WorkspaceView], list[Signal]] | None = None
    why_ended: Callable[[WorkspaceView, Row], str | None] | None = None  # of one alert, where more can be said
    dated_by_run: bool = False  # it is dated by the first run that saw it, not by a record
    outlasts_silence: bool = False  # its alerts stay when their wheels are no longer seen
    follows_the_clock: bool = True  # False: only new records, models or settings can change what it sees
