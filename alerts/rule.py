"""How an alert rule is declared, and what its detector can draw on."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import cached_property
from typing import Generic, TypeVar

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.signal import Signal
from models.fleet.history import FleetHistory
from schemas.settings import Settings
from schemas.settings.section import Section
from schemas.table import Model, Table
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.history import fleet_histories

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
    settings: Settings
    as_of: date
    failed_steps: dict[str, str]  # so far in this run, with the cause
    steps_to_come: tuple[str, ...] = ()

    def table(self, model: type[Model]) -> DataFrame[Model]:
        return tables.read(self.db, model)

    @cached_property
    def fleets(self) -> list["FleetView"]:
        histories = fleet_histories(self.db, self.settings, self.as_of)
        return [FleetView(self.db, history, self.settings) for history in histories]


@dataclass(frozen=True)
class FleetView:
    db: Database
    history: FleetHistory
    settings: Settings

    def table(self, model: type[Model], /, **equal: object) -> DataFrame[Model]:
        return tables.read(self.db, model, fleet=self.history.fleet, **equal)

    def columns(self, model: type[Table], *names: str) -> pl.DataFrame:
        """The distinct values of a few columns of a large table, up to the day that the run takes for today."""
        return tables.read_columns(self.db, model, names, self.history.as_of, fleet=self.history.fleet)

    def keep(self, model: type[Model], rows: DataFrame[Model]) -> None:
        """Store the workings of a detector, in place of the last run's."""
        tables.replace(self.db, model, rows, fleet=self.history.fleet)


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
    dated_by_run: bool = False  # it is dated by the first run that saw it, not by a record
