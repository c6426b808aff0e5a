"""The fit step: reading what the models need, and storing what they give. No lock is held between the two.

The models are imported only when there is work for them, as SciPy would slow a run with nothing new.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Self, TypeAlias

from pandera.typing.polars import DataFrame

from flows.workspace import read_settings
from models.fleet.history import FleetHistory
from schemas.settings import Settings
from schemas.settings.fleets import FleetSettings
from schemas.settings.models import ModelSettings
from schemas.tables.condition import Condition, GaugeRecords, Gauges
from schemas.tables.history import WheelStates
from schemas.tables.stock import Retirements
from warehouse.database import Database, open_warehouse
from warehouse.folder import Folder
from warehouse.stamp import code_version, stamp_of
from warehouse.stores import tables
from warehouse.stores.condition import store_condition
from warehouse.stores.history import fleet_histories, gauge_records, newest_records
from warehouse.stores.models import forget_other_fleets, log_unchanged, mark_as_old, store_models, stored_posteriors
from warehouse.stores.stock import store_stock

if TYPE_CHECKING:
    from models.condition.fleet import ConditionModel, FleetCondition
    from models.forecasting.fitting import FleetModels


@dataclass(frozen=True)
class FitJob:
    """All that fitting one fleet's lifetimes needs, so that it can be sent to another machine."""

    history: FleetHistory
    settings: ModelSettings
    stored: dict[str, bytes]

    @property
    def name(self) -> str:
        return f"fit {self.history.fleet}"

    def run(self) -> "FleetModels":
        from models.forecasting.fitting import fit_fleet

        return fit_fleet(self.history, self.settings, self.stored)


@dataclass(frozen=True)
class ConditionJob:
    """The same for its wheels' condition, which must not fail with the lifetimes."""

    records: DataFrame[GaugeRecords]
    states: DataFrame[WheelStates]
    settings: FleetSettings
    known: DataFrame[Gauges]
    earlier: DataFrame[Condition]

    @classmethod
    def of(cls, db: Database, history: FleetHistory) -> Self:
        records = gauge_records(db, history.fleet, history.as_of)
        known, earlier = tables.read(db, Gauges, fleet=history.fleet), tables.read(db, Condition, fleet=history.fleet)
        return cls(records, history.states, history.settings, known, earlier)

    @property
    def name(self) -> str:
        return f"condition {self.states['fleet'][0]}"

    def model(self) -> "ConditionModel":
        from models.condition.fleet import ConditionModel

        return ConditionModel(self.records, self.states, self.settings, self.known, code_version("flows"))

    def run(self) -> "FleetCondition":
        return self.model().tables(self.earlier)


Job = FitJob | ConditionJob
JobResult: TypeAlias = "FleetModels | FleetCondition"


def histories_in(jobs: Sequence[Job]) -> list[FleetHistory]:
    return [job.history for job in jobs if isinstance(job, FitJob)]


def _stamp(db: Database, settings: Settings, as_of: date) -> str:
    return stamp_of(
        code_version("flows"),  # the alerts' stamp includes this one, so they too follow a change of code
        db.revision,
        newest_records(db, as_of),
        sorted(tables.read(db, Retirements)["vehicle"]),
        settings.models.model_dump(exclude={"dask_scheduler"}),
        [fleet.limits.model_dump(exclude_unset=True) for fleet in settings.fleets.values()],
    )


def are_current(db: Database, settings: Settings, as_of: date) -> bool:
    """Whether every model was fitted on the records and settings as they now are."""
    return db.state("fitted_with") == _stamp(db, settings, as_of)


def fit_jobs(workspace: Folder, as_of: date) -> tuple[str, list[Job]]:
    """A stamp of the models' inputs, and two jobs for each fleet; none if the inputs are as at the last run."""
    settings = read_settings(workspace)
    with open_warehouse(workspace) as db:
        if db.state("fitted_with") == (stamp := _stamp(db, settings, as_of)):
            with db.transaction():
                log_unchanged(db)
            return stamp, []
        histories = fleet_histories(db, settings, as_of)
        with db.transaction():
            forget_other_fleets(db, [history.fleet for history in histories])
            store_stock(db, histories)
        jobs: list[Job] = [ConditionJob.of(db, history) for history in histories]
        return stamp, jobs + [
            FitJob(history, settings.models, stored_posteriors(db, history.fleet)) for history in histories
        ]


def store_fits(workspace: Folder, results: Sequence[JobResult], failed: Sequence[Job], stamp: str) -> None:
    """The one writer. A fleet whose fitting failed keeps its models, marked as old, and is tried again."""
    from models.forecasting.fitting import FleetModels

    with open_warehouse(workspace) as db, db.transaction():
        for result in results:
            if isinstance(result, FleetModels):
                store_models(db, result)
            else:
                store_condition(db, result)
        mark_as_old(db, [history.fleet for history in histories_in(failed)])
        db.set_state("fitted_with", "" if failed else stamp)
