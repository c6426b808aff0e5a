"""A fleet's service history as the models and detectors take it: intervals, lives and wheels in service."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from kpi.queries import sql
from schemas.settings import Settings
from schemas.settings.fleets import FleetSettings
from warehouse.database import Database

# A bogie unheard of for this many times a long interval (the 95th percentile) is parked or gone.
LOST_AFTER = 2.0
LOST_AFTER_DAYS = 730  # while there are too few intervals to say what is long
NEW_WITHIN_MM = 5  # an installed wheel this close to the new diameter has run nowhere
_WHEEL_PLACE = ["bogie_key", "axle", "side"]
_PLACE = ["bogie_key", "vehicle", "bogie_position"]


@dataclass(frozen=True)
class Service:
    """What was known of one fleet on one day."""

    fleet: str
    settings: FleetSettings
    as_of: date
    feed_date: date  # of the newest record: nothing is assumed to have run beyond it
    visits: pl.DataFrame
    life_ends: pl.DataFrame  # see life_ends.sql

    @cached_property
    def intervals(self) -> pl.DataFrame:
        """One row per interval between a bogie's turnings.

        It ends in a turning (`turned`), in a renewal, or is still open; the last two are censored.
        """
        turned = self.visits.filter(pl.col("distance_km") > 0).select(
            *_PLACE, "reason", "distance_km", start="previous_date", end="date", turned=True
        )
        # Without an odometer an interval could never end in an event, so it must not count as survived.
        read = self.lives.drop_nulls("last_odometer_km")
        ended = read.filter(pl.col("renewed") & pl.col("next_installed")).select(
            *_PLACE, distance_km="last_run_km", start="last_date", end="next_date"
        )
        running = read.filter("in_service").select(
            *_PLACE, distance_km="last_run_km", start="last_date", end=pl.lit(self.feed_date)
        )
        # The wheels of a bogie that started together count once.
        censored = (
            pl.concat([ended, running])
            .filter(pl.col("distance_km") > 0)
            .group_by("bogie_key", "end", pl.col("start").dt.truncate("1mo").alias("month"))
            .agg(pl.col("vehicle", "bogie_position", "distance_km").min(), pl.col("start").max(), turned=pl.lit(False))
            .drop("month")
        )
        return pl.concat([turned, censored], how="diagonal").sort("bogie_key", "end", "start", "distance_km")

    @cached_property
    def wheel_lives(self) -> pl.DataFrame:
        """One row per life of a bogie's set of wheels: its age when records began, and when it ended or now."""
        return (
            self.lives.filter(pl.col("age_km") > pl.col("entry_km"))
            .group_by("bogie_key", "first_date", "next_date", "renewed")
            .agg(pl.col("vehicle", "bogie_position").min(), pl.col("entry_km", "age_km").median().round())
            .filter(pl.col("age_km") > pl.col("entry_km"))
            .sort("bogie_key", "first_date", "age_km")
        )

    @cached_property
    def wheels(self) -> pl.DataFrame:
        """One row per wheel in service."""
        return self.lives.filter("in_service").sort("bogie_key", "wheel")

    @cached_property
    def lives(self) -> pl.DataFrame:
        """`life_ends`, with each wheel's pace, its age, and how far it ran after its last record."""

        pace, silent = pl.col("km_per_day"), _days("last_date", pl.lit(self.feed_date))
        read = pl.when("odometer_unbroken").then(pl.col("last_odometer_km") - pl.col("first_odometer_km"))
        recorded_km = pl.coalesce(read, pace * _days("first_date", pl.col("last_date")))
        last_run = pl.when("renewed").then(_run_to_renewal()).when("in_service").then(pace * silent)
        # A life ends when its wheel starts another or, with wheelset serials, when another wheel takes its place.
        renewed = (pl.col("life") < pl.col("life").max().over("wheel")) | _successor("wheel").is_not_null()
        return (
            self.life_ends.sort(*_WHEEL_PLACE, "last_date", "life", "wheel")
            .join(self._paces, on="bogie_key", how="left", maintain_order="left")
            .with_columns(pace.fill_null(self._fleet_pace), entry_km=self._age_at_first_record())
            .with_columns(renewed=renewed, next_date=_successor("first_date"), next_installed=_successor("installed"))
            .with_columns(in_service=~pl.col("renewed") & (silent <= self._lost_after_days))
            .with_columns(last_run_km=last_run.fill_null(0).round())
            .with_columns(age_km=pl.col("entry_km") + recorded_km + pl.col("last_run_km"))
        )

    @cached_property
    def new_diameter_mm(self) -> float | None:
        """From the settings, else the largest diameter that is commonly seen."""
        return self.settings.new_diameter_mm or self.life_ends["first_diameter_mm"].quantile(0.95, "higher")

    @cached_property
    def _timed(self) -> pl.DataFrame:
        days = (pl.col("date") - pl.col("previous_date")).dt.total_days()
        return self.visits.select("bogie_key", "distance_km", days=days).filter(pl.col("days") > 0)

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
        rated = self.visits.filter(pl.col("distance_km") > 0).drop_nulls("natural_wear_mm")
        lost, run = rated.select((pl.col("cut_mm") + pl.col("natural_wear_mm")).sum(), pl.col("distance_km").sum()).row(
            0
        )
        gone = (pl.lit(self.new_diameter_mm, pl.Float64) - pl.col("first_diameter_mm")).clip(0)
        # Before a turning the wheel has run an interval whose cut is still to come.
        pending = pl.when("installed").then(0).otherwise(rated["cut_mm"].mean() or 0)
        age = (gone + pending) * pl.lit(run / lost if lost > 0 else None, pl.Float64)
        return pl.when(pl.col("installed") & (gone.fill_null(0) <= NEW_WITHIN_MM)).then(0.0).otherwise(age.round())


def _days(since: str, until: pl.Expr) -> pl.Expr:
    return (until - pl.col(since)).dt.total_days()


def _successor(name: str) -> pl.Expr:
    """Of the next life in the same place of the same bogie."""
    same_place = pl.all_horizontal(pl.col(key) == pl.col(key).shift(-1) for key in _WHEEL_PLACE)
    return pl.when(same_place).then(pl.col(name).shift(-1))


def _run_to_renewal() -> pl.Expr:
    """From a life's last record to its end: by the odometer, unless the new wheel brought a new count."""
    pace = pl.col("km_per_day")
    counted = _successor("first_odometer_km") - pl.col("last_odometer_km")
    by_pace = pace * _days("last_date", _successor("first_date"))
    to_next = pl.when(counted.is_between(0, 3 * by_pace + 90 * pace)).then(counted).otherwise(by_pace)
    # A renewal that nobody recorded came before the next life's first turning, by that wheel's age.
    return (to_next - pl.when(_successor("installed")).then(0).otherwise(_successor("entry_km"))).clip(0)


def frailty_group(group_by: str) -> pl.Expr:
    """What shares a frailty: a bogie, or a vehicle."""
    return pl.coalesce("vehicle", "bogie_key") if group_by == "vehicle" else pl.col("bogie_key")


def read_service(db: Database, settings: Settings, as_of: date) -> list[Service]:
    """Each fleet that has records, as it was known on `as_of`."""
    until = {"as_of": as_of}
    visits = db.query("from visits where date <= $as_of order by bogie_key, visit", until)
    life_ends = db.query(sql("life_ends"), until)
    feeds = db.query("select fleet, max(date) from records where date <= $as_of group by fleet order by fleet", until)
    return [
        Service(
            fleet,
            settings.fleets[fleet],
            as_of,
            reached,
            visits.filter(fleet=fleet),
            life_ends.filter(fleet=fleet),
        )
        for fleet, reached in feeds.rows()
        if fleet in settings.fleets
    ]
