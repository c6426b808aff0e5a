"""A seeded, simulated fleet, with the truth that was planted in it.

Every kind of fleet goes through the same three steps. A `Fleet` runs day by day and logs what happens, `recording`
measures that and writes it down as a depot would, and `faults` plants gaps and errors in the records.
Kinds differ by their `Profile`, and by the unit that wears: the bogie in `heavy_haul`, the wheelset in `running`.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from models.simulation.faults import plant_faults, with_gaps
from models.simulation.heavy_haul import HeavyHaulFleet
from models.simulation.recording import run_and_record
from models.simulation.running import RunningFleet
from models.simulation.scenario import HazardShift, Scenario, WearShift

__all__ = ["HazardShift", "Scenario", "SimulatedFleet", "WearShift", "simulate"]


@dataclass(frozen=True)
class SimulatedFleet:
    records: pl.DataFrame  # as a depot would export them, each labelled simulated
    planted: pl.DataFrame  # one row per planted fault, with the rule that should catch it
    bogies: pl.DataFrame  # each bogie's true frailty and pace
    happened: pl.DataFrame  # every event, written down or not, with the true sizes


def simulate(scenario: Scenario) -> SimulatedFleet:
    """The same scenario always gives the same fleet. Planting faults leaves the other rows as they are."""
    service, faults, gaps = np.random.default_rng(scenario.seed).spawn(3)
    fleet = (HeavyHaulFleet if scenario.kind == "heavy-haul" else RunningFleet)(scenario, service)
    records, bogies, happened = run_and_record(fleet)
    records, planted = plant_faults(with_gaps(records, scenario, gaps), scenario, faults)
    return SimulatedFleet(records.with_columns(simulated=pl.lit("yes")), planted, bogies, happened)
