"""How a row is tied to its wheel, its bogie and its fleet."""

from fnmatch import fnmatchcase

import polars as pl

from schemas.settings import DEFAULT_FLEET, Settings

UNKNOWN = ""  # the key of a row that does not say which wheel or bogie it is about


def with_keys(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `bogie_key` and `wheel`, which stay the same when a bogie moves to another vehicle.

    A wheel is followed by its wheelset serial, else by bogie serial, axle and side, else by its
    place on the vehicle. Both keys are stored, so their spelling is part of the stored format.
    """
    place = pl.coalesce(pl.concat_str("vehicle", "bogie_position", separator="/"), "vehicle")
    bogie_key = pl.coalesce(_ungrouped(rows["bogie"]), place)
    side = pl.col("side").str.head(1)
    wheel = pl.coalesce(
        pl.concat_str(pl.lit("#"), _ungrouped(rows["wheelset"]), pl.lit("/"), side),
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


def with_fleet(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add `fleet`: the first whose patterns match the vehicle, or the bogie where there is no vehicle."""
    patterns = [(pattern, name) for name, fleet in settings.fleets.items() for pattern in fleet.vehicles]
    if not patterns:
        return rows.with_columns(fleet=pl.lit(DEFAULT_FLEET))
    name = pl.coalesce("vehicle", "bogie", pl.lit(UNKNOWN))
    fleets = {
        vehicle: next((fleet for pattern, fleet in patterns if fnmatchcase(vehicle, pattern)), DEFAULT_FLEET)
        for vehicle in rows.select(name.unique()).to_series()
    }
    return rows.with_columns(fleet=name.replace_strict(fleets, default=None, return_dtype=pl.String))


def fleet_setting(settings: Settings, name: str, dtype: type[pl.DataType] = pl.Float64) -> pl.Expr:
    """The value that one fleet setting has for each row."""
    values = {fleet: getattr(own, name) for fleet, own in settings.fleets.items()}
    if len(set(values.values())) == 1:
        return pl.lit(values[DEFAULT_FLEET], dtype)
    return pl.col("fleet").replace_strict(values, default=None, return_dtype=dtype)


def bogie_name() -> pl.Expr:
    """What people call a bogie: "bogie 195902", or "vehicle 101 bogie 1" when it has no serial."""
    return pl.coalesce(
        pl.format("bogie {}", "bogie"),
        pl.format("vehicle {} bogie {}", "vehicle", "bogie_position"),
        pl.format("vehicle {}", "vehicle"),
    )


def wheel_name() -> pl.Expr:
    """What people call a wheel within its bogie: "axle 1 right"."""
    return pl.format("axle {} {}", "axle", "side")
