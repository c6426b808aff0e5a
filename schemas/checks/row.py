"""Checks of one row at a time, as a pandera schema over typed rows."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaErrors

from schemas.checks.findings import figure, findings_of, gather
from schemas.columns import COLUMNS, DIMENSIONS, STAGES, date_text, measurement
from schemas.identity import fleet_setting
from schemas.plausible import EARLIEST_DATE, LARGEST_WHEEL_MM, LONGEST_RUN_KM, PLAUSIBLE_MM, SMALLEST_WHEEL_MM
from schemas.reasons import REASONS
from schemas.settings import Settings

OVERSIZE, UNDERSIZE = 1.05, 0.9  # of the new and of the scrap diameter
WORN_SHARE = 0.75  # the least that a worn wheel can be of a new one, when only one of the two is set
DEEPEST_CUT_SHARE = 0.1  # of the diameter; a 1250 mm wheel has 8% to lose in its whole life

BEFORE, AFTER = pl.col("diameter_before_mm"), pl.col("diameter_after_mm")
IS_TURNING = pl.col("event") == "reprofiling"

_SLIPS = (0.01, 0.1, 10, 100, 1000)
_EXPECTED = {
    "date": "a date",
    "side": "left or right",
    "event": "reprofiling, installation or inspection",
    "stage": "before or after",
    **dict.fromkeys(("vehicle", "bogie", "wheelset"), "whole: a spreadsheet has rounded it"),
}
_OF_THE_ROW = {
    "row": 'it has more cells than the header ("{}" is beyond the last), so they may be in the wrong columns',
    "date_before": "it was measured before turning on {}, later than the turning",
}


@dataclass(frozen=True)
class RowCheck:
    rule: str
    broken: pl.Expr  # null counts as not broken: missing values have a check of their own
    message: pl.Expr


def check_rows(rows: pl.DataFrame, checks: list[RowCheck]) -> pl.DataFrame:
    """The findings of `checks` on `rows`.

    pandera says which rows fail, and quarantine is left to the caller: its own `drop_invalid_rows`
    keeps bad rows on polars. A column of the wrong type is a fault in the reader, and is raised.
    """
    schema = pa.DataFrameSchema(
        {column.name: pa.Column(column.dtype, nullable=True) for column in COLUMNS},
        checks=[_pandera_check(check, str(number)) for number, check in enumerate(checks)],
    )
    try:
        schema.validate(rows, lazy=True)
    except SchemaErrors as failures:
        if any(failure.check_output is None for failure in failures.schema_errors):
            raise
        failed = [(checks[int(error.check.name)], error.check_output) for error in failures.schema_errors]
        return gather(
            findings_of(rows.filter(~passed.to_series()), check.rule, check.message) for check, passed in failed
        )
    return gather([])


def _pandera_check(check: RowCheck, name: str) -> pa.Check:
    passes = check.broken.fill_null(False).not_().alias("passes")
    return pa.Check(lambda data: data.lazyframe.select(passes), name=name, n_failure_cases=1)


def cell_checks(settings: Settings) -> list[RowCheck]:
    """Checks that hold for any row, a half record too."""
    return [*_required(), *_dates(), *_diameters(settings), *_ranges(), *_reasons(settings)]


def turning_checks(settings: Settings) -> list[RowCheck]:
    """Checks that compare the before and the after of a turning."""
    cut, deepest = (BEFORE - AFTER).round(6), _deepest_cut(settings)
    swapped = "diameter after turning ({} mm) is larger than before ({} mm). Are the two swapped?"
    too_deep = "a cut of {} mm (from {} to {} mm) is more than the {} mm possible. Check both diameters."
    return [
        RowCheck(
            "after_larger_than_before",
            IS_TURNING & (cut < 0),
            pl.format(swapped, figure(AFTER), figure(BEFORE)),
        ),
        RowCheck(
            "impossible_cut",
            IS_TURNING & (cut > deepest),
            pl.format(too_deep, figure(cut), figure(BEFORE), figure(AFTER), figure(deepest)),
        ),
    ]


def _deepest_cut(settings: Settings) -> pl.Expr:
    metal = fleet_setting(settings, "new_diameter_mm") - fleet_setting(settings, "scrap_diameter_mm")
    return pl.coalesce(fleet_setting(settings, "max_cut_mm"), metal, BEFORE * DEEPEST_CUT_SHARE)


def _required() -> Iterator[RowCheck]:
    unreadable = pl.col("unreadable")
    described = unreadable.map_elements(_describe_unreadable, return_dtype=pl.String)
    lacking = {
        "date": pl.col("date").is_null(),
        "vehicle or bogie": pl.col("vehicle").is_null() & pl.col("bogie").is_null(),
        "axle": pl.col("axle").is_null(),
        "side": pl.col("side").is_null(),
        "event": pl.col("event").is_null(),
        "diameter": IS_TURNING
        & ((BEFORE.is_null() & AFTER.is_null()) | unreadable.str.contains('"diameter_', literal=True)),
    }
    names = pl.concat_str(
        [pl.when(lacks).then(pl.lit(name)) for name, lacks in lacking.items()],
        separator=", ",
        ignore_nulls=True,
    )
    incomplete = pl.any_horizontal(lacking.values()).fill_null(False)
    misdated = unreadable.str.contains('"date_before"', literal=True)
    why = pl.coalesce(pl.format(": {}", described), pl.lit(""))
    yield RowCheck("missing_value", incomplete, pl.format("no usable {}{}. Fill it in.", names, why))
    yield RowCheck(
        "unreadable_value",
        unreadable.is_not_null() & ~incomplete & ~misdated,
        pl.format("{}. Correct or empty the cell.", described),
    )
    yield RowCheck("after_dated_first", misdated & ~incomplete, pl.format("{}. Check both dates.", described))


def _describe_unreadable(cells: str) -> str:
    return "; ".join(
        _OF_THE_ROW[column].format(text)
        if column in _OF_THE_ROW
        else f'{column} "{text}" is not {_EXPECTED.get(column, "a number")}'
        for column, text in json.loads(cells).items()
    )


def _dates() -> Iterator[RowCheck]:
    # One day of grace, for a depot in a later time zone than this machine's.
    future = pl.col("date") > pl.col("received_on") + pl.duration(days=1)
    words = "the date {} lay in the future when it was loaded. Check the year, and the day and month."
    yield RowCheck("future_date", future, pl.format(words, date_text()))
    yield RowCheck(
        "implausible_date",
        pl.col("date") < EARLIEST_DATE,
        pl.format("the date {} is too long ago. Check the year.", date_text()),
    )


def _diameters(settings: Settings) -> Iterator[RowCheck]:
    new, scrap = fleet_setting(settings, "new_diameter_mm"), fleet_setting(settings, "scrap_diameter_mm")
    low = pl.coalesce(scrap * UNDERSIZE, new * WORN_SHARE, SMALLEST_WHEEL_MM)
    high = pl.coalesce(new * OVERSIZE, scrap / WORN_SHARE, LARGEST_WHEEL_MM)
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
    yield RowCheck(
        "implausible_diameter",
        before_is_out | (~AFTER.is_between(low, high) & ~too_deep.fill_null(False)),
        pl.format(
            "diameter {} ({} mm) is outside the plausible {} to {} mm. {}",
            pl.when(before_is_out).then(pl.lit("before")).otherwise(pl.lit("after")),
            figure(value),
            figure(low.round()),
            figure(high.round()),
            hint,
        ),
    )


def _ranges() -> Iterator[RowCheck]:
    ranges = {
        measurement(dimension, stage): (f"{DIMENSIONS[dimension]} {stage}", low, high, "mm")
        for dimension, (low, high) in PLAUSIBLE_MM.items()
        for stage in STAGES
    }
    ranges["odometer_km"] = ("the odometer", 0, LONGEST_RUN_KM, "km")
    outside = {name: ~pl.col(name).is_between(low, high) for name, (_, low, high, _) in ranges.items()}
    parts = [
        pl.when(outside[name]).then(
            pl.format(f"{words} ({{}} {unit}) is outside the plausible {low} to {high:,} {unit}", figure(name))
        )
        for name, (words, low, high, unit) in ranges.items()
    ]
    listed = pl.concat_str(parts, separator="; ", ignore_nulls=True)
    yield RowCheck(
        "implausible_value",
        pl.any_horizontal(outside.values()),
        pl.format("{}. Check the decimal point and the unit.", listed),
    )


def _reasons(settings: Settings) -> Iterator[RowCheck]:
    reason = pl.col("reason")
    own = [(pl.col("fleet") == name) & reason.is_in(f.reasons) for name, f in settings.fleets.items() if f.reasons]
    yield RowCheck(
        "unknown_reason",
        ~pl.any_horizontal(reason.is_in(list(REASONS)), *own),
        pl.format('the reason "{}" is not a known one. If it is right, list it in the fleet\'s reasons.', reason),
    )
