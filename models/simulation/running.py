"""A fleet of two-bogie vehicles, whose unit is the wheelset. Each wheel's diameter and flange wear from day to day."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from models.simulation.fleet import Columns, Fleet
from models.simulation.scenario import Scenario

AXLES = 4  # of a vehicle
DIMENSIONS = ("diameter", "flange_thickness", "flange_height")
DRIFT_DAYS, DRIFT_SD = 150, 0.25  # how long, and how far, a wheelset's wear strays from its own mean
RUN_IN_KM = 10_000  # a fresh flange wears faster for about so long
RETIRED_DAYS, UNGAUGED_DAYS = 500, 200


@dataclass(frozen=True)
class _Spare:
    ready_on: int
    serial: int
    sizes: np.ndarray


class RunningFleet(Fleet):
    """Arrays have a row per axle's place. `log` gets the true sizes at all that happens, written down or not."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        super().__init__(scenario, rng)
        profile, vehicles = self.profile, scenario.vehicles
        self.places = places = np.arange(AXLES * vehicles)
        self.vehicle = places // AXLES
        self.train = self.vehicle // max(profile.cars_per_train, 1)
        trains = self.train[-1] + 1
        self.pace = scenario.km_per_day * rng.lognormal(0, 0.15, trains)[self.train]
        self.frailty = self._draw_frailties(places.size // 2)[places // 2]
        # By dimension, place and side. Vehicles, axles and single wheels each have a random effect.
        self.wear_factor = np.exp(
            rng.normal(0, 0.2, (2, vehicles, 1))[:, self.vehicle]
            + rng.normal(0, 0.15, (2, places.size, 1))
            + rng.normal(0, 1, (2, places.size, 2)) * np.array([0.02, 0.2])[:, None, None]
        )
        self.drift, self.fleet_drift = rng.normal(0, DRIFT_SD, (places.size, 1)), 0.0
        self.is_smaller = (self.vehicle >= 2 * vehicles / 3) & bool(profile.smaller_wheels)
        own = np.array([scenario.new_diameter_mm, scenario.scrap_diameter_mm], float)
        self.new, self.scrap = np.where(self.is_smaller[:, None], profile.smaller_wheels or own, own).T
        retired = rng.permutation(vehicles) < round(profile.retired_share * vehicles)
        self.last_day = np.where(retired, scenario.days - RETIRED_DAYS, scenario.days)[self.vehicle]
        self.serial, self.serials, self.spares = places.copy(), places.size, list[_Spare]()
        self.odometer, self.is_idle = rng.uniform(50_000, 900_000, trains)[self.train], np.zeros(trains, bool)
        self.round_day = rng.integers(0, 12, trains)[self.train]
        self._start_part_worn()

    def bogies(self, events: pl.DataFrame) -> pl.DataFrame:
        seen = events.unique(["vehicle", "bogie_position"]).sort("place")
        at = seen["place"].to_numpy()
        return seen.select("vehicle", "bogie", "bogie_position", frailty=self.frailty[at], km_per_day=self.pace[at])

    def _start_part_worn(self) -> None:
        """Trains were delivered together, so those that are turned to a plan come due in waves."""
        profile, rng, size = self.profile, self.rng, self.places.size
        unit = self.train if profile.plan_km else self.places // (2 if profile.turns == "bogie" else 1)
        worn = rng.uniform(0, 0.25 if profile.plan_km else 0.75, size)[unit]
        self.sizes, self.run = np.zeros((3, size, 2)), np.zeros(size)
        self.hazard_left, self.thinnest, self.has_crossed = np.zeros(size), np.zeros(size), np.zeros((size, 2), bool)
        self._restore(self.places, self.new - worn * (self.new - self.scrap))
        flange, limit, flange_rate = profile.flange_mm
        longest = min(profile.plan_km or 0.7 * self.scenario.scale_km, 600 * (flange - limit) / flange_rate)
        self.run = rng.uniform(0, 0.4 if profile.plan_km else 1, size)[unit] * longest
        self._wear(self.run, 1)
        self.sizes[1] = np.maximum(self.sizes[1], self.thinnest[:, None] + 0.1)
        self.to_plan = (profile.plan_km or np.inf) - self.run
        self.planned_on = np.full(size, -1)

    def _run_one_day(self, day: int, today: date, cold: float) -> None:
        scenario, profile, rng = self.scenario, self.profile, self.rng
        if day % 10 == 0:
            kept = np.exp(-10 / DRIFT_DAYS)
            self.drift = kept * self.drift + rng.normal(0, DRIFT_SD * (1 - kept**2) ** 0.5, self.drift.shape)
            self.fleet_drift = kept * self.fleet_drift + rng.normal(0, 0.08 * (1 - kept**2) ** 0.5)
            self.is_idle = np.where(
                rng.random(self.is_idle.size) < 0.4, rng.random(self.is_idle.size) < profile.idle_share, self.is_idle
            )
        is_running = ~self.is_idle[self.train] & (day < self.last_day)
        km = self.pace * is_running
        self._wear(km * (1 - 0.2 * cold) * np.exp(self.fleet_drift), self._flange_factor(today)[:, None])
        hazard_ratio = self.frailty * scenario.seasonal_hazard(today)
        if (shift := scenario.shift) and today >= shift.start:
            hazard_ratio *= np.where(shift.bogie is None or self.places // 2 == shift.bogie, shift.factor, 1)
        # Where a fault on either axle has the whole bogie turned, the two share its hazard.
        self._advance(km, hazard_ratio / (2 if profile.turns == "bogie" else 1))
        self.to_plan -= km
        self._log_crossings(day)
        self._gauge(day, is_running)
        self._send_to_lathe(day)
        if profile.odometer == "replaced":
            self.odometer[(rng.random(self.train[-1] + 1) < 0.12 / 365)[self.train]] = 0

    def _flange_factor(self, today: date) -> np.ndarray:
        scenario, (flange, limit, rate) = self.scenario, self.profile.flange_mm
        factor = 1 + 0.5 * np.exp(-self.run / RUN_IN_KM)
        if scenario.three_stage_wear:
            life_km = self.profile.plan_km or 1000 * (flange - limit) / rate
            factor = 0.3 + 5 * np.exp(-self.run / RUN_IN_KM) + 8 * (self.run / life_km) ** 3
        if shift := scenario.wear_shift:
            is_hit = np.isin(self.places, shift.wheelsets or self.places)
            factor = factor * np.where(is_hit, shift.factor_on(today), 1)
        return factor

    def _wear(self, km: np.ndarray, flange_factor: np.ndarray | float) -> None:
        worn = km[:, None] / 1000 * self.wear_factor * np.exp(self.drift - DRIFT_SD**2 / 2)
        self.sizes[0] -= self.profile.wear_mm_per_1000km * worn[0]
        self.sizes[2] += 0.3 * self.profile.wear_mm_per_1000km * worn[0]
        self.sizes[1] -= self.profile.flange_mm[2] * worn[1] * flange_factor

    def _log_crossings(self, day: int) -> None:
        crossing = (self.sizes[1] < self.profile.flange_mm[1]) & ~self.has_crossed
        self.has_crossed |= crossing
        self._log_event("limit reached", np.flatnonzero(crossing.any(axis=1)), day)

    def _gauge(self, day: int, is_running: np.ndarray) -> None:
        if gauge := self.profile.gauge:
            passes = (self.rng.random(self.scenario.vehicles) < 1 / gauge.every_days)[self.vehicle] & is_running
            on_round = (day % gauge.every_days == self.round_day) & (day < self.last_day)
            is_skipped = (self.vehicle < self.scenario.ungauged_vehicles) & (day >= self.scenario.days - UNGAUGED_DAYS)
            self._log_event("inspection", np.flatnonzero((on_round if gauge.is_regular else passes) & ~is_skipped), day)

    def _send_to_lathe(self, day: int) -> None:
        profile, rng = self.profile, self.rng
        if (self.to_plan <= 0).any():  # a train is through the lathe in as many days as it has cars
            due = self.to_plan <= 0
            self.planned_on[due] = day + self.vehicle[due] % profile.cars_per_train
            self.to_plan[due] = (profile.plan_km * rng.lognormal(0, 0.04, self.train[-1] + 1)[self.train])[due]
        is_planned, is_thin = self.planned_on == day, self.sizes[1].min(axis=1) < self.thinnest
        due = is_planned | is_thin | (self.hazard_left <= 0) | (self.sizes[0].min(axis=1) <= self.scrap)
        if not due.any():
            return
        # Wheels that are turned together are cut to one diameter, for one reason.
        leader = np.where(is_planned | (profile.turns == "bogie"), self.places // 2 * 2, self.places)
        chosen = np.flatnonzero(np.isin(leader, leader[due]))
        _, first, visit = np.unique(leader[chosen], return_index=True, return_inverse=True)
        fault = rng.choice(profile.reasons or ("12",), first.size)[visit]
        reason = np.where(is_planned[chosen], "14", np.where(is_thin[chosen], "2", fault))
        smallest = np.minimum.reduceat(self.sizes[0, chosen].min(axis=1), first)[visit]
        usual = profile.cut_mm * np.where(np.isin(reason, ["14", "6"]), 0.85, 1.15)
        deep = (rng.random(first.size) < self.scenario.deep_cut_share)[visit]
        deep &= smallest - self.scenario.deep_cut_factor * usual > self.scrap[chosen]
        scatter = rng.lognormal(0, self.scenario.cut_spread, first.size)[visit]
        factor = self.scenario.deep_cut_factor * (scatter if self.scenario.deep_cuts_scatter else 1)
        target = smallest - usual * np.where(deep, factor, scatter)
        if profile.plan_km:  # its axles are cut to match, which would waste a new wheelset beside an old one
            mates = np.setdiff1d(chosen[target < self.scrap[chosen]] ^ 1, chosen)
            chosen = np.append(chosen, mates)
            more = (0, mates.size)
            target, reason, deep = np.pad(target, more), np.pad(reason, more), np.pad(deep, more)
        self._turn_or_renew(chosen, target, reason, deep, day)

    def _turn_or_renew(
        self, due: np.ndarray, target: np.ndarray, reason: np.ndarray, deep: np.ndarray, day: int
    ) -> None:
        profile, is_scrap = self.profile, target < self.scrap[due]
        turned, before = due[~is_scrap], self.sizes[:, due[~is_scrap]]
        self._log_event("scrapped", due[is_scrap], day)
        self._restore(due, np.where(is_scrap, self.new[due], target))
        # A pooled wheelset waits for the workshop's lathe.
        done_on = day + profile.pooled * self.rng.integers(1, 10, turned.size)
        self._log_event("reprofiling", turned, done_on, before, reason=reason[~is_scrap], deep=deep[~is_scrap])
        if profile.pooled:
            self._exchange(due, is_scrap, day)
        self._log_event("installation", due if profile.pooled else due[is_scrap], day)
        if profile.plan_km:
            self._log_event("inspection", turned, day)
        if profile.odometer == "reset at repairs":
            self.odometer[np.isin(self.vehicle, self.vehicle[due[self.rng.random(due.size) < 0.2]])] = 0

    def _exchange(self, due: np.ndarray, is_scrap: np.ndarray, day: int) -> None:
        """Each place gets the spare that has been ready longest, or else a new wheelset."""
        for place, scrapped in zip(due, is_scrap, strict=True):
            if not scrapped:
                wait = int(self.rng.integers(10, 90))
                self.spares.append(_Spare(day + wait, int(self.serial[place]), self.sizes[:, place].copy()))
            spare = min(self.spares, key=lambda spare: spare.ready_on, default=None)
            if spare and spare.ready_on <= day:
                self.spares = [other for other in self.spares if other is not spare]
                self.serial[place], self.sizes[:, place] = spare.serial, spare.sizes
            else:
                self.serial[place], self.sizes[0, place] = self.serials, self.new[place]
                self.serials += 1

    def _restore(self, places: np.ndarray, diameter: np.ndarray) -> None:
        flange, limit, _ = self.profile.flange_mm
        self.sizes[0, places] = diameter[:, None]
        for dimension, size in ((1, flange), (2, self.profile.flange_height_mm)):
            self.sizes[dimension, places] = self.rng.normal(size, 0.15, (places.size, 2))
        self.has_crossed[places] = False
        self._start_interval(places)
        self.thinnest[places] = limit + self.rng.normal(self.scenario.flange_margin_mm, 0.5, places.size)

    def _log_event(
        self,
        event: str,
        places: np.ndarray,
        day: int | np.ndarray,
        before: np.ndarray | None = None,
        **more: np.ndarray,
    ) -> None:
        if places.size:
            after = self.sizes[:, places]
            of_axle = {"place": places, "serial": self.serial[places], "odometer": self.odometer[places]}
            of_axle |= {"day": day, "event": event, "reason": "", "deep": False} | more
            row = {name: np.repeat(np.broadcast_to(values, places.shape), 2) for name, values in of_axle.items()}
            for stage, sizes in (("before", after if before is None else before), ("after", after)):
                row |= {f"{name}_{stage}_mm": values.ravel() for name, values in zip(DIMENSIONS, sizes, strict=True)}
            self.log.append(row)

    def _events(self, log: Columns) -> pl.DataFrame:
        profile, place = self.profile, pl.col("place")
        return pl.DataFrame(log).select(
            (place // AXLES + 400 * pl.lit(self.is_smaller).gather(place)).alias("vehicle"),
            pl.when(bool(profile.cars_per_train)).then(pl.lit(self.train).gather(place)).alias("train"),
            pl.when(profile.turns == "bogie").then(place // 2).alias("bogie"),
            pl.when(profile.pooled).then("serial").alias("wheelset"),
            (place % AXLES // 2 + 1).alias("bogie_position"),
            (place % 2 + 1).alias("axle"),
            "event",
            pl.when(profile.odometer != "none").then("odometer").alias("odometer_km"),
            "^.*_mm$",
            pl.col("reason").replace("", None),
            *("day", "place", "deep"),
        )
