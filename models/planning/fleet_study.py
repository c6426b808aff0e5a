"""A life-cycle cost study of a fleet's own wheels, saying which parts are fitted and which borrowed."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import ValidationError

from kpi.visits import visit_number, visit_reason
from models.planning import own_fleet
from models.planning.life_cycle import Policy
from models.planning.strategies import named_strategy
from models.progress import report
from schemas.dates import MONTH_READING, days_between
from schemas.errors import UnfitData
from schemas.limits import Limits
from schemas.settings.costs import KM_PER_UNIT, STRETCH, Effects, Study
from schemas.settings.fleets import FleetSettings
from schemas.settings.toml import explain
from schemas.tables.history import PlanningVisits
from schemas.tables.ledger import Wear
from schemas.tables.records import Records

WHEELSET = "wheelset"  # the one type: a bogie's wheelsets are cut to one diameter, and share one life
# How much thinner an economic turning leaves the flange: the 28.5 mm that the built-in study of Andrade & Stow (2017)
# assumes for a new one, less its 26 mm.
ECONOMIC_THINNER_MM = 2.5
REFITS = 20  # bootstrap samples, which give the standard error of a saving to about 16%; each costs a refit
SIMULATED_VEHICLES = 300  # trades time against Monte Carlo error, which the reported interval includes
_WEAR = {"diameter": "natural_wear_mm", "flange_thickness": "thickness_change_mm", "flange_height": "height_change_mm"}
_PAPER = "borrowed from Andrade & Stow (2017)"


@dataclass(frozen=True)
class FleetStudy:
    study: Study
    current: Policy
    parts: dict[str, str]  # each part of the study, and where it comes from
    wheelsets: int
    visits: DataFrame[PlanningVisits]

    @property
    def knows_flanges(self) -> bool:
        return not self.parts["flange thickness wear"].startswith("left out")


def visits_for_planning(records: DataFrame[Records], wear: DataFrame[Wear]) -> DataFrame[PlanningVisits]:
    def in_service(name: str) -> pl.Expr:
        change = pl.col(f"{name}_before_mm") - pl.col(f"{name}_after_mm").shift().over("wheel", "life")
        return pl.when(~pl.col("after_gap")).then(change)

    flanges = (
        records.filter(pl.col("event") != "inspection")
        .sort("wheel", "step")
        .select(
            "wheel",
            "step",
            "^flange_.*$",
            thickness_change_mm=in_service("flange_thickness"),
            height_change_mm=in_service("flange_height"),
        )
    )
    return PlanningVisits.of(
        wear.join(flanges, on=["wheel", "step"])
        .with_columns(visit=visit_number())
        .group_by("bogie_key", "visit")
        .agg(
            pl.col("vehicle", "lathe", "operator", "previous_date").min(),
            visit_reason(),
            pl.col("date").max(),
            MONTH_READING.max(),
            pl.col("cut_mm", "diameter_before_mm", "^flange_.*$", *_WEAR.values()).mean().round(6),
            thousands_km=(pl.col("distance_km").filter(pl.col("distance_km") > 0).mean() / 1000).round(6),
            wheelsets=pl.col("axle").n_unique(),
        )
        .with_columns(pl.col("vehicle").fill_null(pl.col("bogie_key")), month=pl.col("date").dt.truncate("1mo"))
        .sort("bogie_key", "visit")
    )


def prices(fleet: FleetSettings, paper: Study) -> tuple[dict[str, float], list[str]]:
    """The four prices, and the names of those that are borrowed."""
    theirs = {
        "renewal": paper.costs.renewal["motor"],
        **{name: getattr(paper.costs, name) for name in ("turning", "inspection", "unavailability")},
    }
    own = {name: getattr(fleet.planning, f"{name}_cost") for name in theirs}
    return {name: theirs[name] if price is None else price for name, price in own.items()}, [
        name for name in own if own[name] is None
    ]


def fit_fleet_study(visits: DataFrame[PlanningVisits], fleet: FleetSettings, paper: Study) -> FleetStudy:
    """Fit the models of Andrade & Stow (2017) to a fleet, by `own_fleet`.

    Args:
        visits: The fleet's visits.
        fleet: Its diameters, limits and prices.
        paper: The paper's study, which supplies what neither the records nor the settings give.
    """
    if not (fleet.new_diameter_mm and fleet.scrap_diameter_mm):
        raise UnfitData("Planning needs new_diameter_mm and scrap_diameter_mm in the fleet's settings.")
    visits = PlanningVisits.of(visits.drop_nulls("thousands_km"))
    if (usable := visits["natural_wear_mm"].count()) < own_fleet.FEWEST_VISITS:
        raise UnfitData(
            f"Fitting a fleet's own models needs {own_fleet.FEWEST_VISITS} visits with a distance and a natural "
            "wear, and there are "
            f"{usable}. The paper's models are no stand-in, unless the wheels are of about 790 to 850 mm: "
            "then use `wheelwatch plan cost`."
        )
    parts, fitted = {}, f"fitted to {visits.height:,} visits"
    smallest, largest = paper.validity.diameter_mm
    like_the_papers = smallest / STRETCH <= fleet.scrap_diameter_mm and fleet.new_diameter_mm <= largest * STRETCH
    wear = {}
    for done, (name, column) in enumerate(_WEAR.items()):
        report("Fitting the wear models", done, len(_WEAR))
        own = own_fleet.fit_wear(visits, column)
        wear[name] = own or (_in_km(getattr(paper.wear, name)) if like_the_papers else Effects())
        not_fitted = (
            _PAPER if like_the_papers else "left out: not in the records, and the paper's wheels are of another size"
        )
        parts[f"{name.replace('_', ' ')} wear"] = fitted if own else not_fitted
    report("Fitting the damage and cut models")
    damage = {kind: own_fleet.fit_damage(visits, kind) for kind in own_fleet.kinds_of_damage(visits)}
    cut, damage = own_fleet.fit_cut(visits, damage)
    interval = (
        fleet.planning.turning_interval_km / 1000
        if fleet.planning.turning_interval_km
        else own_fleet.fixed_interval(visits)
    )
    longest = float(visits["thousands_km"].to_numpy().max())
    price, borrowed = prices(fleet, paper)
    parts |= {
        "damage": f"{fitted}: {', '.join(damage)}"
        if damage
        else "left out: too few reasons are recorded. The cut model includes it",
        "cut": fitted,
        "distance between turnings": fitted,
        "cut of an economic turning": f"{_PAPER}, equation 5",
        "prices": f"{', '.join(borrowed)} {_PAPER}; set them under [fleets.NAME.planning]"
        if borrowed
        else "from the settings",
    }
    per_bogie = visits["wheelsets"].mode().sort()[-1]
    per_vehicle = max(1, round(visits["bogie_key"].n_unique() / visits["vehicle"].n_unique()))
    share = 1 / (per_bogie * per_vehicle)
    days = days_between("previous_date", "date")
    current = Policy(named_strategy(fleet.planning.economic_below_mm, None), round(interval or longest, 1))
    if current.interval > STRETCH * longest:
        raise UnfitData(f"turning_interval_km is far beyond the longest distance on record, {longest * 1000:,.0f} km.")
    shortest = np.quantile(visits["thousands_km"].to_numpy(), 0.15)
    settings = {
        "distance_unit": "km",
        "intervals": sorted({*np.linspace(shortest, current.interval, 6, endpoint=False).round(), current.interval}),
        "strategies": [current.strategy],
        "wheels": _wheels(visits, fleet, paper),
        "costs": {
            **price,
            "renewal": {WHEELSET: price["renewal"]},
            "currency": fleet.planning.currency,
            "inspection_interval": fleet.planning.inspection_interval_km / 1000,
            "planned_unavailability_share": share,
            "unplanned_unavailability_share": share,
        },
        "trains": {
            "units": SIMULATED_VEHICLES,
            "vehicles": [[WHEELSET] * per_bogie] * per_vehicle,
            "distance_per_year": visits.select(
                365.25 * pl.col("thousands_km").filter(days > 0).sum() / days.sum()
            ).item(),
        },
        "turnings": own_fleet.fit_turnings(visits, interval),
        "wear": wear,
        "damage": damage,
        "cut": cut,
        "validity": {
            "diameter_mm": np.quantile(visits["diameter_before_mm"].to_numpy(), [0, 1]).tolist(),
            "longest_distance": longest,
        },
    }
    try:
        study = Study.model_validate(settings)
    except ValidationError as error:
        raise UnfitData(f"The fleet's settings do not fit its records: {explain(error, Study)}") from None
    recent = visits.filter(pl.col("date") >= pl.col("date").max().dt.offset_by("-2y"))
    return FleetStudy(study, current, parts, recent["bogie_key"].n_unique() * per_bogie, visits)


def refitted(fleet: FleetStudy) -> list[Study]:
    """The study as other samples of the fleet's vehicles would have given it: a cluster bootstrap."""
    study, studies = fleet.study, []
    vehicles = fleet.visits.select(pl.col("vehicle").unique().sort())
    has_interval = fleet.current.interval < study.validity.longest_distance - 0.1
    for seed in range(REFITS):
        report("Measuring the uncertainty of the fitted models", seed, REFITS)
        visits = vehicles.sample(min(vehicles.height, 200), with_replacement=True, seed=seed).join(
            fleet.visits, on="vehicle", maintain_order="left_right"
        )
        wear = {name: own_fleet.fit_wear(visits, _WEAR[name], like=model) or model for name, model in study.wear}
        cut, damage = own_fleet.fit_cut(
            visits, {kind: own_fleet.fit_damage(visits, kind, like=model) for kind, model in study.damage.items()}
        )
        turnings = own_fleet.fit_turnings(visits, fleet.current.interval if has_interval else None)
        studies.append(
            study.model_copy(
                update={"wear": study.wear.model_copy(update=wear), "cut": cut, "damage": damage, "turnings": turnings}
            )
        )
    return studies


def _wheels(visits: pl.DataFrame, fleet: FleetSettings, paper: Study) -> dict[str, object]:
    thickness = visits["flange_thickness_after_mm"].median() or paper.wheels.flange_thickness_new_mm
    height = visits["flange_height_after_mm"].median() or paper.wheels.flange_height_new_mm
    assert isinstance(thickness, float)
    thinnest = Limits(fleet).at("flange_thickness", "min", fleet.scrap_diameter_mm)
    highest = Limits(fleet).at("flange_height", "max", fleet.scrap_diameter_mm)
    if thinnest is None or highest is None:
        raise UnfitData("Planning needs flange_thickness_min_mm and flange_height_max_mm in the fleet's limits.")
    return {
        "new_diameter_mm": fleet.new_diameter_mm,
        "scrap_diameter_mm": fleet.scrap_diameter_mm,
        "flange_thickness_new_mm": thickness,
        "flange_thickness_economic_mm": fleet.planning.flange_thickness_economic_mm
        or max(thickness - ECONOMIC_THINNER_MM, thinnest),
        "flange_thickness_limit_mm": thinnest,
        "flange_height_new_mm": height,
        "flange_height_economic_mm": height,
        "flange_height_limit_mm": highest,
    }


def _in_km(model: Effects) -> Effects:
    per_km = [coefficient / KM_PER_UNIT["miles"] ** power for power, coefficient in enumerate(model.distance, 1)]
    return model.model_copy(update={"distance": per_km, "wheelset": {}})
