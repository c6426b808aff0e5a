"""A heavy-haul fleet, whose unit is the three-axle bogie: turned and renewed whole, and swapped between vehicles.

Only its diameter is followed from day to day. The flange and the run-out at a turning follow from the distance run
and the reason.
"""

from datetime import date

import numpy as np
import polars as pl

from models.simulation.fleet import Columns, Fleet
from models.simulation.scenario import Scenario
from schemas.dimensions import measurement

WHEELS = 6  # of a bogie
AXLE_WEAR_MM_PER_1000KM = (0.118, 0.097, 0.120)  # the means of the Malmbanan tables (Lin 2014)
# Those tables give no flange sizes, nor cuts by reason, so the next two are assumed.
# Reason code: its share of turnings, and its median cut in mm.
REASONS = {"3": (0.45, 12.5), "1": (0.15, 9.0), "2": (0.10, 12.0), "6": (0.12, 8.0), "14": (0.18, 6.5)}
TURNED_MM = {"flange_thickness": 31.0, "flange_height": 29.0, "qr": 10.5, "radial_runout": 0.06, "axial_runout": 0.2}

_CODES = np.array(list(REASONS))
_SHARES, _MEDIAN_CUTS = np.array(list(REASONS.values())).T
_AXLE_FACTORS = np.array(AXLE_WEAR_MM_PER_1000KM) / np.mean(AXLE_WEAR_MM_PER_1000KM)


class HeavyHaulFleet(Fleet):
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        super().__init__(scenario, rng)
        self.size = size = 2 * scenario.vehicles
        self.frailty = self._draw_frailties(size)
        self.pace = scenario.km_per_day * rng.lognormal(0, 0.1, size)
        self.wear_effect, self.cut_effect = rng.lognormal(0, 0.2, size), rng.lognormal(0, 0.06, size)
        self.place = np.arange(size)  # vehicle number times two, plus position
        self.odometer = rng.uniform(50_000, 900_000, size).round()
        # Records begin with the fleet already running: wheels part worn, intervals part run.
        metal = scenario.new_diameter_mm - scenario.scrap_diameter_mm
        self.diameter = scenario.new_diameter_mm - rng.uniform(0, 0.8 * metal, size)
        already_run = rng.uniform(0, 0.7 * scenario.scale_km, size)
        self.run, self.hazard_left, self.wear_rate = np.zeros((3, size))
        self._start_interval(np.arange(size))
        self.run, self.worn = already_run, self.wear_rate * already_run

    def bogies(self, events: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({"bogie": np.arange(self.size), "frailty": self.frailty, "km_per_day": self.pace})

    def _run_one_day(self, day: int, today: date, cold: float) -> None:
        scenario = self.scenario
        shares = _SHARES * np.where(_CODES == "3", np.exp(0.3 * cold), 1)
        shares /= shares.sum()
        hazard_ratio = self.frailty * scenario.seasonal_hazard(today)
        if (shift := scenario.shift) and today >= shift.start:
            shares = shares * [shift.factor if shift.reason in (None, code) else 1 for code in REASONS]
            hazard_ratio[slice(None) if shift.bogie is None else shift.bogie] *= shares.sum()
            shares /= shares.sum()
        self._advance(self.pace, hazard_ratio)
        self.worn += self.wear_rate * self.pace * (1 - 0.15 * cold)
        worn_out = self.diameter - self.worn * _AXLE_FACTORS.max() <= scenario.scrap_diameter_mm
        due = np.flatnonzero((self.hazard_left <= 0) | worn_out)
        if due.size:
            self._visit(due, day, cold, shares)
        self._swap_bogies()

    def _visit(self, due: np.ndarray, day: int, cold: float, shares: np.ndarray) -> None:
        scenario, rng, count = self.scenario, self.rng, due.size
        reason = rng.choice(len(_CODES), count, p=shares)
        operator = rng.integers(len(scenario.operator_excess_mm), size=count)
        excess = np.abs(rng.normal(0, np.array(list(scenario.operator_excess_mm.values()))[operator]))
        usual = _MEDIAN_CUTS[reason] * self.cut_effect[due] * np.exp(0.1 * cold) * (self.run[due] / 50_000) ** 0.15
        cut = usual * rng.lognormal(0, scenario.cut_spread, count) + excess - 0.8
        deep = rng.random(count) < scenario.deep_cut_share
        smallest = self.diameter[due] - self.worn[due] * _AXLE_FACTORS.max()
        planted = scenario.deep_cut_factor * (cut if scenario.deep_cuts_scatter else _MEDIAN_CUTS[reason])
        deep &= smallest - planted > scenario.scrap_diameter_mm
        target = smallest - np.where(deep, planted, np.maximum(cut, 1.5))
        renewed = target < scenario.scrap_diameter_mm
        target[renewed] = scenario.new_diameter_mm
        self.log.append(
            {
                "day": np.full(count, day),
                "bogie": due,
                "place": self.place[due],
                "odometer": self.odometer[due],
                "run": self.run[due],
                "start": self.diameter[due],
                "worn": self.worn[due],
                "target": target,
                "renewed": renewed,
                "reason": _CODES[reason],
                "operator": np.array(list(scenario.operator_excess_mm))[operator],
                "deep": deep,
            }
        )
        self.diameter[due], self.worn[due] = target, 0
        self._start_interval(due)

    def _start_interval(self, units: np.ndarray) -> None:
        super()._start_interval(units)
        per_km = np.mean(AXLE_WEAR_MM_PER_1000KM) / 1000
        self.wear_rate[units] = per_km * self.wear_effect[units] * self.rng.lognormal(-0.05, 0.25, units.size)

    def _swap_bogies(self) -> None:
        pairs = min(self.rng.poisson(self.scenario.swaps_per_bogie_year * self.size / 365 / 2), self.size // 2)
        if pairs:
            one, other = self.rng.choice(self.size, (2, pairs), replace=False)
            self.place[one], self.place[other] = self.place[other], self.place[one]

    def _events(self, log: Columns) -> pl.DataFrame:
        visit = {name: np.repeat(values, WHEELS) for name, values in log.items()}
        axle = np.arange(visit["day"].size) % WHEELS // 2
        run, worn, reason = visit["run"] / 50_000, visit["worn"] * _AXLE_FACTORS[axle], visit["reason"]
        before = {
            "diameter": visit["start"] - worn,
            "flange_thickness": TURNED_MM["flange_thickness"] - 0.9 * run - 2 * (reason == "2"),
            "flange_height": TURNED_MM["flange_height"] + 0.25 * worn + 1.5 * (reason == "1"),
            "qr": TURNED_MM["qr"] - 0.7 * run,
            "radial_runout": 0.25 + 0.7 * (reason == "6"),
            "axial_runout": 0.3,
        }
        sizes = {"before": before, "after": {"diameter": visit["target"], **TURNED_MM}}
        if_turned, place = pl.when(~pl.col("renewed")), pl.col("place")
        events = pl.DataFrame(visit).select(
            (place // 2).alias("vehicle"),
            "bogie",
            (place % 2 + 1).alias("bogie_position"),
            pl.Series("axle", axle + 1),
            if_turned.then(pl.lit("reprofiling")).otherwise(pl.lit("installation")).alias("event"),
            pl.col("odometer").alias("odometer_km"),
            *(pl.lit(sizes[stage][name]).alias(measurement(name, stage)) for name in before for stage in sizes),
            if_turned.then("reason"),
            if_turned.then(pl.format("LATHE-{}", (pl.col("day") + pl.col("bogie")) % 2 + 1)).alias("lathe"),
            if_turned.then("operator"),
            *("day", "deep"),
        )
        return pl.concat([events.filter(event="installation").with_columns(event=pl.lit("scrapped")), events])
