"""The wear ledger: one pass along each wheel's records, for all that depends on that wheel alone."""

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.arithmetic import rounded, total
from kpi.rates import IS_RATED
from kpi.wear import DELTAS, turnings
from schemas.checks.order import FIRST_DIAMETER
from schemas.dates import days_between
from schemas.identity import fleet_setting
from schemas.record import AFTER, BEFORE, IS_TURNING
from schemas.settings import Settings
from schemas.tables.ledger import Entries, Stints
from schemas.tables.records import Records

JUMP_MM = 2  # a flange that reads so much thicker than last time was turned or misread; gauges err by tenths

_IS_INSPECTION = pl.col("event") == "inspection"
_LIFE = pl.col("life_number")  # counts the lives of all the wheels
_OPENS_A_LIFE = _LIFE.ne_missing(_LIFE.shift())


def ledger_of(records: DataFrame[Records], settings: Settings) -> tuple[DataFrame[Entries], DataFrame[Stints]]:
    """`records` are all those of some wheels, each wheel's together and in order."""
    starts = (pl.col("step") == 1) | (pl.col("life") != pl.col("life").shift())
    rows = records.with_columns(life_number=starts.cum_sum())
    entries = rows.with_columns(
        *_on_some(rows, ~_IS_INSPECTION, _since_last_turning()),
        *_on_some(rows, ~_IS_INSPECTION | pl.col("after_gap") | _FLANGE_SEEN.is_not_null(), _flange_wear(settings)),
        last_diameter_mm=pl.when(FIRST_DIAMETER.is_null()).then(_last_known(FIRST_DIAMETER)),
    )
    return Entries.of(entries), Stints.of(_stints(entries))


def _on_some(rows: pl.DataFrame, counts: pl.Expr, columns: dict[str, pl.Expr]) -> list[pl.Series]:
    """`columns`, worked out as if only the rows that count were there; null on the others."""
    found = rows.lazy().filter(counts).select(**columns).collect()
    place = rows.select(pl.when(counts).then(counts.cum_sum() - 1)).to_series()
    return [column.gather(place) for column in found]


def _back(value: pl.Expr, places: int = 1) -> pl.Expr:
    """The value so many records earlier in the same life."""
    return pl.when(_LIFE.shift(places) == _LIFE).then(value.shift(places))


def _last_known(value: pl.Expr) -> pl.Expr:
    """The last earlier value in the same life that is not null."""
    its_life = pl.when(value.is_not_null()).then(_LIFE).shift().forward_fill()
    return pl.when(its_life == _LIFE).then(value.shift().forward_fill())


def _since_last_turning() -> dict[str, pl.Expr]:
    """Of turnings and installations. An interval that hides a turning says nothing about wear."""
    is_whole, km, count = IS_TURNING & ~pl.col("after_gap"), pl.col("odometer_km"), IS_TURNING.cum_sum()
    return {
        "turning": pl.when(IS_TURNING).then(count - pl.when(_OPENS_A_LIFE).then(count - IS_TURNING).forward_fill()),
        "previous_date": pl.when(is_whole).then(_back(pl.col("date"))),
        "distance_km": pl.when(is_whole, "odometer_follows").then(km - _back(km)),
        # A used wheelset may be fitted again without being measured.
        "natural_wear_mm": pl.when(is_whole).then(rounded(_last_known(AFTER) - BEFORE, 4)),
    }


_FLANGE_BEFORE, _FLANGE_AFTER = pl.col("flange_thickness_before_mm"), pl.col("flange_thickness_after_mm")
_FLANGE_SEEN = pl.when(_IS_INSPECTION).then(pl.coalesce(_FLANGE_BEFORE, _FLANGE_AFTER))


def _flange_wear(settings: Settings) -> dict[str, pl.Expr]:
    """From one reading of the flange's thickness to the next, with no turning between them."""
    arrived = pl.when(IS_TURNING).then(_FLANGE_BEFORE).otherwise(_FLANGE_SEEN)
    left = pl.when(_IS_INSPECTION).then(_FLANGE_SEEN).otherwise(_FLANGE_AFTER)
    worn, days = _back(left) - arrived, days_between(_back(pl.col("date")), "date")
    # A flange that grew was turned unrecorded, or misread. A fall beside such a rise is the same misreading.
    grew = -worn > JUMP_MM
    is_misread = (worn > JUMP_MM) & (_back(grew) | _back(grew, -1)).fill_null(False)
    counts = (days > 0) & ~pl.col("after_gap") & ~grew & ~is_misread
    # Only between two turnings have the checks said whether the odometer ran on unbroken.
    may_follow = pl.col("odometer_follows") | _IS_INSPECTION | _back(_IS_INSPECTION)
    run = pl.col("odometer_km") - _back(pl.col("odometer_km"))
    is_possible = (run > 0) & (run <= days * fleet_setting(settings, "max_km_per_day"))
    return {
        "flange_worn_mm": pl.when(counts).then(rounded(worn, 8)),
        "flange_days": pl.when(counts).then(days),
        "flange_km": pl.when(counts, may_follow, is_possible).then(run),
    }


def _stints(entries: pl.DataFrame) -> pl.DataFrame:
    cut, natural, km = pl.col("cut_mm"), pl.col("natural_wear_mm"), pl.col("wheel_km")
    summed = {
        "wheel_km": pl.col("distance_km"),
        "rated_km": pl.when(IS_RATED).then("distance_km"),
        "rated_cut_mm": pl.when(IS_RATED).then(cut),
        "rated_natural_mm": pl.when(IS_RATED).then(natural),
        "paired_cut_mm": pl.when(natural.is_not_null()).then(cut),
        "first_cut_mm": pl.when(natural.is_null(), turning=1).then(cut).otherwise(0),
    }
    stints = (
        turnings(entries.lazy())
        .with_columns(**summed)
        .group_by(_LIFE, "bogie_key", "vehicle", "bogie_position")
        .agg(
            pl.first("wheel", "life", "side"),
            pl.min("fleet", "bogie", "wheelset", "axle"),
            pl.max("simulated"),
            total(pl.col(*DELTAS, *summed, "natural_wear_mm")),
            first_date=pl.min("date"),
            last_date=pl.max("date"),
            last_step=pl.max("step"),
            turnings=pl.len(),
            intervals=km.count(),
            flange_turnings=pl.count("delta_sd_mm"),
        )
    )
    # A life with no distance yet must not lend its first cut to the rate of other lives.
    has_distance = pl.count("rated_km").over(_LIFE) > 0
    return stints.with_columns(pl.when(has_distance).then("first_cut_mm").otherwise(0)).sort(_LIFE).collect()
