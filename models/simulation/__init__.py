"""A seeded, simulated fleet, with the truth that was planted in it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from models.simulation.faults import plant_faults, with_gaps
from models.simulation.heavy_haul import run_heavy_haul
from models.simulation.recording import run_and_record
from models.simulation.scenario import HazardShift, Scenario, WearShift

__all__ = ["HazardShift", "Scenario", "SimulatedFleet", "WearShift", "simulate"]


@dataclass(frozen=True)
class SimulatedFleet:
    records: pl.DataFrame  # as a depot would export them, each labelled simulated
    planted: pl.DataFrame  # one row per planted fault, with the rule that should catch it
    bogies: pl.DataFrame  # each bogie's true frailty and pace
    happened: pl.DataFrame  # every event, written down or not. For all but heavy haul, with the true sizes


def simulate(scenario: Scenario) -> SimulatedFleet:
    """The same scenario always gives the same fleet. Planting faults leaves the other rows as they are."""
    service, faults, gaps = np.random.default_rng(scenario.seed).spawn(3)
    records, bogies, happened = (run_heavy_haul if scenario.kind == "heavy-haul" else run_and_record)(scenario, service)
    records, planted = plant_faults(with_gaps(records, scenario, gaps), scenario, faults)
    return SimulatedFleet(records.with_columns(simulated=pl.lit("yes")), planted, bogies, happened)
