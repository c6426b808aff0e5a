"""What every simulated fleet shares: the day loop, the hazard of a fault, and the log of what happens.

A unit (a bogie or a wheelset) that has run t km since its last turning has faults at the hazard

    h(t) = ω · season(day) · shift(day) · (α/η) (t/η)^(α−1)

where α and η are the scenario's `shape` and `scale_km`, and ω is its bogie's gamma frailty, of mean 1. At each turning
the unit draws a standard exponential number. Its next fault comes on the day when its cumulative hazard reaches that.
"""

from abc import ABC, abstractmethod
from datetime import date, timedelta

import numpy as np
import polars as pl

from models.season import winter
from models.simulation.scenario import Scenario
from schemas.errors import UsageError

Columns = dict[str, np.ndarray]


class Fleet(ABC):
    """A fleet in service, with true sizes and with numbers for names. `recording` turns it into a depot's export.

    A seed's fleet depends on the order in which numbers are drawn, and tests and benchmarks rest on seeded fleets.
    """

    # Arrays with an entry for each unit.
    frailty: np.ndarray
    pace: np.ndarray  # km a day
    odometer: np.ndarray
    run: np.ndarray  # km since the last turning
    hazard_left: np.ndarray  # the cumulative hazard still to go before the next fault

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.scenario, self.profile, self.rng = scenario, scenario.profile, rng
        self.log: list[Columns] = []

    def run_all_days(self) -> pl.DataFrame:
        """A row for each wheel at each event, written down or not, in order of `day`. Left wheels come first."""
        for day in range(self.scenario.days):
            today = self.scenario.start + timedelta(day)
            self._run_one_day(day, today, float(winter(today.timetuple().tm_yday)))
        if not self.log:
            raise UsageError("Nothing was recorded in so short a time. Simulate more years or more vehicles.")
        events = self._events({name: np.concatenate([rows[name] for rows in self.log]) for name in self.log[0]})
        return events.filter(pl.col("day") < self.scenario.days).sort("day", maintain_order=True)

    @abstractmethod
    def bogies(self, events: pl.DataFrame) -> pl.DataFrame:
        """Each bogie's true `frailty` and `km_per_day`."""

    @abstractmethod
    def _run_one_day(self, day: int, today: date, cold: float) -> None:
        """`cold` goes from 1 in mid-January to −1 in mid-July."""

    @abstractmethod
    def _events(self, log: Columns) -> pl.DataFrame:
        """The log as a row for each wheel, with a record's columns, its `day`, and `deep` for a planted cut."""

    def _draw_frailties(self, bogies: int) -> np.ndarray:
        variance = max(self.scenario.frailty_variance, 1e-9)
        return self.rng.gamma(1 / variance, variance, bogies)

    def _advance(self, km: np.ndarray, hazard_ratio: np.ndarray) -> None:
        """Each unit runs `km` further, at `hazard_ratio` times the Weibull hazard."""
        scale, shape = self.scenario.scale_km, self.scenario.shape
        before = (self.run / scale) ** shape
        self.run, self.odometer = self.run + km, self.odometer + km
        self.hazard_left -= hazard_ratio * ((self.run / scale) ** shape - before)

    def _start_interval(self, units: np.ndarray) -> None:
        self.run[units], self.hazard_left[units] = 0, self.rng.exponential(size=units.size)
