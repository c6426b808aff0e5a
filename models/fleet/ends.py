"""The ends of each wheel's records: how each of its lives began and now stands, and where it was last seen.

`records` have the `COLUMNS`, with each wheel's rows together and in order. So nothing here sorts or groups by name,
which would take most of the time where there are a million inspections.
"""

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.checks.order import LAST_DIAMETER
from schemas.dates import days_between
from schemas.record import AFTER, BEFORE, IS_TURNING
from schemas.tables.history import LastSeen, LifeEnds

NEWEST_DIAMETERS = 3  # of which the middle one is no wild reading
_LABELS = ["wheel", "life", "fleet", "vehicle", "bogie", "wheelset", "bogie_position", "simulated"]
_PLACE = ["bogie_key", "axle", "side"]
_FACTS = ["date", "month_only", "event", "odometer_km", "odometer_follows", "diameter_before_mm", "diameter_after_mm"]
COLUMNS = [*_LABELS, *_PLACE, *_FACTS, "train"]

_DATE, _KM, _FOLLOWS, _ROW = (pl.col(name) for name in ("date", "odometer_km", "odometer_follows", "row"))
_IS_INSPECTION, _IS_INSTALLATION = (pl.col("event") == event for event in ("inspection", "installation"))


def last_seen(records: pl.DataFrame, retired: pl.Series, other_size: pl.Series) -> DataFrame[LastSeen]:
    """`retired` and `other_size` are vehicles."""
    rows = records.with_columns(number=pl.col("wheel").rle_id().set_sorted())
    so_far = rows.group_by("number").agg(
        pl.col("train").last(ignore_nulls=True),
        diameter_mm=LAST_DIAMETER.last(ignore_nulls=True),
        turnings=IS_TURNING.sum(),
        was_fitted=_IS_INSTALLATION.any(),
    )
    last = _at_the_end(rows, -1).select("number", *_LABELS, *_PLACE, "month_only", last_date=_DATE)
    return LastSeen.of(
        last.join(so_far, on="number")
        .join(_displaced(last, records), on="wheel", how="left")
        .with_columns(
            is_retired=pl.col("vehicle").is_in(retired.implode()).fill_null(False),
            is_other_size=pl.col("vehicle").is_in(other_size.implode()).fill_null(False),
        )
    )


def _displaced(last: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """Only where wheels are followed by a serial can another take the place of one."""
    others = (records if last["wheelset"].count() else records.clear()).select(*_PLACE, "date", "event", other="wheel")
    came_later = (pl.col("last_date") < _DATE) | ((pl.col("last_date") == _DATE) & _IS_INSTALLATION)
    pairs = last.lazy().join(others.lazy(), on=_PLACE).filter(pl.col("other") != pl.col("wheel"), came_later)
    return pairs.group_by("wheel").agg(displaced_on=_DATE.min()).collect()


def life_ends(records: pl.DataFrame) -> DataFrame[LifeEnds]:
    """Each life's first and last turning or installation, and what was read since."""
    is_new = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in ("wheel", "life"))
    rows = records.with_columns(number=(is_new.cum_sum() - 1).set_sorted(), row=pl.int_range(pl.len()).cast(pl.Float64))
    ends = _worked_ends(pl.concat([rows.filter(~_IS_INSPECTION), _implied_starts(rows)], how="diagonal").sort("row"))
    since = (
        rows.select("number", _ROW, _DATE, _KM, _FOLLOWS, mm=LAST_DIAMETER)
        .hstack(ends["last_row", "last_odometer_km"][rows["number"]])
        .filter(pl.col("last_row") < _ROW)
    )
    return LifeEnds.of(
        ends.join(_odometers(since), on="number", how="left")
        .join(_diameters(since, ends), on="number")
        .with_columns(
            nearest_read_on=pl.coalesce("read_after_on", "read_before_on"),
            nearest_odometer_km=pl.coalesce("read_after_km", "read_before_km"),
        )
    )


def _at_the_end(rows: pl.DataFrame, towards: int) -> pl.DataFrame:
    """Each `number`'s first row if `towards` is 1, and its last if it is -1."""
    return rows.filter(pl.col("number").ne_missing(pl.col("number").shift(towards)))


def _implied_starts(rows: pl.DataFrame) -> pl.DataFrame:
    """A later life that opens with an inspection began at a renewal that nobody wrote down.

    That is put half-way from the wheel's record before. A wheel that has only ever been inspected is followed from its
    first inspection.
    """
    is_later, half_gap = pl.col("life") > 1, days_between("earlier_date", "date") / 2
    same_wheel = pl.col("wheel") == pl.col("wheel").shift()
    earlier = rows.with_columns(pl.when(same_wheel).then(pl.col("date", "odometer_km").shift()).name.prefix("earlier_"))
    lives = rows.group_by("number").agg(mm=LAST_DIAMETER.first(ignore_nulls=True), unworked=_IS_INSPECTION.all())
    half_way_km = ((pl.col("earlier_odometer_km") + _KM) / 2).round(mode="half_away_from_zero")
    return (
        _at_the_end(earlier, 1)
        .join(lives, on="number")
        .filter(_IS_INSPECTION, is_later | pl.col("unworked"))
        .with_columns(
            row=_ROW - 0.5,
            event=pl.when(is_later).then(pl.lit("installation")).otherwise("event"),
            date=_DATE - pl.duration(days=half_gap.floor().cast(pl.Int32).fill_null(0)),
            odometer_km=pl.when(~is_later).then(_KM).when(_FOLLOWS).then(half_way_km),
            diameter_before_mm="mm",
            diameter_after_mm="mm",
            renewed_within_days=half_gap,
        )
    )


def _worked_ends(worked: pl.DataFrame) -> pl.DataFrame:
    """A row for each life, in order of `number`."""
    first = _at_the_end(worked, 1).select(
        "renewed_within_days",
        installed=_IS_INSTALLATION,
        first_row=_ROW,
        first_date=_DATE,
        first_odometer_km=_KM,
        first_diameter_mm=pl.when(_IS_INSTALLATION).then(AFTER).otherwise(BEFORE),
    )
    last = _at_the_end(worked, -1).select(
        *_LABELS, *_PLACE, _FOLLOWS, only_inspected=_IS_INSPECTION, last_row=_ROW, last_date=_DATE, last_odometer_km=_KM
    )
    between = worked.group_by("number", maintain_order=True).agg(
        pl.col("month_only").any(),
        first_turned_on=pl.when(IS_TURNING).then(_DATE).min(),
        diameter_mm=AFTER.last(ignore_nulls=True),
        read_before_on=pl.when(_KM.is_not_null()).then(_DATE).max(),
        read_before_km=_KM.last(ignore_nulls=True),
        broken_at=pl.when(~_FOLLOWS).then(_ROW).max(),
    )
    return pl.concat([first, last, between], how="horizontal").with_columns(
        pl.when(_FOLLOWS).then(pl.col("read_before_on", "read_before_km")),
        odometer_unbroken=(pl.col("broken_at") <= pl.col("first_row")).fill_null(True),
    )


def _odometers(since: pl.DataFrame) -> pl.DataFrame:
    """What the inspections `since` each life's last turning or installation have read."""
    shown, at_last = since.drop_nulls("odometer_km"), pl.col("last_odometer_km")
    comparable = shown.filter(_FOLLOWS)
    first = _at_the_end(comparable, 1).select("number", read_after_on=_DATE, read_after_km=_KM)
    counted = _at_the_end(comparable.filter(at_last.fill_null(0) <= _KM), -1)
    return (
        _at_the_end(shown, -1)
        .select("number", odometer_replaced=at_last > _KM)
        .join(first, on="number", how="left")
        .join(counted.select("number", counted_on=_DATE, counted_odometer_km=_KM), on="number", how="left")
    )


def _diameters(since: pl.DataFrame, ends: pl.DataFrame) -> pl.DataFrame:
    """The middle of each life's newest diameters, from its last turning or installation on."""
    read = since.drop_nulls("mm").filter(_DATE.tail(NEWEST_DIAMETERS).first().over("number") <= _DATE)
    newest_first = pl.concat(
        [
            read.select("number", "date", "mm").sort("date", "mm", descending=True),
            ends.select("number", date="last_date", mm="diameter_mm"),
        ]
    ).sort("number", maintain_order=True)
    newest = newest_first.filter(pl.col("number").ne_missing(pl.col("number").shift(NEWEST_DIAMETERS)))
    age = pl.when(pl.col("mm").is_not_null()).then(days_between("date", "measured_on"))
    return (
        newest.with_columns(measured_on=_DATE.first().over("number"))
        .with_columns(age=age)
        .group_by("number")
        .agg(pl.first("measured_on"), middle_diameter_mm=pl.median("mm"), middle_days_before=pl.median("age"))
    )
