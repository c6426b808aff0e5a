"""Telling corrected rows from keys that a database has given out again, as after a purge or a restore.

A changed row takes back its earlier state, so reused keys would erase the history.
"""

import polars as pl

from kpi.wording import counted
from schemas.settings.sources import SourceSettings
from schemas.settings.toml import toml_value
from schemas.vocabulary.headers import DATE_PARTS, SUPERSEDED
from warehouse.readers.layout.columns import meaning_in
from warehouse.sources.batches import News
from warehouse.sources.feed import SourceFailed

# A correction gives a visit, or at most a train's hundred wheels, another date or vehicle, and keeps what was measured.
# Both limits are judgements.
MOST_MOVED = 100
MOST_REWRITTEN = 2  # an axle's wheels, entered afresh in place of wrong ones

_DAY = ("date", *DATE_PARTS)
_WHEEL = ("vehicle", "bogie", "wheelset", "bogie_position", "axle", "side", "position", "point")


def require_same_records(news: News, source: SourceSettings, key: list[str], rows: int, zone_changed: bool) -> None:
    """`rows` is how many the query has now. Under another time zone, a row's date may rightly be another."""
    if news.rows == news.added:
        return
    meaning = meaning_in(source)
    read = {name: found for name in news.batch.collect_schema() if name not in key and (found := meaning(name))}
    days = [name for name, found in read.items() if found.field in _DAY and not zone_changed]
    if len(days) > 1:  # then the watermark is when the row was changed, and not when the wheel was measured
        days = [name for name in days if name.lower() != (source.watermark or "").lower()]
    naming = [*days, *(name for name, found in read.items() if found.field in _WHEEL)]
    measured = [name for name, found in read.items() if found.is_measured]
    if not naming:
        return
    states = news.batch.select(*key, *naming, *measured, SUPERSEDED).with_columns(
        pl.col(days).str.replace(r"[T ]\d\d:\d\d.*", "")
    )
    is_old = pl.col(SUPERSEDED).is_not_null()
    pairs = states.filter(is_old).join(states.filter(~is_old), on=key, suffix=" now", nulls_equal=True)

    def differs(names: list[str]) -> pl.Expr:
        """To fill an empty cell changes nothing that was said."""
        changed = (pl.col(name).is_not_null() & pl.col(name).ne_missing(pl.col(f"{name} now")) for name in names)
        return pl.any_horizontal(pl.lit(False), *changed)

    moved = pairs.filter(differs(naming)).collect()
    was_emptied = 2 * rows <= news.known
    is_most = 2 * moved.height > min(rows, max(news.known, rows - news.added))
    if (
        moved.height > MOST_MOVED
        or moved.filter(differs(measured)).height > MOST_REWRITTEN
        or (is_most and (was_emptied or moved.height > MOST_REWRITTEN))
    ):
        first = moved.sort(key).row(0, named=True)
        name = next(name for name in naming if first[name] not in (None, first[f"{name} now"]))
        raise SourceFailed(
            f"it seems to have reused its keys, as after a purge or a restore: {counted(moved.height, 'key')} changed "
            f"wheel or date ({', '.join(f'{one} {first[one]}' for one in key)} had {name} {first[name]}, and now has "
            f"{first[f'{name} now']}). Nothing was taken. To keep the history and take these rows as new ones, set "
            f"key = {toml_value([*key, *naming])}. If they are corrections, run `wheelwatch load --confirm`."
        )
