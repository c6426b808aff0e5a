"""Tables as Parquet files that never change. The warehouse and the snapshot share them, each with a list of its own."""

import io
import uuid
import zlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from schemas.errors import WheelwatchError


class DamagedSnapshot(WheelwatchError):
    def __init__(self, folder: Path) -> None:
        super().__init__(f"The snapshot in {folder} is damaged. `wheelwatch load` writes it again; nothing is lost.")


class Part(BaseModel):
    file: str
    checksum: int  # Parquet has none of its own, and a damaged file can give wrong numbers in silence
    rows: int = 0
    key: str = ""
    span: tuple[str, str] | None = None  # the least and the greatest value of `key`
    outdated: list[str] = []  # the values of `key` whose rows here no longer count
    outdated_rows: int = 0

    def is_sound(self, folder: Path) -> bool:
        try:
            found = (folder / self.file).stat()
            return _checksum(folder / self.file, found.st_size, found.st_mtime_ns) == self.checksum
        except FileNotFoundError:
            return False


def write_part(folder: Path, table: str, rows: pl.DataFrame, key: str = "") -> Part:
    folder.mkdir(exist_ok=True)
    path, content = folder / f"{table}.{uuid.uuid4().hex[:12]}.parquet", io.BytesIO()
    rows.write_parquet(content, compression="zstd", compression_level=1, row_group_size=100_000)
    path.write_bytes(content.getbuffer())  # by Python, whose error tells a full disk from any other
    span = rows.select(least=pl.min(key), greatest=pl.max(key)).row(0) if key and rows.height else None
    return Part(file=path.name, checksum=zlib.crc32(content.getbuffer()), rows=rows.height, key=key, span=span)


def scan_parts(folder: Path, parts: Sequence[Part]) -> pl.LazyFrame:
    if not all(part.is_sound(folder) for part in parts):
        raise DamagedSnapshot(folder)
    return pl.concat(_current_rows(folder, part) for part in parts)


def _current_rows(folder: Path, part: Part) -> pl.LazyFrame:
    rows = pl.scan_parquet(folder / part.file, glob=False, hive_partitioning=False)
    return rows.filter(~pl.col(part.key).is_in(part.outdated)) if part.outdated else rows


@lru_cache(maxsize=1000)
def _checksum(path: Path, size: int, changed_ns: int) -> int:
    """The size and the time are there so that a file that has changed is read again."""
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            total = zlib.crc32(block, total)
    return total
