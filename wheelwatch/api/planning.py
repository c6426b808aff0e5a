"""Planning: the maintenance interval, life-cycle cost, the cheapest policy, avoidable metal and the work list."""

from datetime import date
from pathlib import Path

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.actions import wheelset_lines
from flows.fitting import ConditionJob
from models.lifetime.lifetimes import numbers
from models.planning import interval
from models.planning.fleet_study import FleetStudy, fit_fleet_study, visits_for_planning
from models.planning.results import CostResult, PolicyResult, cheapest_policy, strategy_costs
from models.planning.waste import priced_excess
from models.planning.work_list import WEEKS
from schemas.errors import UnfitData, UsageError
from schemas.settings.costs import Study, read_changed_study
from schemas.settings.fleets import FleetSettings
from schemas.tables.condition import Condition, Outlook
from schemas.tables.history import PlanningVisits
from schemas.tables.ledger import Fleets, Wear
from schemas.tables.models import Forecasts
from schemas.tables.planning import WorkList
from schemas.tables.records import Records
from warehouse.stores.history import fleet_histories
from wheelwatch.api.sources import Source, as_table, chosen_fleet
from wheelwatch.api.workspace import PathLike, Workspace

PAPER_STUDY = Path(__file__).parents[1] / "data" / "andrade_stow_2017.toml"


def plan_interval(
    source: Source, distance: str | None = None, wear: str | None = None, *, limit: float, fleet: str | None = None
) -> interval.IntervalPlan:
    """Gamma-percent lives in km, for a wear of `limit` mm. A workspace gives its natural wear between turnings."""
    if isinstance(source, Workspace):
        visits = source.snapshot().scan("visits").filter(pl.col("distance_km") > 0, fleet=chosen_fleet(source, fleet))
        # Gauge noise can make a little wear read as less than none.
        table = (
            visits.sort("bogie_key", "visit")
            .select("distance_km", pl.col("natural_wear_mm").clip(0))
            .drop_nulls()
            .collect()
        )
        distance, wear = table.columns
    else:
        table = as_table(source, {"distance": distance, "wear": wear}, [distance, wear])
    return interval.plan_interval(numbers(table[str(distance)]), numbers(table[str(wear)]), limit)


def read_study(file: PathLike | None = None) -> Study:
    """The paper's study, with whatever a settings file changes. One in another distance unit must be complete."""
    return read_changed_study(PAPER_STUDY, Path(file) if file else None)


def plan_cost(study: Study | PathLike | None = None, *, sensitivity: bool = False) -> CostResult:
    """Every strategy of a study at every interval; by default the ten and seven of Andrade & Stow (2017)."""
    return strategy_costs(study if isinstance(study, Study) else read_study(study), sensitivity)


def fit_study(workspace: Workspace, fleet: str | None = None) -> FleetStudy:
    """Fit the wear, damage and cut models to a fleet. `parts` says what is fitted and what is borrowed."""
    name = chosen_fleet(workspace, fleet)
    return fit_fleet_study(_visits(workspace, name), _settings_of(workspace, name), read_study())


def plan_policy(workspace: Workspace, fleet: str | None = None) -> PolicyResult:
    """The cheapest turning interval and alert diameter within the limits, and its yearly saving on today's."""
    return cheapest_policy(fit_study(workspace, fleet))


def avoidable_metal(workspace: Workspace, fleet: str | None = None) -> pl.DataFrame:
    """What each lathe and operator cuts beyond the thriftiest: in mm and km of life per turning, and money a year."""
    name = chosen_fleet(workspace, fleet)
    rate = workspace.snapshot().read(Fleets, fleet=name)["total_rate_mm_per_1000km"].item()
    return priced_excess(_visits(workspace, name), rate, _settings_of(workspace, name), read_study())


def work_list(
    workspace: Workspace, weeks: int = WEEKS, *, fleet: str | None = None, as_of: date | None = None
) -> DataFrame[WorkList]:
    """The wheelsets due within `weeks`, each with what to do and why, in the words of `actions`."""
    if weeks < 1:
        raise UsageError("A work list covers one week or more.")
    name, snapshot = chosen_fleet(workspace, fleet), workspace.snapshot()
    if all(snapshot.read(model, fleet=name).is_empty() for model in (Forecasts, Condition)):
        raise UnfitData("A work list needs forecasts or the wheels' condition. Run `wheelwatch run`, which makes both.")
    lines = wheelset_lines(snapshot.read, name, workspace.settings, as_of or snapshot.today, weeks).filter("is_listed")
    # A train goes to the lathe as one, so its lines stand together, at its first date.
    first_date = pl.min("due").over(pl.coalesce("train", "wheelset_key"))
    return WorkList.of(lines.sort(first_date, "train", "due", "bogie_key", "axle", "wheel", nulls_last=True))


def plan_outlook(
    workspace: Workspace, at: date, *, as_of: date | None = None, fleet: str | None = None
) -> pl.DataFrame:
    """What each wheel in service will measure on the day `at`, if it is not turned first.

    It uses the records up to `as_of`; with no `fleet`, those of all fleets.
    """
    today, name = as_of or workspace.snapshot().today, fleet and chosen_fleet(workspace, fleet)
    with workspace.warehouse() as db:
        histories = [
            history
            for history in fleet_histories(db, workspace.settings, min(today, at))
            if name in (None, history.fleet)
        ]
        jobs = [ConditionJob.of(db, history) for history in histories]
    outlook = pl.concat([Outlook.of([]), *(job.model().outlook(at) for job in jobs)])
    if outlook.is_empty():
        raise UnfitData(f"No wheel in service has a reading up to {min(today, at)}.")
    leading = [
        "vehicle",
        "bogie",
        "wheelset",
        "axle",
        "side",
        "dimension",
        "expected_mm",
        "low_mm",
        "high_mm",
        "chance_out_of_limit",
    ]
    return Outlook.as_exported(outlook).select(*leading, pl.exclude(leading))


def _visits(workspace: Workspace, fleet: str) -> DataFrame[PlanningVisits]:
    snapshot = workspace.snapshot()
    return visits_for_planning(snapshot.read(Records, fleet=fleet), snapshot.read(Wear, fleet=fleet))


def _settings_of(workspace: Workspace, fleet: str) -> FleetSettings:
    return workspace.settings.fleets.get(fleet, FleetSettings())
