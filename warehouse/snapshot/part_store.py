"""The large tables that follow from the stored rows. Each is written once, as parts that the snapshot shares.

The warehouse holds the list of the parts, so a change counts when its transaction commits. A lost part loses nothing:
the rows are checked again.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl
from pydantic import TypeAdapter

from kpi.tables import Assessments, DaySums, RowsSetAside
from schemas.table import Table
from schemas.tables.labels import LabelValues
from schemas.tables.ledger import Bogies, Entries, Stints, Vehicles, Visits
from warehouse.snapshot.derived import DERIVED, scan_table
from warehouse.snapshot.parts import DamagedSnapshot, Part, scan_parts, write_part

# Each table, and the column by whose values its rows are replaced.
KEYS: dict[type[Table], str] = {
    Entries: "wheel",
    Stints: "wheel",
    Visits: "bogie_key",
    Bogies: "bogie_key",
    Vehicles: "vehicle",
    DaySums: "bogie_key",
    Assessments: "bogie_key",
    RowsSetAside: "bogie_key",
    LabelValues: "label",
}
STORED = {model.table_name(): model for model in KEYS}
NAMES = {*STORED, *DERIVED}

SMALL_ROWS = 30_000  # a smaller part is taken into the next that is written
# Past either of these, a part is written again without what is outdated.
MOST_OUTDATED, MOST_OUTDATED_SHARE = 3_000, 0.25  # keys, and of its rows

Listing = dict[str, list[Part]]
_LISTING = TypeAdapter(Listing)


class PartStore:
    def __init__(
        self, folder: Path, read_listing: Callable[[], str | None], keep_listing: Callable[[str], None]
    ) -> None:
        self._folder, self._read_listing, self._keep_listing = folder, read_listing, keep_listing

    def parts(self) -> Listing:
        """A table that has never had a row is not listed."""
        if (listing := self._read_listing()) is None:
            raise DamagedSnapshot(self._folder)
        return _LISTING.validate_json(listing)

    def is_whole(self) -> bool:
        return self._read_listing() is not None and all(
            part.is_sound(self._folder) for parts in self.parts().values() for part in parts
        )

    def clear(self) -> None:
        self._keep({})

    def drop(self, model: type[Table]) -> None:
        self._keep({name: parts for name, parts in self.parts().items() if name != model.table_name()})

    def scan(self, name: str, /, **equal: object) -> pl.LazyFrame:
        return scan_table(name, self._stored, equal)

    def rows_of(self, model: type[Table], keys: pl.Series) -> pl.LazyFrame:
        """Those with one of `keys` in the column of its name."""
        return self.scan(model.table_name()).filter(_is_among(keys))

    def replace(self, model: type[Table], keys: pl.Series, rows: pl.DataFrame) -> None:
        """Put `rows` in place of all that have one of `keys`. Rows that lie together with one key stay so."""
        listing, name, key = self.parts(), model.table_name(), KEYS[model]
        others = list(self._without(name, listing.get(name, []), keys.alias(key)))
        small = [scan_parts(self._folder, [part]).collect() for part in others if part.rows < SMALL_ROWS]
        newest = write_part(self._folder, name, pl.concat([*small, model.of(rows)]), key)
        listing[name] = [*(part for part in others if part.rows >= SMALL_ROWS), newest]
        self._keep(listing)

    def _keep(self, listing: Listing) -> None:
        self._keep_listing(_LISTING.dump_json(listing).decode())

    def _stored(self, name: str) -> pl.LazyFrame:
        parts = self.parts().get(name)
        return scan_parts(self._folder, parts) if parts else STORED[name].of([]).lazy()

    def _without(self, name: str, parts: list[Part], keys: pl.Series) -> Iterator[Part]:
        for part in parts:
            if part.span and keys.is_between(pl.lit(part.span[0]), pl.lit(part.span[1])).any():
                held = scan_parts(self._folder, [part]).select(part.key).filter(_is_among(keys)).collect()[part.key]
                part.outdated += sorted(held.unique())
                part.outdated_rows += len(held)
            if part.outdated_rows == part.rows:
                continue
            if len(part.outdated) <= MOST_OUTDATED and part.outdated_rows <= MOST_OUTDATED_SHARE * part.rows:
                yield part
            else:
                yield write_part(self._folder, name, scan_parts(self._folder, [part]).collect(), part.key)


def _is_among(keys: pl.Series) -> pl.Expr:
    """With their range, by which most of a file can be passed over unread."""
    key = pl.col(keys.name)
    first, last = (pl.lit(end, pl.String) for end in (keys.min(), keys.max()))
    return key.is_between(first, last) & key.is_in(keys.implode())
