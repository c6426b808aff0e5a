"""One poll of one source: the rows that are new or changed, as a file."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import SUPERSEDED
from warehouse.readers.formats import limits
from warehouse.readers.layout.columns import meaning_in
from warehouse.sources.batches import News, news_in
from warehouse.sources.feed import Feed, Mark, SourceFailed
from warehouse.sources.reused_keys import require_same_records
from warehouse.stamp import stamp_of

OVERLAP_ROWS = 1000  # the newest rows are asked for again, as a slow transaction may have slipped in among them
_GROUP_ROWS = 100_000  # held in memory, and written together
_MARKS: dict[str, Callable[[str], Mark]] = {
    "int": int,
    "float": float,
    "Decimal": Decimal,
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "str": str,
    "bytes": bytes.fromhex,
}


class Progress(BaseModel):
    """How far a source has been read. It only saves time: without it, the next poll reads everything."""

    asked: str = ""  # a stamp of the settings that it holds for
    columns: list[str] = []
    timezone: str | None = None
    mark: tuple[str, str] | None = None  # its type, and its text
    rows: int = 0  # that the query had then
    read_whole_at: datetime = datetime.min


@dataclass(frozen=True)
class Poll:
    source: SourceSettings
    progress: Progress
    earlier: list[Path]  # the source's archived batches, in order
    batch: Path  # to be written, if there is news
    confirmed: bool = False  # any number of rows may have changed their wheel or date

    def run(self, feed: Feed, alive: Callable[[], None]) -> tuple[Progress, int]:
        """Returns the progress once the batch is stored, and its count of rows. `alive` is called at each answer."""
        source = self.source
        asked = stamp_of(source.query, source.watermark, source.key, source.columns, source.timezone)
        before = self.progress if self.progress.asked == asked else Progress()
        columns = feed.open()
        alive()
        self._require_same_columns(before.columns, columns)
        key = [_column(name, columns, "key") for name in source.key]
        watermark = source.watermark and _column(source.watermark, columns, "watermark")
        # Before the rows, so that whatever comes meanwhile is above it.
        mark = _written(feed.mark(watermark, OVERLAP_ROWS)) if watermark else None
        after = before.model_copy(
            update={"asked": asked, "columns": columns, "mark": mark, "timezone": source.timezone}
        )
        alive()
        news = None
        is_due = datetime.now() - before.read_whole_at >= timedelta(hours=source.read_all_hours)
        if watermark and before.mark and columns == before.columns and not is_due:
            self._fetch(feed, (watermark, _MARKS[before.mark[0]](before.mark[1])), columns, alive)
            news = news_in(self._fetched, self.earlier, key, key[0] if key else watermark)
            after.rows += news.added
            alive()
        # A count that the news does not explain shows rows that came late, with a watermark long past.
        if news is None or feed.count() != after.rows:
            after.read_whole_at, after.rows = datetime.now(), self._fetch(feed, None, columns, alive)
            news = news_in(self._fetched, self.earlier, key, None)
        if not self.confirmed:
            require_same_records(news, source, key, after.rows, source.timezone != self.progress.timezone)
        self._keep(news)
        return after, news.rows

    @property
    def _fetched(self) -> Path:
        return self.batch.with_suffix(".fetched")

    @property
    def _label(self) -> dict[str, str]:
        """So that a row that changes back and forth never makes a file that counts as loaded already."""
        return {"batch": self.batch.name}

    def _fetch(self, feed: Feed, since: tuple[str, Mark] | None, columns: list[str], alive: Callable[[], None]) -> int:
        import pyarrow.parquet

        marks = {SUPERSEDED: pl.lit(None, pl.String)} if self.source.key else {}
        empty = pl.DataFrame(schema=dict.fromkeys(columns, pl.String))
        schema = empty.with_columns(**marks).to_arrow().schema.with_metadata(self._label)
        count, held = 0, empty
        with pyarrow.parquet.ParquetWriter(self._fetched, schema, write_statistics=False) as file:
            for rows in feed.rows(since):
                alive()
                count, held = count + rows.height, held.vstack(rows)
                limits.require_within(count, limits.ROWS, "the query's result", "rows")
                if held.height >= _GROUP_ROWS:
                    file.write_table(held.with_columns(**marks).to_arrow())
                    held = empty
            file.write_table(held.with_columns(**marks).to_arrow())
        return count

    def _keep(self, news: News) -> None:
        if news.rows and not self.earlier:
            self._fetched.rename(self.batch)
        elif news.rows:
            news.batch.sink_parquet(self.batch, metadata=self._label)

    def _require_same_columns(self, before: list[str], now: list[str]) -> None:
        limits.require_within(len(now), limits.COLUMNS, "the query's result", "columns")
        if twice := [name for name in now if now.count(name) > 1]:
            raise SourceFailed(f'its query gives two columns called "{twice[0]}". Name one otherwise with AS.')
        meaning = meaning_in(self.source)
        if gone := [name for name in before if name not in now and meaning(name)]:
            new = ", ".join(name for name in now if name not in before)
            raise SourceFailed(
                f"its columns have changed: {', '.join(gone)} is gone{f', and {new} is new' * bool(new)}. "
                "Give the old name back with AS in its query. Any other change to the query accepts the new columns."
            )


def _column(name: str, columns: list[str], setting: str) -> str:
    """Databases differ in the case that they give to names."""
    if found := next((one for one in columns if one == name), None) or next(
        (one for one in columns if one.lower() == name.lower()), None
    ):
        return found
    raise SourceFailed(f'its {setting} "{name}" is not among the columns of its query: {", ".join(columns)}.')


def _written(mark: Mark | None) -> tuple[str, str] | None:
    """One of a type that cannot be kept is no mark, and every poll then reads everything."""
    kind = type(mark).__name__
    return (kind, mark.hex() if isinstance(mark, bytes) else str(mark)) if kind in _MARKS else None
