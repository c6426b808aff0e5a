"""A heavy-haul fleet, bogie by bogie and day by day: wear, turnings, renewals and bogie swaps."""

from datetime import timedelta

import numpy as np
import polars as pl

from models.season import winter
from models.simulation.scenario import AXLE_WEAR_MM_PER_1000KM, REASONS, Scenario
from schemas.errors import UsageError

WHEELS = 6  # of a bogie: three axles
NEW_FLANGE = {"flange_thickness": 31.0, "flange_height": 29.0, "qr": 10.5}
GAUGE_SD_MM = 0.06

_CODES = np.array(list(REASONS))
_SHARES, _MEDIAN_CUTS = np.array(list(REASONS.values())).T
_AXLE_FACTORS = np.array(AXLE_WEAR_MM_PER_1000KM) / np.mean(AXLE_WEAR_MM_PER_1000KM)
Columns = dict[str, np.ndarray]


def run_heavy_haul(scenario: Scenario, rng: np.random.Generator) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The records, with `deep` marking planted cuts; the truth about each bogie; and all that happened."""
    fleet = _Fleet(scenario, rng)
    for day in range(scenario.days):
        fleet.run_one_day(day)
    truth = pl.DataFrame({"number": np.arange(fleet.size), "frailty": fleet.frailty, "km_per_day": fleet.pace})
    bogies = truth.select(_serial(scenario, "number").alias("bogie"), "frailty", "km_per_day")
    records = _as_records(fleet.log, scenario, rng)
    events = records.drop("^.*_mm$", "deep")
    scrapped = events.filter(event="installation").with_columns(event=pl.lit("scrapped"))
    return records, bogies, pl.concat([scrapped, events]).sort("date", maintain_order=True)


class _Fleet:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.scenario, self.rng = scenario, rng
        self.size = size = 2 * scenario.vehicles
        variance = max(scenario.frailty_variance, 1e-9)
        self.frailty = rng.gamma(1 / variance, variance, size)
        self.pace = scenario.km_per_day * rng.lognormal(0, 0.1, size)
        self.wear_factor, self.cut_factor = rng.lognormal(0, 0.2, size), rng.lognormal(0, 0.06, size)
        self.place = np.arange(size)  # vehicle number times two, plus position
        self.odometer = rng.uniform(50_000, 900_000, size).round()
        # Records begin with the fleet already running: wheels part worn, intervals part run.
        metal = scenario.new_diameter_mm - scenario.scrap_diameter_mm
        self.diameter = scenario.new_diameter_mm - rng.uniform(0, 0.8 * metal, size)
        self.run = rng.uniform(0, 0.7 * scenario.scale_km, size)
        self.wear_rate, self.resistance = np.zeros(size), np.zeros(size)
        self._start_interval(np.arange(size))
        self.worn = self.wear_rate * self.run
        self.log: list[Columns] = []

    def run_one_day(self, day: int) -> None:
        scenario = self.scenario
        today = scenario.start + timedelta(day)
        cold = float(winter(today.timetuple().tm_yday))
        shares = _SHARES * np.where(_CODES == "3", np.exp(0.3 * cold), 1)
        shares /= shares.sum()
        pressure = self.frailty * scenario.seasonal_hazard(today)
        if (shift := scenario.shift) and today >= shift.start:
            shares = shares * [shift.factor if shift.reason in (None, code) else 1 for code in REASONS]
            pressure[slice(None) if shift.bogie is None else shift.bogie] *= shares.sum()
            shares /= shares.sum()
        before = (self.run / scenario.scale_km) ** scenario.shape
        self.run += self.pace
        self.odometer += self.pace
        self.worn += self.wear_rate * self.pace * (1 - 0.15 * cold)
        self.resistance -= pressure * ((self.run / scenario.scale_km) ** scenario.shape - before)
        worn_out = self.diameter - self.worn * _AXLE_FACTORS.max() <= scenario.scrap_diameter_mm
        due = np.flatnonzero((self.resistance <= 0) | worn_out)
        if due.size:
            self._visit(due, day, cold, shares)
        self._swap_bogies()

    def _visit(self, due: np.ndarray, day: int, cold: float, shares: np.ndarray) -> None:
        scenario, rng, count = self.scenario, self.rng, due.size
        reason = rng.choice(len(_CODES), count, p=shares)
        operator = rng.integers(len(scenario.operator_excess_mm), size=count)
        excess = np.abs(rng.normal(0, np.array(list(scenario.operator_excess_mm.values()))[operator]))
        usual = _MEDIAN_CUTS[reason] * self.cut_factor[due] * np.exp(0.1 * cold) * (self.run[due] / 50_000) ** 0.15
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
                "number": due,
                "place": self.place[due],
                "odometer": self.odometer[due],
                "run": self.run[due],
                "start": self.diameter[due],
                "worn": self.worn[due],
                "target": target,
                "renewed": renewed,
                "reason": reason,
                "operator": operator,
                "deep": deep,
            }
        )
        self.diameter[due], self.run[due], self.worn[due] = target, 0, 0
        self._start_interval(due)

    def _start_interval(self, bogies: np.ndarray) -> None:
        self.resistance[bogies] = self.rng.exponential(size=bogies.size)
        per_km = np.mean(AXLE_WEAR_MM_PER_1000KM) / 1000
        self.wear_rate[bogies] = per_km * self.wear_factor[bogies] * self.rng.lognormal(-0.05, 0.25, bogies.size)

    def _swap_bogies(self) -> None:
        pairs = min(self.rng.poisson(self.scenario.swaps_per_bogie_year * self.size / 365 / 2), self.size // 2)
        if pairs:
            one, other = self.rng.choice(self.size, (2, pairs), replace=False)
            self.place[one], self.place[other] = self.place[other], self.place[one]


def _serial(scenario: Scenario, number: str) -> pl.Expr:
    return pl.format("{}-B{}", pl.lit(scenario.prefix), pl.col(number) + 1001)


def _as_records(log: list[Columns], scenario: Scenario, rng: np.random.Generator) -> pl.DataFrame:
    """One row per wheel of each visit, as the gauge would have measured it."""
    if not log:
        raise UsageError("No wheel was turned in so short a time. Simulate more years or more vehicles.")
    visit = {name: np.repeat(np.concatenate([day[name] for day in log]), WHEELS) for name in log[0]}
    count = visit["day"].size
    wheel = np.arange(count) % WHEELS
    run = visit["run"] / 50_000

    def gauge(true: np.ndarray | float, sd: float, decimals: int = 1) -> np.ndarray:
        return (true + rng.normal(0, sd, count)).round(decimals)

    def of_reason(code: str) -> np.ndarray:
        return _CODES[visit["reason"]] == code

    worn = visit["worn"] * _AXLE_FACTORS[wheel // 2]
    before = {
        "diameter": gauge(visit["start"] - worn, 0.15, 2),
        "flange_thickness": gauge(NEW_FLANGE["flange_thickness"] - 0.9 * run - 2 * of_reason("2"), 0.35),
        "flange_height": gauge(NEW_FLANGE["flange_height"] + 0.25 * worn + 1.5 * of_reason("1"), 0.2),
        "qr": gauge(NEW_FLANGE["qr"] - 0.7 * run, 0.25),
        "radial_runout": np.abs(gauge(0.25 + 0.7 * of_reason("6"), 0.1, 2)),
        "axial_runout": np.abs(gauge(0.3, 0.1, 2)),
    }
    after = {
        "diameter": gauge(visit["target"], GAUGE_SD_MM, 2),
        **{name: gauge(size, 0.12) for name, size in NEW_FLANGE.items()},
        "radial_runout": np.abs(gauge(0.06, 0.03, 2)),
        "axial_runout": np.abs(gauge(0.2, 0.06, 2)),
    }
    frame = pl.DataFrame(
        {**visit, "wheel": wheel}
        | {f"{name}_before_mm": values for name, values in before.items()}
        | {f"{name}_after_mm": values for name, values in after.items()}
    )

    def if_turned(value: pl.Expr) -> pl.Expr:
        return pl.when(~pl.col("renewed")).then(value)

    def named(column: str, names: list[str]) -> pl.Expr:
        return pl.col(column).replace_strict(dict(enumerate(names)), return_dtype=pl.String)

    return frame.select(
        (pl.lit(scenario.start) + pl.duration(days="day")).alias("date"),
        pl.format("{}-{}", pl.lit(scenario.prefix), pl.col("place") // 2 + 101).alias("vehicle"),
        _serial(scenario, "number").alias("bogie"),
        (pl.col("place") % 2 + 1).alias("bogie_position"),
        (pl.col("wheel") // 2 + 1).alias("axle"),
        pl.when(pl.col("wheel") % 2 == 0).then(pl.lit("left")).otherwise(pl.lit("right")).alias("side"),
        if_turned(pl.lit("reprofiling")).fill_null("installation").alias("event"),
        pl.col("odometer").round().cast(pl.Int64).alias("odometer_km"),
        *(column for name in before for column in (if_turned(pl.col(f"{name}_before_mm")), pl.col(f"{name}_after_mm"))),
        if_turned(named("reason", list(REASONS))).alias("reason"),
        if_turned(pl.format("LATHE-{}", (pl.col("day") + pl.col("number")) % 2 + 1)).alias("lathe"),
        if_turned(named("operator", list(scenario.operator_excess_mm))).alias("operator"),
        "deep",
    )
