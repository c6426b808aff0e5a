"""How a row is tied to its wheel, its bogie and its fleet."""

from fnmatch import fnmatchcase

import polars as pl

from schemas.record import SIDES
from schemas.settings import DEFAULT_FLEET, Settings

UNKNOWN = ""  # the key of a row that does not say which wheel or bogie it is about
BY_SERIAL = "#"  # starts the key of what is followed by a wheelset's serial

WHEELSET_KEY = pl.col("wheel").str.head(-2).alias("wheelset_key")
# With neither a serial nor a position, a `bogie_key` stands for a whole vehicle.
IS_A_BOGIE = pl.col("bogie").is_not_null() | pl.col("bogie_position").is_not_null()


def with_keys(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `bogie_key` and `wheel`, which stay the same when a bogie moves to another vehicle.

    A wheel is followed by its wheelset serial, else by bogie serial, axle and side, else by its
    place on the vehicle. A wheelset that is in no bogie stands for one.
    Both keys are stored, so their spelling is part of the stored format.
    """
    place = pl.coalesce(pl.concat_str("vehicle", "bogie_position", separator="/"), "vehicle")
    serial = pl.lit(BY_SERIAL) + _ungrouped(rows["wheelset"])
    bogie_key = pl.coalesce(_ungrouped(rows["bogie"]), place, serial)
    side = pl.col("side").str.head(1)
    wheel = pl.coalesce(
        pl.concat_str(serial, side, separator="/"),
        pl.concat_str(bogie_key, "axle", side, separator="/"),
    )
    return rows.with_columns(bogie_key=bogie_key.fill_null(UNKNOWN), wheel=wheel.fill_null(UNKNOWN))


def _ungrouped(serials: pl.Series) -> pl.Expr:
    """A spreadsheet that writes serial 77071 as "77 071" has not made another bogie of it."""
    distinct = serials.unique()
    grouped = distinct.filter(distinct.str.contains(r"^[1-9]\d{0,2}([ ,.']\d{3})+$"))
    return (
        pl.col(serials.name).replace(grouped, grouped.str.replace_all(r"\D", ""))
        if len(grouped)
        else pl.col(serials.name)
    )


def wheels_of_axle(wheel: str) -> list[str]:
    """The keys of this wheel and of the other on its wheelset."""
    return [wheel[:-1] + side[0] for side in SIDES]


def label_owner(of: str) -> pl.Expr:
    """The key under which a label of a vehicle, a wheelset or a record is kept."""
    return {"vehicle": pl.col("vehicle"), "wheelset": WHEELSET_KEY, "record": pl.col("wheel")}[of]


def with_fleet(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add `fleet`: the first whose patterns match the vehicle; with none, the bogie or else the wheelset."""
    patterns = [(pattern, name) for name, fleet in settings.fleets.items() for pattern in fleet.vehicles]
    if not patterns:
        return rows.with_columns(fleet=pl.lit(DEFAULT_FLEET))
    name = pl.coalesce("vehicle", "bogie", pl.col("bogie_key").str.strip_prefix(BY_SERIAL))
    fleets = {
        vehicle: next((fleet for pattern, fleet in patterns if fnmatchcase(vehicle, pattern)), DEFAULT_FLEET)
        for vehicle in rows.select(name.unique()).to_series()
    }
    rows = rows.with_columns(fleet=name.replace_strict(fleets, default=None, return_dtype=pl.String))
    unplaced = pl.col("bogie_key").str.starts_with(BY_SERIAL)
    if "wheel" in rows.columns and rows.select(unplaced.any()).item():  # in the workshop it stays in its wagons' fleet
        of_wagons = pl.when(~unplaced).then("fleet").min().over("wheel")
        return rows.with_columns(fleet=pl.coalesce(pl.when(unplaced).then(of_wagons), "fleet"))
    return rows


def fleet_setting(settings: Settings, name: str, dtype: type[pl.DataType] = pl.Float64) -> pl.Expr:
    """The value that one fleet setting has for each row."""
    values = {fleet: getattr(own, name) for fleet, own in settings.fleets.items()}
    if len(set(values.values())) == 1:
        return pl.lit(values[DEFAULT_FLEET], dtype)
    return pl.col("fleet").replace_strict(values, default=None, return_dtype=dtype)


def bogie_name() -> pl.Expr:
    """What people call a bogie: "bogie 195902", or "vehicle 101 bogie 1" when it has no serial."""
    serial = pl.when(pl.col("bogie_key").str.starts_with(BY_SERIAL)).then(pl.col("bogie_key").str.slice(1))
    return pl.coalesce(
        pl.format("wheelset {} on vehicle {}", serial, "vehicle"),
        pl.format("wheelset {}", serial),
        pl.format("bogie {}", "bogie"),
        pl.format("vehicle {} bogie {}", "vehicle", "bogie_position"),
        pl.format("vehicle {}", "vehicle"),
    )


def wheel_name() -> pl.Expr:
    """What people call a wheel within its bogie: "axle 1 right"."""
    return pl.coalesce(pl.format("axle {} {}", "axle", "side"), pl.format("{} wheel", "side"))
