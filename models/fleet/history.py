"""A fleet's history as the models and detectors take it: intervals, lives and wheels in service."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dates import days_between
from schemas.settings.fleets import FleetSettings
from schemas.tables.history import AgedLives, Intervals, LifeEnds, WheelLives
from schemas.tables.ledger import Visits, Wear
from schemas.visits import visit_number
from schemas.wear_rate import IS_RATED, total_rate

# A bogie unheard of for this many times a long interval (the 95th percentile) is parked or gone.
LOST_AFTER = 2.0
LOST_AFTER_DAYS = 730  # while there are too few intervals to say what is long
NEW_WITHIN_MM = 5  # an installed wheel this close to the new diameter has run nowhere
Subject = Literal["turning-interval", "wheel-life"]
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

    @cached_property
    def intervals(self) -> DataFrame[Intervals]:
        turned = self.visits.filter(pl.col("distance_km") > 0).select(
            *_PLACE, "reason", "distance_km", start="previous_date", end="date", turned=True
        )
        # Without an odometer an interval could never end in an event, so it must not count as survived.
        read = self.lives.drop_nulls("last_odometer_km")
        ended = read.filter(pl.col("renewed") & pl.col("next_installed")).select(
            *_PLACE, "last_visit", distance_km="last_run_km", start="last_date", end="next_date", renewed=True
        )
        running = read.filter("in_service").select(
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
        both = pl.concat([turned, censored], how="diagonal")
        return Intervals.of(both.sort("bogie_key", "end", "start", "distance_km"))

    @cached_property
    def wheel_lives(self) -> DataFrame[WheelLives]:
        return WheelLives.of(
            self.lives.filter(pl.col("age_km") > pl.col("entry_km"))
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
    def lives(self) -> DataFrame[AgedLives]:
        pace, silent = pl.col("km_per_day"), days_between("last_date", pl.lit(self.feed_date))
        read = pl.when("odometer_unbroken").then(pl.col("last_odometer_km") - pl.col("first_odometer_km"))
        recorded_km = pl.coalesce(read, pace * days_between("first_date", "last_date"))
        last_run = pl.when("renewed").then(_run_to_renewal()).when("in_service").then(pace * silent)
        # A life ends when its wheel starts another or, with wheelset serials, when another wheel takes its place.
        renewed = (pl.col("life") < pl.col("life").max().over("wheel")) | _successor("wheel").is_not_null()
        visits = {f"{end}_visit": visit_number(f"{end}_date", f"{end}_odometer_km") for end in ("first", "last")}
        return AgedLives.of(
            self.life_ends.sort(*_WHEEL_PLACE, "last_date", "life", "wheel")
            .with_columns(**visits)
            .join(self._paces, on="bogie_key", how="left", maintain_order="left")
            .with_columns(pace.fill_null(self._fleet_pace), entry_km=self._age_at_first_record())
            .with_columns(renewed=renewed, next_installed=_successor("installed"))
            .with_columns(next_date=_successor("first_date"), next_visit=_successor("first_visit"))
            .with_columns(in_service=~pl.col("renewed") & (silent <= self._lost_after_days))
            .with_columns(last_run_km=last_run.fill_null(0).round())
            .with_columns(age_km=pl.col("entry_km") + recorded_km + pl.col("last_run_km"))
        )

    @cached_property
    def new_diameter_mm(self) -> float | None:
        """From the settings, else the largest diameter that is commonly seen."""
        return self.settings.new_diameter_mm or self.life_ends["first_diameter_mm"].quantile(0.95, "higher")

    @cached_property
    def km_per_mm(self) -> float | None:
        """How far a millimetre of diameter takes the fleet's wheels."""
        rate = self.visits.filter(IS_RATED).select(total_rate()).item()
        return 1000 / rate if rate and rate > 0 else None

    @cached_property
    def _timed(self) -> pl.DataFrame:
        return self.visits.select("bogie_key", "distance_km", days=days_between("previous_date", "date")).filter(
            pl.col("days") > 0
        )

    @cached_property
    def _paces(self) -> pl.DataFrame:
        """The bogie's usual pace. A median, as one long stay in the workshop is not its habit."""
        paced = self._timed.filter(pl.col("distance_km") > 0)
        return paced.group_by("bogie_key").agg(km_per_day=(pl.col("distance_km") / pl.col("days")).median())

    @property
    def _fleet_pace(self) -> pl.Expr:
        return pl.lit(self._paces["km_per_day"].median(), pl.Float64)

    @property
    def _lost_after_days(self) -> float:
        days = self._timed["days"]
        return LOST_AFTER * (days.quantile(0.95, "higher") or 0) if len(days) >= 10 else LOST_AFTER_DAYS

    def _age_at_first_record(self) -> pl.Expr:
        """For a wheel that was already running: the metal it had lost, at the fleet's rate of loss."""
        gone = (pl.lit(self.new_diameter_mm, pl.Float64) - pl.col("first_diameter_mm")).clip(0)
        # Before a turning the wheel has run an interval whose cut is still to come.
        pending = pl.when("installed").then(0).otherwise(self.visits.filter(IS_RATED)["cut_mm"].mean() or 0)
        age = (gone + pending) * pl.lit(self.km_per_mm, pl.Float64)
        return pl.when(pl.col("installed") & (gone.fill_null(0) <= NEW_WITHIN_MM)).then(0.0).otherwise(age.round())


def _successor(name: str) -> pl.Expr:
    """Of the next life in the same place of the same bogie."""
    same_place = pl.all_horizontal(pl.col(key) == pl.col(key).shift(-1) for key in _WHEEL_PLACE)
    return pl.when(same_place).then(pl.col(name).shift(-1))


def _run_to_renewal() -> pl.Expr:
    """From a life's last record to its end: by the odometer, unless the new wheel brought a new count."""
    pace = pl.col("km_per_day")
    counted = _successor("first_odometer_km") - pl.col("last_odometer_km")
    by_pace = pace * days_between("last_date", _successor("first_date"))
    to_next = pl.when(counted.is_between(0, 3 * by_pace + 90 * pace)).then(counted).otherwise(by_pace)
    # A renewal that nobody recorded came before the next life's first turning, by that wheel's age.
    return (to_next - pl.when(_successor("installed")).then(0).otherwise(_successor("entry_km"))).clip(0)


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
    starts = history.lives.filter("odometer_unbroken").select("wheel", "life", start=start)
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
