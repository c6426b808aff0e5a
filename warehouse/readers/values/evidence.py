"""What the typed rows of a file say of how it should be read."""

import re

import polars as pl

from schemas.record import AFTER, BEFORE
from schemas.settings.fleets import FleetSettings
from warehouse.readers.values.calendar import Days
from warehouse.readers.values.cells import distinct
from warehouse.readers.values.sample import WHEEL

_USUAL = FleetSettings()
_PADDED = re.compile(r"0+[1-9]\d*")
# These are judgements.
_LARGE_LOSS_SHARE = 0.025  # of the diameter: so large a loss is likely a renewal, with the dates in the wrong order
_TELLING_PAIRS = 5  # of readings on one day, before their differences count as evidence
_MOST_CARS = 24  # in a train: a higher number is the car's own, and not its place


def faults_in(rows: pl.DataFrame, days: Days) -> int:
    """How often a wheel's odometer falls or its diameter jumps, if each `day` of text stands for what `days` says."""
    dates = {text: day[0] for text, day in days.items() if day}
    visits = (
        rows.with_columns(date=pl.col("day").replace_strict(dates, default=None, return_dtype=pl.Date))
        .drop_nulls("date")
        .group_by(*WHEEL, "date")
        .agg(
            km=pl.max("odometer_km"),
            first=pl.coalesce(BEFORE, AFTER).max(),
            last=pl.coalesce(AFTER, BEFORE).min(),
            is_new=(pl.col("event") == "installation").any(),
        )
        .sort("date")
    )
    growth = pl.col("first") - pl.col("last").shift().over(WHEEL)
    jumps = (growth > _USUAL.gauge_tolerance_mm) | (-growth > _LARGE_LOSS_SHARE * pl.col("first"))
    falls = pl.col("km").diff().over(WHEEL) < 0
    return visits.select((jumps & ~pl.col("is_new")).sum() + falls.sum()).item()


def repeats_are_noise(rows: pl.DataFrame) -> bool:
    """Whether wheels measured twice in a day come out larger as well as smaller, as at a wayside gauge."""
    if rows.height < 2 * _TELLING_PAIRS:
        return False
    twice = (
        rows.drop_nulls(["time", "diameter_before_mm"])
        .group_by(*WHEEL, "date")
        .agg(pl.len(), loss=BEFORE.sort_by("time").first() - BEFORE.sort_by("time").last())
        .filter(pl.col("len") > 1)
    )
    return twice.height >= _TELLING_PAIRS and (twice["loss"] < 0).sum() > twice.height / 5


def with_lost_zeros(names: pl.Series, dates: pl.Series, padded: dict[str, str]) -> pl.Series:
    """107 as 0107, where the file has both and never on one day. `padded` keeps the longer spellings seen so far."""
    texts = distinct(names)
    padded |= {name.lstrip("0"): name for name in sorted(filter(_PADDED.fullmatch, texts), reverse=True)}
    if not (short := padded.keys() & texts):
        return names
    seen = pl.DataFrame({"name": names, "date": dates}).unique()
    number = pl.col("name").str.strip_chars_start("0")
    both = seen.filter(pl.struct(number, "date").is_duplicated()).select(number).to_series()
    return names.replace({name: padded[name] for name in short - set(both)})


def vehicle_names(trains: pl.Series, cars: pl.Series, dates: pl.Series | None) -> pl.Series:
    """Every train has a car 2 or a car DM1, so such a car is named with its train: 4101-2.

    A longer number is the car's own, unless the file's cars are mostly in several trains at once.
    """
    rows = pl.DataFrame({"train": trains, "car": cars, "date": dates})
    train, car = pl.col("train"), pl.col("car")
    at_once = rows.drop_nulls().group_by("car", "date").agg(train.n_unique()).group_by("car").agg(train.max())
    are_places = at_once.height > 1 and (at_once["train"] > 1).sum() > at_once.height / 2
    is_own = car.str.contains(r"\d{3}") | (car.cast(pl.Int64, strict=False) > _MOST_CARS).fill_null(False)
    has_train = car.str.starts_with(train) & car.str.strip_prefix(train).str.contains(r"^\D")
    return rows.select(pl.when((~is_own | are_places) & ~has_train).then(train + "-" + car).otherwise(car)).to_series()


def whole_names(marks: pl.Series | None, numbers: pl.Series, sections: pl.Series | None) -> pl.Series:
    """A vehicle's number with its owner's mark before it, and its section after it: ABCX 2087, 0412-B."""
    names = numbers if marks is None else (marks + " " + numbers).fill_null(numbers)
    return names if sections is None else (names + "-" + sections).fill_null(names)


def counted_from_one(axles: pl.Series, vehicles: pl.Series, dates: pl.Series) -> pl.Series:
    """Axles that are counted along a train, as their vehicle's own. Null where a missing one leaves no telling."""
    number, day = pl.col("number"), ("vehicle", "date")
    rows = pl.DataFrame({"number": axles.cast(pl.Int32, strict=False), "vehicle": vehicles, "date": dates})
    runs = (
        rows.drop_nulls()
        .unique()
        .sort(*day, "number")
        .with_columns(run=(number.diff().over(day) != 1).fill_null(True).cum_sum())
        .with_columns(length=pl.len().over("run"), place=number - number.min().over("run"))
        .with_columns(usual=pl.col("length").quantile(0.5, "higher").over("vehicle").cast(pl.Int32))
        # Twice the usual length is two passes in a day, at places that adjoin.
        .select(
            *day,
            number,
            own=pl.when(pl.col("length") % pl.col("usual") == 0).then(pl.col("place") % pl.col("usual") + 1),
        )
    )
    return rows.join(runs, on=[*day, "number"], how="left", maintain_order="left")["own"].cast(pl.String)
