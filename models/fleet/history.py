"""A fleet's history as the models and detectors take it: intervals, lives and wheels in service."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.rates import IS_RATED, rate, total_rate
from kpi.visits import visit_number
from models.credibility import credibility
from models.eras import Eras
from models.fleet.presence import is_pooled
from schemas.dates import days_between
from schemas.identity import WHEELSET_KEY
from schemas.settings.fleets import FleetSettings
from schemas.tables.history import AgedLives, Intervals, LifeEnds, OpeningVisits, ServiceDays, WheelLives, WheelStates
from schemas.tables.ledger import Visits, Wear

# These are judgements.
FEWEST_DISTANCES = 0.3  # the share of intervals that must have a distance; with less, the models run on days in service
NEW_WITHIN_MM = 5  # an installed wheel this close to the new diameter is new: a turning would have taken more
FULL_CREDIBILITY_RENEWALS = 10  # a bogie's counting as one; from so many, the share that went unrecorded counts in full
Subject = Literal["turning-interval", "wheel-life"]
Unit = Literal["km", "days"]
_WHEEL_PLACE = ["bogie_key", "axle", "side"]
_PLACE = ["bogie_key", "vehicle", "bogie_position"]


@dataclass(frozen=True)
class FleetHistory:
    """What was known of one fleet on one day."""

    fleet: str
    settings: FleetSettings
    as_of: date
    feed_date: date  # of the newest record: nothing is assumed to have run beyond it
    visits: DataFrame[Visits]
    life_ends: DataFrame[LifeEnds]
    states: DataFrame[WheelStates]
    service_days: DataFrame[ServiceDays] | None = None  # for a fleet without odometers
    unit: Unit = "km"

    @cached_property
    def for_models(self) -> "FleetHistory":
        """Itself; or, without odometers, a history whose every `km` is a day in service."""
        if self.service_days is None or self.unit == "days":
            return self
        served = self.service_days.group_by("bogie_key", "date").agg(distance_km=pl.mean("served"))
        clocks = self.service_days.group_by("wheel", "life").agg(last_odometer_km=pl.max("clock"))
        visits = self.visits.update(served, ["bogie_key", "date"], include_nulls=True)
        ends = self.life_ends.with_columns(
            first_odometer_km=pl.col("first_date").cast(pl.Float64),
            last_odometer_km=pl.col("last_date").cast(pl.Float64),
            odometer_unbroken=True,
            counted_on=None,
            counted_odometer_km=None,
        ).update(clocks, ["wheel", "life"])
        return replace(self, visits=Visits.of(visits), life_ends=LifeEnds.of(ends), unit="days")

    @cached_property
    def present(self) -> set[str]:
        """The keys of the bogies and wheelsets that have a wheel in service or in stock."""
        wheels = self.states.filter(pl.col("state").is_in(["in service", "spare"]))
        return {*wheels["bogie_key"], *wheels.select(WHEELSET_KEY).to_series()}

    @cached_property
    def not_seen(self) -> set[str]:
        """The keys of the bogies that are long overdue for any record, and that nobody has retired."""
        return set(self.states.filter(state="not seen")["bogie_key"]) - self.present

    @cached_property
    def trains(self) -> pl.DataFrame:
        """Each `vehicle` with the `train` that it was last recorded in."""
        known = self.states.drop_nulls(["vehicle", "train"]).sort("last_date", "wheel")
        return known.unique("vehicle", keep="last").select("vehicle", "train")

    @cached_property
    def intervals(self) -> DataFrame[Intervals]:
        turned = self._completed_visits.filter(pl.col("distance_km") > 0).select(
            *_PLACE, "reason", "wheels", "distance_km", start="previous_date", end="date", turned=True, renewed=False
        )
        ended = self.worked_lives.filter(pl.col("renewed") & pl.col("next_installed")).select(
            *_PLACE, "last_visit", distance_km="last_run_km", start="last_date", end="next_date", renewed=True
        )
        running = self.worked_lives.filter("in_service").select(
            *_PLACE,
            "last_visit",
            distance_km="last_run_km",
            start="last_date",
            end=pl.lit(self.feed_date),
            renewed=False,
        )
        # The wheels of a bogie that started together count once.
        censored = (
            pl.concat([ended, running])
            .group_by("bogie_key", "last_visit", "renewed")
            .agg(
                pl.col("vehicle", "bogie_position", "distance_km").min(),
                pl.col("start", "end").max(),
                turned=pl.lit(False),
            )
            .filter(pl.col("distance_km") > 0)
        )
        both = pl.concat([turned, censored], how="diagonal").join(self.trains, on="vehicle", how="left")
        return Intervals.of(both.sort("bogie_key", "end", "start", "distance_km", "renewed"))

    @cached_property
    def opening_visits(self) -> DataFrame[OpeningVisits]:
        visits = self._completed_visits.filter(pl.col("distance_km").is_null()).rename({"date": "end"})
        return OpeningVisits.of(visits.join(self.trains, on="vehicle", how="left", maintain_order="left"))

    @cached_property
    def wheel_lives(self) -> DataFrame[WheelLives]:
        return WheelLives.of(
            self.worked_lives.filter(pl.col("age_km") > pl.col("entry_km"))
            .group_by("bogie_key", "first_visit", "next_visit", "renewed")
            .agg(pl.col("vehicle", "bogie_position").min(), pl.col("entry_km", "age_km").median().round())
            .filter(pl.col("age_km") > pl.col("entry_km"))
            .sort("bogie_key", "first_visit", "age_km")
        )

    @cached_property
    def wheels(self) -> DataFrame[AgedLives]:
        """Those in service."""
        return AgedLives.of(self.lives.filter("in_service").sort("bogie_key", "wheel"))

    @cached_property
    def worked_lives(self) -> DataFrame[AgedLives]:
        """Those with a turning or an installation. Of the others, nobody knows when their interval began."""
        return AgedLives.of(self.lives.filter(~pl.col("only_inspected")))

    @cached_property
    def lives(self) -> DataFrame[AgedLives]:
        pace = pl.col("km_per_day")
        read = pl.when("odometer_unbroken").then(pl.col("last_odometer_km") - pl.col("first_odometer_km"))
        recorded_km = pl.coalesce(read, pace * days_between("first_date", "last_date"))
        last_run = pl.when("renewed").then(_run_to_renewal()).when("in_service").then(_run_by(pl.lit(self.feed_date)))
        by_nearest = pl.col("nearest_odometer_km") + pace * days_between("nearest_read_on", "last_date")
        worn_since = (pl.col("middle_days_before") * pace * self.wear_per_km).fill_null(0)
        measured = (pl.col("middle_diameter_mm") - worn_since).round(2)
        # A life ends when its wheel starts another or, with wheelset serials, when another wheel takes its place.
        is_last, is_gone = pl.col("life") == pl.col("latest_life"), pl.col("state") == "gone"
        renewed = ~is_last | _successor("wheel").is_not_null() | (is_gone & pl.col("displaced_on").is_not_null())
        ended_on = pl.when(is_last & is_gone).then("displaced_on")
        states = self.states.select("wheel", "state", "train", "displaced_on", "is_other_size", latest_life="life")
        ends = self.life_ends.join(states, on="wheel")
        if is_pooled(self.visits):  # then it is the wheelset that has a history, and not the bogie that it is in
            ends = ends.with_columns(
                bogie_key=pl.when(pl.col("wheelset").is_null()).then("bogie_key").otherwise(WHEELSET_KEY)
            )
        visits = {f"{end}_visit": visit_number(f"{end}_date", f"{end}_odometer_km") for end in ("first", "last")}
        return AgedLives.of(
            ends.sort(*_WHEEL_PLACE, "last_date", "life", "wheel")
            .with_columns(**visits)
            .join(self._paces, on="bogie_key", how="left", maintain_order="left")
            .with_columns(pace.fill_null(self._fleet_pace), entry_km=self._age_at_first_record())
            .with_columns(pl.col("last_odometer_km").fill_null(by_nearest.round()))
            .with_columns(counted_km=(pl.col("counted_odometer_km") - pl.col("last_odometer_km")).clip(0))
            .with_columns(renewed=renewed, next_installed=_successor("installed").fill_null(ended_on.is_not_null()))
            .with_columns(next_date=_successor("first_date").fill_null(ended_on), next_visit=_successor("first_visit"))
            .with_columns(in_service=~pl.col("renewed") & (pl.col("state") == "in service"))
            .with_columns(last_run_km=last_run.fill_null(0).round())
            .with_columns(age_km=pl.col("entry_km") + recorded_km + pl.col("last_run_km"))
            .with_columns(measured_run_km=_run_by(pl.col("measured_on")).fill_null(0), measured_diameter_mm=measured)
        )

    @property
    def unrecorded_share(self) -> float:
        """Of the fleet's renewals, as far as there are enough of them to tell."""
        is_recorded = pl.col("installed") & pl.col("renewed_within_days").is_null()
        renewals = self.lives.filter(pl.col("installed") | (pl.col("life") > 1)).group_by("bogie_key", "first_visit")
        unrecorded = renewals.agg(share=(~is_recorded).mean())["share"]
        return (
            float(unrecorded.sum()) / max(len(unrecorded), 1) * credibility(len(unrecorded), FULL_CREDIBILITY_RENEWALS)
        )

    @cached_property
    def new_diameter_mm(self) -> float | None:
        """From the settings, else the largest diameter that is commonly seen."""
        return self.settings.new_diameter_mm or self.life_ends["first_diameter_mm"].quantile(0.95, "higher")

    @cached_property
    def km_per_mm(self) -> float | None:
        """How far a millimetre of diameter takes the fleet's wheels."""
        lost = self.visits.filter(IS_RATED).select(total_rate()).item()
        return 1000 / lost if lost and lost > 0 else None

    @property
    def wear_per_km(self) -> float:
        worn = self.visits.filter(IS_RATED).select(rate(pl.sum("natural_wear_mm"), pl.sum("distance_km"))).item()
        return max(worn or 0, 0) / 1000

    @cached_property
    def visits_as_now(self) -> pl.DataFrame:
        """Each visit's `days` of service, cuts and wear, as they would be with the fleet's present use and lathe."""
        days = days_between("previous_date", "date") if self.unit == "km" else pl.col("distance_km")
        visits, distance = self.visits.with_columns(days=days), pl.col("distance_km")
        measures = {
            ("days",): pl.col("days") / distance,
            ("natural_wear_mm",): pl.col("natural_wear_mm") / distance,
            ("cut_mm", "least_cut_mm"): pl.col("least_cut_mm"),
        }
        return visits.with_columns(
            pl.col(columns) * Eras().factors(visits, measure, "date", within="bogie_key")
            for columns, measure in measures.items()
        )

    @cached_property
    def _completed_visits(self) -> pl.DataFrame:
        """With the intervals that the wear ledger leaves blank: from an unrecorded renewal, or without an odometer."""
        renewals = self.life_ends.drop_nulls("renewed_within_days").select(
            "first_turned_on",
            lead_life=pl.format("{}|{}", "wheel", "life"),
            renewed_on="first_date",
            renewed_at_km=pl.when("odometer_unbroken", self.unit == "km").then("first_odometer_km"),
        )
        opens_a_life = pl.col("previous_date").is_null() & pl.col("first_turned_on").is_between("first_date", "date")
        by_pace = pl.col("km_per_day").fill_null(self._fleet_pace) * days_between("previous_date", "date")
        since_renewal = pl.when(opens_a_life).then(pl.col("odometer_km") - pl.col("renewed_at_km"))
        return (
            self.visits.join(renewals, on="lead_life", how="left", maintain_order="left")
            .join(self._paces, on="bogie_key", how="left", maintain_order="left")
            .with_columns(
                pl.col("previous_date").fill_null(pl.when(opens_a_life).then("renewed_on")),
                pl.col("distance_km").fill_null(since_renewal),
            )
            .with_columns(pl.col("distance_km").fill_null(by_pace.round()))
        )

    @cached_property
    def _paces(self) -> pl.DataFrame:
        """The bogie's usual pace. A median, so that one long stay in the workshop does not lower it."""
        paced = self.visits_as_now.filter(pl.col("days") > 0, pl.col("distance_km") > 0, self.unit == "km")
        return paced.group_by("bogie_key").agg(km_per_day=(pl.col("distance_km") / pl.col("days")).median())

    @property
    def _fleet_pace(self) -> pl.Expr:
        return pl.lit(self._paces["km_per_day"].median() if self.unit == "km" else 1, pl.Float64)

    def _age_at_first_record(self) -> pl.Expr:
        """For a wheel that was already running: the metal it had lost, at the fleet's rate of loss."""
        new = pl.when(~pl.col("is_other_size")).then(pl.lit(self.new_diameter_mm, pl.Float64))
        gone = (new - pl.col("first_diameter_mm")).clip(0)
        # Before a turning the wheel has run an interval whose cut is still to come.
        pending = pl.when("installed").then(0).otherwise(self.visits.filter(IS_RATED)["cut_mm"].mean() or 0)
        age = (gone + pending) * pl.lit(self.km_per_mm, pl.Float64)
        return pl.when(pl.col("installed") & (gone.fill_null(0) <= NEW_WITHIN_MM)).then(0.0).otherwise(age.round())


def has_distances(visits: DataFrame[Visits]) -> bool:
    return visits["distance_km"].count() >= FEWEST_DISTANCES * visits["previous_date"].count()


def _successor(name: str) -> pl.Expr:
    """Of the next life in the same place of the same bogie."""
    same_place = pl.all_horizontal(pl.col(key) == pl.col(key).shift(-1) for key in _WHEEL_PLACE)
    return pl.when(same_place).then(pl.col(name).shift(-1))


def _run_by(day: pl.Expr) -> pl.Expr:
    """From a life's last record: by the odometer as far as an inspection has read it, and then at the usual pace."""
    since = days_between(pl.coalesce("counted_on", "last_date"), day)
    return (pl.col("counted_km").fill_null(0) + pl.col("km_per_day") * since).clip(0)


def _run_to_renewal() -> pl.Expr:
    """From a life's last record to its end: by the odometer, unless the new wheel brought a new count."""
    pace = pl.col("km_per_day")
    counted = _successor("first_odometer_km") - pl.col("last_odometer_km")
    by_pace = pace * days_between("last_date", "next_date")
    # The count is believed up to three times the usual pace, plus 90 days' running: a generous judgement.
    to_next = pl.when(counted.is_between(0, 3 * by_pace + 90 * pace)).then(counted).otherwise(by_pace)
    # A renewal that nobody recorded came before the next life's first turning, by that wheel's age.
    return (to_next - pl.when("next_installed").then(0).otherwise(_successor("entry_km"))).clip(0)


def frailty_group(group_by: str) -> pl.Expr:
    """What shares a frailty: a bogie, or a vehicle."""
    return pl.coalesce("vehicle", "bogie_key") if group_by == "vehicle" else pl.col("bogie_key")


def lifetimes_table(history: FleetHistory, of: Subject) -> pl.DataFrame:
    """A fleet's intervals or lives as a plain table, with the columns that an analysis may name."""
    labels = {
        "bogie": frailty_group("bogie"),
        "vehicle": frailty_group("vehicle"),
        "bogie_position": pl.col("bogie_position"),
    }
    if of == "wheel-life":
        return history.wheel_lives.select(km="age_km", entry="entry_km", event="renewed", **labels)
    # The season in which an interval starts is known beforehand; that in which it ends would be hindsight.
    winter = pl.col("start").dt.month().is_in([11, 12, 1, 2, 3]).cast(pl.Int8)
    return history.intervals.select(km="distance_km", entry=0.0, event="turned", starts_in_winter=winter, **labels)


def loss_table(history: FleetHistory, wear: DataFrame[Wear]) -> pl.DataFrame:
    """Each wheel's `loss` of diameter since new after each turning, against the `km` that it had run."""
    start = pl.col("first_odometer_km") - pl.col("entry_km")
    starts = history.worked_lives.filter("odometer_unbroken").select("wheel", "life", start=start)
    points = (
        wear.join(starts, on=["wheel", "life"])
        .sort("wheel", "step")
        .select(
            name=pl.format("{} axle {} {}, life {}", "bogie_key", "axle", "side", "life"),
            km=pl.col("odometer_km") - pl.col("start"),
            loss=(history.new_diameter_mm or 0) - pl.col("diameter_after_mm"),
        )
    )
    return points.drop_nulls().filter(pl.col("km") > 0)
