"""Which of the fetched rows are new or changed. They are compared with the source's earlier batches in the archive."""

import zlib
from dataclasses import dataclass
from functools import reduce
from operator import xor
from pathlib import Path

import polars as pl

from schemas.vocabulary.headers import SUPERSEDED
from warehouse.sources.feed import SourceFailed

_ID, _CONTENT = "wheelwatch id", "wheelwatch content"


@dataclass(frozen=True)
class News:
    rows: int  # new and changed
    added: int  # of those, the ones that are not known to be changes
    known: int  # earlier rows that they were compared with
    batch: pl.LazyFrame


def scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def news_in(fetched: Path, earlier: list[Path], key: list[str], near: str | None) -> News:
    """With `near`, only the earlier rows that share a value of that column with a fetched one are looked at."""
    rows = scan(fetched)
    if key:
        _require_unique(rows, key)
    if not earlier:
        count = rows.select(pl.len()).collect().item()
        return News(count, count, 0, rows)
    taken = pl.concat([rows.clear(), *map(scan, earlier)], how="diagonal")
    if SUPERSEDED in taken.collect_schema():
        taken = taken.filter(pl.col(SUPERSEDED).is_null())
    if near:
        taken = taken.filter(pl.col(near).is_in(rows.select(near).unique().collect()[near].implode(), nulls_equal=True))
    names = [name for name in rows.collect_schema() if name != SUPERSEDED]
    hashes = {_CONTENT: _hash(names), _ID: _hash(key or names)}
    seen = taken.select(**hashes).collect(engine="streaming").unique(_ID, keep="last")
    fresh = rows.select(**hashes).collect(engine="streaming").join(seen, on=_CONTENT, how="anti")
    changed = seen.join(fresh, on=_ID, how="semi")

    def among(table: pl.LazyFrame, chosen: pl.DataFrame) -> pl.LazyFrame:
        return table.filter(hashes[_CONTENT].is_in(chosen[_CONTENT].implode())).select(rows.collect_schema().names())

    batch = among(rows, fresh)
    if changed.height:
        batch = pl.concat([among(taken, changed).unique().with_columns(pl.lit("yes").alias(SUPERSEDED)), batch])
    return News(fresh.height, fresh.height - changed.height, seen.height, batch)


def _hash(names: list[str]) -> pl.Expr:
    """An empty cell adds nothing, so a new column changes only the rows in which it is filled. Never stored."""
    cells = (
        pl.when(pl.col(name).is_not_null()).then(pl.col(name).hash(zlib.crc32(name.encode()))).otherwise(0)
        for name in names
    )
    return reduce(xor, cells)


def _require_unique(rows: pl.LazyFrame, key: list[str]) -> None:
    """Else one row would pass for a change of another, and take it back."""
    if rows.select(_hash(key)).collect(engine="streaming").to_series().is_duplicated().any():
        raise SourceFailed(f"several rows have the same {' and '.join(key)}. Set its key to what tells rows apart.")
