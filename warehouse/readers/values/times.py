"""The time of day, from a date cell that has one or from a column of its own."""

import re
from datetime import time
from functools import partial

import polars as pl

from warehouse.readers.values.cells import distinct, mapped

# Oracle and Db2 part a timestamp's clock with points. Its fraction or its AM tells it from a date.
_POINTED = r"[\s-](\d{1,2})\.(\d\d)\.(\d\d)([.,]\d{3,9}|\s*[AaPp][Mm])"
TIME_OF_DAY = rf"(?i)(?:[T\s,]+\d{{1,2}}[:h]\d{{2}}|{_POINTED}).*$"
UNIX_TIME = r"^(?:/Date\()?(1\d{9}|9\d{8})(?:\d{3}){0,3}(?:[.,]\d+)?(?:\)/)?$"  # from 1998 to 2033; OData wraps it
_CLOCK = r"(?i)(?:^|[T\s,])(?P<h>\d{1,2})[:h](?P<m>\d\d)(?::(?P<s>\d\d))?(?:[.,]\d+)?\s*(?P<half>[ap]\.?m\b)?"
_PACKED = r"^(?:\d{8}T?)?(?P<h>\d\d)\.?(?P<m>\d\d)(?:\.?(?P<s>\d\d))?(?P<half>)$"  # 081000, as SAP writes it, and 08.10
_SHARE_OF_DAY = r"^(?:0|\d{5})[.,](\d+)$"  # a spreadsheet's own
_ZONED = (
    r"^(?P<day>\d{4}-\d\d-\d\d)[T ](?P<clock>\d\d:\d\d)(?P<s>:\d\d)?(?:[.,]\d+)? ?"
    r"(?:Z|UTC|GMT|(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)$"
)
_DAY_BEFORE_CLOCK = r"^\s*\d{1,4}[-./]\d\d?[-./]\d{1,4}([T\s,])"
_CLOCK_AFTER_DAY = r"(\d) +(\d{1,2})\.(\d\d)\.(\d\d)$"  # after a date, 09.15.00 can only be a clock
_SAMPLED = 1000  # the first cells, which show how a column is written
_DAY_SECONDS = 86_400


def with_time_apart(rows: pl.DataFrame, zone: str | None = None) -> pl.DataFrame:
    """`time` as a time of day, and the dates as text without it. Moments with a zone are put in `zone`."""
    times = [mapped(rows["time"], parse_time, pl.Time)] if "time" in rows.columns else []
    for name in (name for name in ("date", "date_before", "period_start") if name in rows.columns):
        if _shows(rows[name], UNIX_TIME):
            moment = pl.from_epoch(pl.col(name).str.extract(UNIX_TIME).cast(pl.Int64)).dt.to_string("%F %TZ")
            rows = rows.with_columns(pl.coalesce(moment, name).alias(name))
        if zone:
            rows = rows.with_columns(pl.coalesce(_in_zone(pl.col(name), zone), name).alias(name))
        cells = rows[name]
        if (cells.str.len_bytes() > 10).any() or _shows(cells, _SHARE_OF_DAY):
            if _shows(cells, _CLOCK_AFTER_DAY):
                cells = cells.str.replace(_CLOCK_AFTER_DAY, "$1 $2:$3:$4")
            clocks = cells.str.replace(_DAY_BEFORE_CLOCK, "day$1")  # which leaves far fewer distinct cells to read
            times.append(mapped(clocks, partial(parse_time, alone=False), pl.Time))
            rows = rows.with_columns(pl.lit(cells).str.strip_chars().str.replace(TIME_OF_DAY, ""))
    return rows.with_columns(time=pl.coalesce(times)) if times else rows


def parse_time(text: str, alone: bool = True) -> time | None:
    """Midnight is none, as that is what spreadsheets and databases write for no time at all."""
    text = re.sub(_POINTED, r" \1:\2:\3\4", text.strip(), count=1)
    seconds = _seconds(text, _CLOCK)
    if seconds is None and (alone or len(text) > 12):
        seconds = _seconds(text, _PACKED)
    if seconds is None and (share := re.match(_SHARE_OF_DAY, text)):
        seconds = round(float(f"0.{share[1]}") * _DAY_SECONDS)
    return time(seconds // 3600, seconds // 60 % 60, seconds % 60) if seconds and seconds < _DAY_SECONDS else None


def is_time(text: str) -> bool:
    return any(re.search(pattern, text) for pattern in (_CLOCK, _POINTED, _PACKED, r"^0[.,]\d+$"))


def _in_zone(text: pl.Expr, zone: str) -> pl.Expr:
    """Null unless the text is a moment with a zone, as ISO 8601 writes it."""
    part = text.str.strip_chars().str.extract_groups(_ZONED).struct.field
    clock = part("clock") + part("s").fill_null(":00")
    offset = part("hours").fill_null("+00") + part("minutes").fill_null("00")
    moment = pl.concat_str(part("day"), clock, offset, separator=" ").str.to_datetime("%F %T %z", strict=False)
    return moment.dt.convert_time_zone(zone).dt.to_string("%F %T")


def _shows(cells: pl.Series, pattern: str) -> bool:
    return any(re.search(pattern, text) for text in distinct(cells.head(_SAMPLED)))


def _seconds(text: str, pattern: str) -> int | None:
    if not (clock := re.search(pattern, text)) or int(clock["m"]) >= 60:
        return None
    hour, half = int(clock["h"]), (clock["half"] or "")[:1].lower()
    hour = hour % 12 + 12 * (half == "p") if half else hour
    return hour * 3600 + int(clock["m"]) * 60 + int(clock["s"] or 0)
