"""Some whole vehicles from the start of a file, as plain objects for the plausibility tests of `layout.sense`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from itertools import pairwise

import polars as pl

from schemas.dimensions import MEASUREMENTS

MOST_ROWS = 2000  # enough for a fault of layout to show, whatever the size of the file
WHEEL = ("vehicle", "bogie", "wheelset", "bogie_position", "axle", "side")

Spare = Mapping[str | None, pl.DataFrame]  # by sheet: `source_row`, and the cells that are not read, by header


@dataclass(frozen=True)
class Seen:
    """One row."""

    row: int
    wheel: tuple[str | int | None, ...]  # as in `WHEEL`
    day: date
    time: time | None
    event: str | None
    sizes: dict[str, float]
    spare: dict[str, str | None]

    @property
    def vehicle(self) -> str | int | None:
        return self.wheel[0]

    @property
    def is_followed_by_place(self) -> bool:
        """Whether it has no serial, of a bogie or a wheelset."""
        return self.wheel[1:3] == (None, None)

    def gap(self, other: "Seen") -> tuple[float, str]:
        """The largest difference in a size that both have, and that size's column."""
        shared = self.sizes.keys() & other.sizes.keys()
        return max(((abs(self.sizes[name] - other.sizes[name]), name) for name in shared), default=(0, ""))


@dataclass(frozen=True)
class Sample:
    rows: list[Seen]  # in order of time

    @classmethod
    def of(cls, rows: pl.DataFrame, spare: Spare) -> "Sample":
        """Rows that lack a day or a wheel are left to the checks."""
        sizes = [name for name in MEASUREMENTS if rows[name].null_count() < rows.height]
        rows = _first_vehicles(
            rows[[*WHEEL, "source_sheet", "source_row", "date", "month_only", "time", "event", *sizes]]
        )
        cells = {
            (sheet, row.pop("source_row")): row
            for sheet, frame in spare.items()
            for row in frame.filter(frame["source_row"].is_in(rows["source_row"].implode())).iter_rows(named=True)
        }
        seen = [
            Seen(
                row["source_row"],
                tuple(row[name] for name in WHEEL),
                row["date"],
                row["time"],
                row["event"],
                {name: row[name] for name in sizes if row[name] is not None},
                cells.get((row["source_sheet"], row["source_row"]), {}),
            )
            for row in rows.iter_rows(named=True)
            if row["date"] and not row["month_only"] and row["side"] and (row["axle"] or row["wheelset"])
        ]
        return cls(sorted(seen, key=lambda one: (one.day, one.time or time.min)))

    @cached_property
    def histories(self) -> list[list[Seen]]:
        """Each wheel's rows of one event."""
        wheels = defaultdict(list)
        for one in self.rows:
            wheels[one.wheel, one.event].append(one)
        return list(wheels.values())

    @cached_property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(header for one in self.rows for header in one.spare))

    def steps(self) -> Iterator[tuple[Seen, Seen]]:
        return (pair for history in self.histories for pair in pairwise(history))


def _first_vehicles(rows: pl.DataFrame) -> pl.DataFrame:
    if rows.height <= MOST_ROWS:
        return rows
    owners = rows[min(WHEEL[:3], key=lambda name: rows[name].null_count())]
    wanted = max(1, MOST_ROWS * owners.n_unique() // rows.height)
    return rows.filter(
        owners.is_in(owners.head(100 * MOST_ROWS).unique(maintain_order=True).head(wanted).implode())
    ).head(MOST_ROWS)
