"""Checks of one row at a time, as a pandera schema over typed rows."""

import json
from collections.abc import Sequence

import pandera.polars as pa
import polars as pl

from schemas.checks.check import Scope, Test, check, columns_where, declared, failures, gather, inspected_diameters
from schemas.dates import date_text
from schemas.dimensions import LARGEST_WHEEL_MM, MEASUREMENTS, SMALLEST_WHEEL_MM
from schemas.figures import figure
from schemas.identity import fleet_setting
from schemas.reasons import REASONS
from schemas.record import AFTER, BEFORE, EARLIEST_DATE, IS_TURNING, LONGEST_RUN_KM, RecordColumns
from schemas.settings import Settings

# These are judgements. They are wide, as they are to catch slips of the pen, and a wheel that is truly under its scrap
# diameter must reach the alerts.
OVERSIZE, UNDERSIZE = 1.05, 0.9  # of the new and of the scrap diameter
WORN_SHARE = 0.75  # the least that a worn wheel can be of a new one, when only one of the two is set
DEEPEST_CUT_SHARE = 0.1  # of the diameter; a 1250 mm wheel has 8% to lose in its whole life

_SLIPS = (0.01, 0.1, 10, 100, 1000)
_EXPECTED = {
    "date": "a date",
    "side": "left or right",
    "event": "reprofiling, installation or inspection",
    "stage": "before or after",
    "axle": "one of a whole vehicle's, so it cannot be counted from 1",
    **dict.fromkeys(("vehicle", "bogie", "wheelset"), "whole: a spreadsheet has rounded it"),
}
_OF_THE_ROW = {
    "row": 'it has more cells than the header ("{}" is beyond the last), so they may be in the wrong columns',
    "date_before": "it was measured before turning on {}, later than the turning",
}


_UNREADABLE = pl.col("unreadable")
_LACKING = {
    "date": pl.col("date").is_null(),
    "vehicle or bogie": pl.all_horizontal(pl.col("vehicle", "bogie", "wheelset").is_null()),
    "axle": pl.all_horizontal(pl.col("axle", "wheelset").is_null()),
    "side": pl.col("side").is_null(),
    "event": pl.col("event").is_null(),
    "diameter": IS_TURNING
    & ((BEFORE.is_null() & AFTER.is_null()) | _UNREADABLE.str.contains('"diameter_', literal=True)),
}
_INCOMPLETE = pl.any_horizontal(_LACKING.values()).fill_null(False)
_MISDATED = _UNREADABLE.str.contains('"date_before"', literal=True)
_CUT = (BEFORE - AFTER).round(6)
_TYPES = {name: pa.Column(dtype, nullable=True) for name, dtype in RecordColumns.polars_schema().items()}


def check_rows(rows: pl.DataFrame, scope: Scope, settings: Settings) -> pl.DataFrame:
    """The findings of the checks of one scope."""
    return gather(failures(rows, {one: one.test(settings) for one in declared(scope) if one.test}, _TYPES))


@check("cells", "error", "No readable date, wheel or, for a turning, diameter", fixed=True, suspects_date=True)
def missing_value(settings: Settings) -> Test:
    names = _listed([pl.when(lacks).then(pl.lit(name)) for name, lacks in _LACKING.items()], ", ")
    why = pl.coalesce(pl.format(": {}", _unreadable_cells()), pl.lit(""))
    return Test(_INCOMPLETE, pl.format("no usable {}{}. Fill it in.", names, why))


@check("cells", "error", "An optional cell is not of its column's type", costs_value=True)
def unreadable_value(settings: Settings) -> Test:
    broken = _UNREADABLE.is_not_null() & ~_INCOMPLETE & ~_MISDATED

    def faulty(cells: str) -> list[str] | None:
        names = list(json.loads(cells))
        return names if set(names) <= {*MEASUREMENTS, "odometer_km", "time"} else None

    message = pl.format("{}. Correct or empty the cell.", _unreadable_cells())
    at_fault = _UNREADABLE.map_elements(faulty, return_dtype=pl.List(pl.String))
    return Test(broken, message, also={"at_fault": at_fault})


@check("cells", "error", "The after half is dated earlier than the before half")
def after_dated_first(settings: Settings) -> Test:
    return Test(_MISDATED & ~_INCOMPLETE, pl.format("{}. Check both dates.", _unreadable_cells()))


@check("cells", "error", "Dated after the day on which it was loaded", suspects_date=True)
def future_date(settings: Settings) -> Test:
    # One day of grace, for a depot in a later time zone than this machine's.
    words = "the date {} lay in the future when it was loaded. Check the year, and the day and month."
    return Test(pl.col("date") > pl.col("received_on") + pl.duration(days=1), pl.format(words, date_text()))


@check("cells", "error", "Dated before 1970", suspects_date=True)
def implausible_date(settings: Settings) -> Test:
    return Test(pl.col("date") < EARLIEST_DATE, pl.format("the date {} is too long ago. Check the year.", date_text()))


@check("cells", "error", "A diameter that the fleet cannot have, as from a slipped point", costs_value=True)
def implausible_diameter(settings: Settings) -> Test:
    new, scrap = fleet_setting(settings, "new_diameter_mm"), fleet_setting(settings, "scrap_diameter_mm")
    own = pl.col("other_size_mm")
    low = pl.coalesce(own * WORN_SHARE, scrap * UNDERSIZE, new * WORN_SHARE, SMALLEST_WHEEL_MM)
    high = pl.coalesce(own / WORN_SHARE, new * OVERSIZE, scrap / WORN_SHARE, LARGEST_WHEEL_MM)
    before_is_out = ~BEFORE.is_between(low, high)
    value = pl.when(before_is_out).then(BEFORE).otherwise(AFTER)

    def fits(*factors: float) -> pl.Expr:
        return pl.any_horizontal((value * factor).is_between(low, high) for factor in factors)

    hint = (
        pl.when(fits(*_SLIPS))
        .then(pl.lit("Has the decimal point slipped?"))
        .when(fits(2))
        .then(pl.lit("Is it the radius?"))
        .when(fits(25.4))
        .then(pl.lit("Is it in inches?"))
        .otherwise(pl.lit("Check it against the lathe report."))
    )
    # With no likelier cause, "a cut of 307 mm" says more, and `impossible_cut` will say it.
    too_deep = IS_TURNING & (_deepest_cut(settings) < BEFORE - AFTER) & ~fits(*_SLIPS, 2, 25.4)
    stage = pl.when(before_is_out).then(pl.lit("before")).otherwise(pl.lit("after"))
    words = "diameter {} ({} mm) is outside the plausible {} to {} mm. {}"
    return Test(
        before_is_out | (~AFTER.is_between(low, high) & ~too_deep.fill_null(False)),
        pl.format(words, stage, figure(value), figure(low.round()), figure(high.round()), hint),
        also={"at_fault": inspected_diameters(lambda diameter: ~diameter.is_between(low, high))},
    )


@check(
    "cells", "error", "An odometer reading, or a size other than the diameter, that no wheel can have", costs_value=True
)
def implausible_value(settings: Settings) -> Test:
    ranges = {
        name: (f"{dimension.words} {stage}", *dimension.plausible_mm, "mm")
        for name, (dimension, stage) in MEASUREMENTS.items()
        if dimension.name != "diameter"
    }
    ranges["odometer_km"] = ("the odometer", 0, LONGEST_RUN_KM, "km")
    outside = {name: ~pl.col(name).is_between(low, high) for name, (_, low, high, _) in ranges.items()}
    parts = [
        pl.when(outside[name]).then(
            pl.format(f"{words} ({{}} {unit}) is outside the plausible {low} to {high:,} {unit}", figure(name))
        )
        for name, (words, low, high, unit) in ranges.items()
    ]
    message = pl.format("{}. Check the decimal point and the unit.", _listed(parts, "; "))
    return Test(pl.any_horizontal(outside.values()), message, also={"at_fault": columns_where(outside)})


@check("cells", "warning", "A reason that is neither a standard code nor in the fleet's list")
def unknown_reason(settings: Settings) -> Test:
    reason = pl.col("reason")
    own = [(pl.col("fleet") == name) & reason.is_in(f.reasons) for name, f in settings.fleets.items() if f.reasons]
    words = 'the reason "{}" is not a known one. If it is right, list it in the fleet\'s reasons.'
    return Test(~pl.any_horizontal(reason.is_in(list(REASONS)), *own), pl.format(words, reason))


@check("turning", "error", "The diameter is larger after turning than before")
def after_larger_than_before(settings: Settings) -> Test:
    words = "diameter after turning ({} mm) is larger than before ({} mm). Are the two swapped?"
    return Test(IS_TURNING & (_CUT < 0), pl.format(words, figure(AFTER), figure(BEFORE)))


@check("turning", "error", "A cut deeper than the wheel has metal")
def impossible_cut(settings: Settings) -> Test:
    deepest = _deepest_cut(settings)
    words = "a cut of {} mm (from {} to {} mm) is more than the {} mm possible. Check both diameters."
    return Test(IS_TURNING & (deepest < _CUT), pl.format(words, *map(figure, (_CUT, BEFORE, AFTER, deepest))))


def _deepest_cut(settings: Settings) -> pl.Expr:
    metal = fleet_setting(settings, "new_diameter_mm") - fleet_setting(settings, "scrap_diameter_mm")
    return pl.coalesce(fleet_setting(settings, "max_cut_mm"), metal, BEFORE * DEEPEST_CUT_SHARE)


def _listed(parts: Sequence[pl.Expr], separator: str) -> pl.Expr:
    return pl.concat_str(parts, separator=separator, ignore_nulls=True)


def _unreadable_cells() -> pl.Expr:
    def described(cells: str) -> str:
        return "; ".join(
            _OF_THE_ROW[column].format(text)
            if column in _OF_THE_ROW
            else f'{column} "{text}" is not {_EXPECTED.get(column, "a number")}'
            for column, text in json.loads(cells).items()
        )

    return _UNREADABLE.map_elements(described, return_dtype=pl.String)
