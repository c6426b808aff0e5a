"""The time of day, from a date cell that has one or from a column of its own."""

import re

import polars as pl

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
_DAY_SECONDS = 86_400


def with_time_apart(rows: pl.DataFrame, zone: str | None = None) -> pl.DataFrame:
    """`time` as a time of day, and the dates as text without it. Moments with a zone are put in `zone`."""
    times = [parse_times(rows["time"])] if "time" in rows.columns else []
    for name in ("date", "date_before", "period_start"):
        if name in rows.columns and rows[name].head(1000).str.contains(UNIX_TIME).any():
            moment = pl.from_epoch(pl.col(name).str.extract(UNIX_TIME).cast(pl.Int64)).dt.to_string("%F %TZ")
            rows = rows.with_columns(pl.coalesce(moment, name).alias(name))
        if name in rows.columns and zone:
            rows = rows.with_columns(pl.coalesce(_in_zone(pl.col(name), zone), name).alias(name))
        if name in rows.columns and ((rows[name].str.len_bytes() > 10).any() or _has_share(rows[name])):
            rows = rows.with_columns(_with_colons(rows[name]))
            times.append(parse_times(rows[name], alone=False))
            rows = rows.with_columns(pl.col(name).str.strip_chars().str.replace(TIME_OF_DAY, ""))
    return rows.with_columns(time=pl.coalesce(times)) if times else rows


def parse_times(cells: pl.Series, alone: bool = True) -> pl.Series:
    """Midnight is null, as that is what spreadsheets and databases write for no time at all."""
    text = pl.first().str.strip_chars().str.replace(_POINTED, " $1:$2:$3$4")
    packed = text if alone else pl.when(text.str.len_bytes() > 12).then(text)
    share = ("0." + text.str.extract(_SHARE_OF_DAY)).cast(pl.Float64, strict=False)
    seconds = pl.coalesce(_seconds(text, _CLOCK), _seconds(packed, _PACKED), (share * _DAY_SECONDS).round())
    time = (pl.when(seconds.is_between(1, _DAY_SECONDS - 1)).then(seconds).cast(pl.Int64) * 10**9).cast(pl.Time)
    distinct = cells.drop_nulls().unique()
    read = distinct.to_frame().lazy().select(time).collect().to_series()
    return cells.replace_strict(distinct, read, default=None, return_dtype=pl.Time).cast(pl.Time)


def is_time(text: str) -> bool:
    return any(re.search(pattern, text) for pattern in (_CLOCK, _POINTED, _PACKED, r"^0[.,]\d+$"))


def _in_zone(text: pl.Expr, zone: str) -> pl.Expr:
    """Null unless the text is a moment with a zone, as ISO 8601 writes it."""
    part = text.str.strip_chars().str.extract_groups(_ZONED).struct.field
    clock = part("clock") + part("s").fill_null(":00")
    offset = part("hours").fill_null("+00") + part("minutes").fill_null("00")
    moment = pl.concat_str(part("day"), clock, offset, separator=" ").str.to_datetime("%F %T %z", strict=False)
    return moment.dt.convert_time_zone(zone).dt.to_string("%F %T")


def _with_colons(cells: pl.Series) -> pl.Series:
    """After a date, 09.15.00 can only be a clock."""
    clock = r"(\d) +(\d{1,2})\.(\d\d)\.(\d\d)$"
    return cells.str.replace(clock, "$1 $2:$3:$4") if cells.head(1000).str.contains(clock).any() else cells


def _has_share(cells: pl.Series) -> bool:
    return cells.head(1000).str.contains(_SHARE_OF_DAY).any()


def _seconds(text: pl.Expr, pattern: str) -> pl.Expr:
    parts = text.str.extract_groups(pattern).struct
    hour, minute, second = (parts.field(name).cast(pl.Int64, strict=False) for name in "hms")
    half = parts.field("half").str.head(1).str.to_lowercase()
    hour = pl.when(half == "a").then(hour % 12).when(half == "p").then(hour % 12 + 12).otherwise(hour)
    return pl.when(minute < 60).then(hour * 3600 + minute * 60 + second.fill_null(0))
