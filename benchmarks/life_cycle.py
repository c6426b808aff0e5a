"""The 70-cell grid at 1,200 wheelsets, against a plain loop over wheelsets."""

import math
import random
from bisect import bisect
from pathlib import Path

from benchmarks.measure import WHEELWATCH, process, seconds, show
from models.planning.strategies import compare_strategies
from schemas.settings.costs import Effects, Strategy, Study
from wheelwatch.api.planning import read_study


def run(folder: Path) -> None:
    study, plain = read_study(), []
    ours = seconds(lambda: compare_strategies(study), 5)
    looped = seconds(
        lambda: plain.extend(
            plain_cost(study, strategy, interval) for strategy in study.strategies for interval in study.intervals
        )
    )
    show(
        "the grid", f"{ours:.2f} s against {looped:.1f} s, {looped / ours:.0f} times faster", "30", looped / ours >= 30
    )
    gaps = [abs(one / other - 1) for one, other in zip(compare_strategies(study).cells["cost"], plain, strict=True)]
    show("mean difference in cost between the two, on their own random numbers", f"{sum(gaps) / len(gaps):.1%}")
    memory = process(WHEELWATCH, "plan", "cost").megabytes
    show("peak memory of `wheelwatch plan cost`", f"{memory:.0f} MB", "500", memory <= 500)


def plain_cost(study: Study, strategy: Strategy, interval: float) -> float:
    """Equations 1 to 13 one wheelset at a time, in the standard library alone."""
    rng, wheels, costs, cut = random.Random(1), study.wheels, study.costs, study.cut
    models: dict[str, Effects] = {**dict(study.wear), **study.damage}
    shares, distances = study.turnings.share_turned, study.turnings.distance
    spent = covered = 0.0

    def effect(name: str, run: float, diameter: float) -> float:
        model = models[name]
        curve = sum(coefficient * run**power for power, coefficient in enumerate(model.distance, 1))
        return (
            lasting[name]
            + model.wheelset.get(kind, 0)
            + curve
            + model.diameter * diameter
            + rng.gauss(0, model.month_sd)
        )

    for _ in range(study.trains.units):
        of_unit = {name: model.intercept + rng.gauss(0, model.unit_sd) for name, model in models.items()}
        for vehicle in study.trains.vehicles:
            lasting = {name: of_unit[name] + rng.gauss(0, model.vehicle_sd) for name, model in models.items()}
            for kind in vehicle:
                diameter, thickness, height = (
                    wheels.new_diameter_mm,
                    wheels.flange_thickness_new_mm,
                    wheels.flange_height_new_mm,
                )
                spent += costs.renewal[kind]
                while diameter >= wheels.scrap_diameter_mm:
                    at = bisect(shares, share := rng.random())
                    along = (share - shares[at - 1]) / (shares[at] - shares[at - 1])
                    run = min(distances[at - 1] + along * (distances[at] - distances[at - 1]), interval)
                    wear = {
                        name: effect(name, run, diameter) + rng.gauss(0, model.noise_sd) for name, model in study.wear
                    }
                    diameter -= max(wear["diameter"], 0)
                    thickness, height = thickness + wear["flange_thickness"], height + wear["flange_height"]
                    damage = [
                        model
                        for name, model in study.damage.items()
                        if rng.random() < 1 / (1 + math.exp(-effect(name, run, diameter)))
                    ]
                    damage_cut = sum(model.cut_mm + model.cut_mm_per_distance * run for model in damage)
                    must_turn = (
                        damage or thickness < wheels.flange_thickness_limit_mm or height > wheels.flange_height_limit_mm
                    )
                    turned = must_turn or diameter > (strategy.keep_running_below_mm or 0)
                    if turned:
                        least = (
                            cut.intercept + cut.flange_thickness * thickness + cut.wheelset.get(kind, 0) + damage_cut
                        )
                        full = max(least - rng.gauss(0, cut.noise_sd) + abs(rng.gauss(0, cut.excess_sd)), 0)
                        if diameter > (strategy.economic_below_mm or 0):
                            diameter, thickness, height = (
                                diameter - full,
                                wheels.flange_thickness_new_mm,
                                wheels.flange_height_new_mm,
                            )
                        else:
                            restore = wheels.diameter_per_flange_mm * (wheels.flange_thickness_economic_mm - thickness)
                            diameter -= max(restore, full) if restore > 0 else damage_cut
                            thickness, height = wheels.flange_thickness_economic_mm, wheels.flange_height_economic_mm
                    renewed = diameter < wheels.scrap_diameter_mm
                    stop = (
                        costs.unplanned_unavailability_share if run < interval else costs.planned_unavailability_share
                    )
                    spent += costs.turning * (bool(turned) and not renewed) + costs.inspection * (
                        run // costs.inspection_interval
                    )
                    spent += costs.unavailability * stop * bool(turned or renewed)
                    covered += run
    return spent / covered
