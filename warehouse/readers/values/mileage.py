"""Typed rows of mileage as odometer readings, or as distances run in a period."""

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.checks.file import UNREAD_ROWS
from schemas.record import EARLIEST_DATE, LONGEST_RUN_KM
from schemas.settings.fleets import FleetSettings
from schemas.tables.mileage import ReadMileage
from warehouse.readers.formats.remarks import FileWarning, Remarks, listed

_TELLING_STEPS = 6  # between readings, before the values can overrule the header; a judgement
_OWNER = ("vehicle", "bogie")


def as_mileage(rows: pl.DataFrame, remarks: Remarks, is_stated: bool) -> DataFrame[ReadMileage]:
    """`is_stated` if the source's settings say which of the two its numbers are."""
    km, start = pl.coalesce("odometer_km", "distance_km"), pl.col("period_start")
    # A day without a reading is no fault, unless every day is so.
    rows = rows.filter(km.is_not_null() | pl.col("unreadable").is_not_null() | km.is_null().all())
    is_sound = (
        km.is_between(0, LONGEST_RUN_KM)
        & (pl.coalesce("date", start) >= EARLIEST_DATE)
        & (start <= pl.col("date")).fill_null(True)
        & pl.coalesce(_OWNER).is_not_null()
        & pl.col("unreadable").is_null()
    ).fill_null(False)
    if (lost := rows.filter(~is_sound)).height:
        words = (
            f"mileage with no usable vehicle, date or distance is left out: row {listed(lost['source_row'])}. "
            "Mend the file and load it again."
        )
        remarks.warn(FileWarning(UNREAD_ROWS, words, lost["source_sheet"][0], lost["source_row"][0]))
    rows = rows.filter(is_sound)
    return ReadMileage.of(rows if is_stated else _as_the_values_say(rows, remarks))


def _as_the_values_say(rows: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    """A header like "km" or "Distance" is put over both kinds. A running total keeps rising, and soon is large."""
    is_total = rows["odometer_km"].null_count() < rows.height
    if is_total and rows["distance_km"].null_count() < rows.height:
        return rows
    km, day = pl.coalesce("odometer_km", "distance_km"), pl.coalesce("date", "period_start")
    steps = (
        rows.sort(day, km)
        .select(km=km, step=km.diff().over(_OWNER), days=day.diff().over(_OWNER).dt.total_days())
        .filter(pl.col("days") > 0)
    )
    if steps.height < _TELLING_STEPS:
        return rows
    rising, falling = ((steps["step"] > 0).sum() / steps.height, (steps["step"] < 0).sum() / steps.height)
    can_be_run = (steps["km"] <= steps["days"] * FleetSettings().max_km_per_day).sum() > 0.9 * steps.height
    if is_total and can_be_run and falling > 0.25:
        remarks.note("its kilometres fall as often as they rise, so they are read as the distance of each period.")
    elif not is_total and not can_be_run and rising > 0.8:
        remarks.note("its distances keep rising, so they are read as odometer readings.")
    else:
        return rows
    return rows.rename({"odometer_km": "distance_km", "distance_km": "odometer_km"})
