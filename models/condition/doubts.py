"""Sizes that a person has typed in, and that would make a wheel look better than its readings say it is.

A slip that makes a wheel look worse raises an alert, and so is found. One that makes it look better would only take its
line off the list. So each of these is put to the person before it is stored.
"""

from collections.abc import Iterator

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.wording import OLD_AFTER_DAYS, counted, exact_size, size
from models.condition.readings import CLEAR_RESTORATION, towards_new
from schemas.checks.order import SAME_SIZE_MM
from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.identity import WHEELSET_KEY
from schemas.record import AFTER, IS_TURNING
from schemas.table import Row
from schemas.tables.condition import Condition
from schemas.tables.planning import Actions

_READ_BEYOND = ("out of limits", "measure again")


def doubts_about(entered: pl.DataFrame, condition: DataFrame[Condition], corrected: pl.DataFrame) -> list[str]:
    """`entered` are rows with their `wheel` and its `name`. `corrected` are the records that they replace."""
    found = []
    for row in entered.to_dicts():
        corrected_days = corrected.filter(wheel=row["wheel"])["date"].to_list()
        for known in condition.filter(pl.col("status") != "not measured", wheel=row["wheel"]).to_dicts():
            doubts = _of_correction if known["last_date"] in corrected_days else _of_new_record
            found += [f"{row['name']}: {words}" for words in doubts(row, known)]
    return found + _of_unequal_wheels(entered)


def doubts_about_lines(entered: pl.DataFrame, actions: DataFrame[Actions]) -> list[str]:
    """Lines that would go for another reason than that a wheel is within its own limits again."""
    entered, lines = entered.with_columns(WHEELSET_KEY), actions.with_columns(WHEELSET_KEY)
    # A vehicle counts as measured once any of its wheels is.
    overdue = lines.filter(cause="overdue").join(entered, on="vehicle", how="semi")
    left_out = overdue.join(entered, on="wheelset_key", how="anti").group_by("vehicle").len().sort("vehicle")
    # Here a slip either way can make the wheels seem to match.
    unworked = entered.filter((pl.col("event") == "inspection") | pl.col("replaces").is_not_null())
    mismatched = unworked.join(lines.filter(cause="mismatch"), on="wheelset_key", how="semi")
    return [
        *(
            f"Vehicle {vehicle} will no longer be overdue for measuring, with no size of {counted(count, 'wheelset')}."
            for vehicle, count in left_out.rows()
        ),
        *(
            f"{name}: it is listed as not matching other wheels, and this may end that with no turning."
            for name in mismatched["name"]
        ),
    ]


def _of_correction(row: Row, known: Row) -> Iterator[str]:
    """Of the record that has the wheel's last reading."""
    before, after = _sizes(row, known)
    last = before if after is None else after
    if known["status"] in _READ_BEYOND and (
        last is None or _is_within(last, known) or row["date"] < known["last_date"]
    ):
        yield f"this takes back its last {_last_reading(known)}, which is beyond the limit of {_limit(known)}."
    elif last is not None and _gain(last, known["last_reading_mm"], known) > 0:
        yield f"this puts {size(last)} for its last {_last_reading(known)}, and so makes the wheel much nearer to new."


def _of_new_record(row: Row, known: Row) -> Iterator[str]:
    if row["date"] < known["last_date"]:
        return
    before, after = _sizes(row, known)
    dimension = DIMENSIONS[known["dimension"]]
    if row["event"] != "inspection" and after is None and _is_pressing(known, row):
        yield f"no {dimension.words} after is given, so nothing shows that its {_last_reading(known)} is mended."
    if row["event"] == "installation":
        return
    is_restored = row["event"] == "reprofiling" and not dimension.needs_new_wheel
    worn = before if is_restored or after is None else after
    wear = (known["rate_mm_per_100_days"] or 0) * (row["date"] - known["last_date"]).days / 100
    expected = known["estimate_mm"] + wear
    if worn is not None and not is_restored and known["status"] == "out of limits" and _is_within(worn, known):
        yield f"{size(worn)} is within the limit of {_limit(known)}, but its last {_last_reading(known)} is beyond it."
    elif worn is not None and _gain(worn, expected, known) > abs(wear) / 2:  # a wheel may well wear at half its rate
        yield (
            f"a {dimension.words} of {size(worn)} is nearer to new than its other readings allow: they give about "
            f"{size(expected, decimals=1)}."
        )
    # A flange's face is so steep that each mm of thickness takes several mm off the diameter. One is the least.
    if is_restored and after is not None and dimension.name == "flange_thickness":
        start = expected if before is None else before
        if (cut := _cut(row)) is not None and _gain(after, start, known) > cut:
            yield f"a cut of {size(cut)} cannot bring a flange from {size(start, decimals=1)} to {size(after)}."


def _of_unequal_wheels(entered: pl.DataFrame) -> list[str]:
    """A lathe leaves both wheels of an axle alike."""
    axles = entered.filter(IS_TURNING).group_by(WHEELSET_KEY, maintain_order=True)
    apart = axles.agg(pl.first("name"), mm=AFTER.max() - AFTER.min()).filter(pl.col("mm") > SAME_SIZE_MM)
    return [
        f"{name}: its diameter after turning is {size(mm)} from the other wheel's."
        for name, mm in apart.select("name", "mm").rows()
    ]


def _sizes(row: Row, known: Row) -> list[float | None]:
    return [row[measurement(known["dimension"], stage)] for stage in STAGES]


def _cut(row: Row) -> float | None:
    before, after = (row[measurement("diameter", stage)] for stage in STAGES)
    return None if before is None or after is None else before - after


def _gain(mm: float, over: float, known: Row) -> float:
    """How much nearer to new one size is than another, beyond what a gauge's noise explains."""
    name = known["dimension"]
    return towards_new(name) * (mm - over) - CLEAR_RESTORATION * DIMENSIONS[name].least_error_mm


def _is_within(mm: float, known: Row) -> bool:
    """At the limit too, which is within it under most regimes."""
    return mm >= known["limit_mm"] if known["bound"] == "min" else mm <= known["limit_mm"]


def _is_pressing(known: Row, row: Row) -> bool:
    is_near = known["limit_date_p50"] is not None and (known["limit_date_p50"] - row["date"]).days <= OLD_AFTER_DAYS
    return is_near or known["status"] in (*_READ_BEYOND, "past warning level")


def _last_reading(known: Row) -> str:
    return f"{DIMENSIONS[known['dimension']].words} of {size(known['last_reading_mm'], known['limit_mm'])}"


def _limit(known: Row) -> str:
    return exact_size(known["limit_mm"])
