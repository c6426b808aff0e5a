"""The work list as a sheet for the lathe: each wheel's last sizes, the reason, and blanks for the sizes after."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.actions import UNIT, wheelset_place
from kpi.units import Units, split_column
from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.record import SIDES
from schemas.tables.condition import Condition
from schemas.tables.planning import EVENT_OF_ACTION, WorkList
from wheelwatch.api.sources import chosen_fleet
from wheelwatch.api.workspace import Workspace
from wheelwatch.presentation.exports import to_bytes
from wheelwatch.presentation.shown import shown_table, units_of
from wheelwatch.presentation.templates import render

_WHEELSET = ["vehicle", "bogie", "bogie_position", "axle", "wheelset"]


@dataclass(frozen=True)
class LatheSheet:
    lines: DataFrame[WorkList]
    condition: DataFrame[Condition]  # of the same fleet
    fleet: str
    today: date
    units: Units

    @classmethod
    def of(cls, workspace: Workspace, lines: DataFrame[WorkList], fleet: str | None, today: date | None) -> Self:
        snapshot, name = workspace.snapshot(), chosen_fleet(workspace, fleet)
        units = units_of(workspace.settings, snapshot)
        return cls(lines, snapshot.read(Condition, fleet=name), name, today or snapshot.today, units)

    @property
    def size_unit(self) -> str:
        """In full, as a header that ends in "in" could mean the size on coming in."""
        return "inches" if self.units.is_imperial else "mm"

    @property
    def dimensions(self) -> list[str]:
        """Those that the fleet measures."""
        return [name for name in DIMENSIONS if name == "diameter" or name in self.condition["dimension"]]

    def as_html(self) -> str:
        """To print, on A4 or Letter."""
        wheels = self._wheels().with_columns(unit=UNIT, place=wheelset_place())
        units = {
            unit: [wheelset.to_dicts() for wheelset in rows.partition_by("line")]
            for (unit,), rows in wheels.partition_by("unit", as_dict=True).items()
        }
        words = {name: DIMENSIONS[name].words for name in self.dimensions}
        return render("lathe_sheet", self.units, sheet=self, units=units, dimensions=words)

    def as_xlsx(self) -> bytes:
        """To fill in and load. The last sizes stand in words, so that they cannot be loaded as new readings."""
        wheels, blank = self._wheels(), pl.lit(None, pl.Float64)
        figures = {name: pl.col(name).cast(pl.String).str.strip_suffix(".0") for name in self.dimensions}
        sizes = [pl.format(f"{DIMENSIONS[name].words} {{}} {self.size_unit}", figures[name]) for name in figures]
        last = pl.concat_str(sizes, separator=", ", ignore_nulls=True).replace("", "none")
        why = pl.col("why").map_elements(self.units.text, pl.String)
        form = wheels.select(
            pl.lit(None, pl.Date).alias("date"),
            *(name for name in _WHEELSET if wheels[name].count() or wheels.is_empty()),
            "side",
            pl.col("action").replace_strict(EVENT_OF_ACTION).alias("event"),
            blank.alias("odometer_km"),
            *(blank.alias(measurement(name, stage)) for name in self.dimensions for stage in STAGES),
            *([pl.lit("yes").alias("simulated")] if wheels["simulated"].any() else []),
            remarks=pl.format("To do: {}. {} Last sizes: {}.", "action", why, last),
        )
        return to_bytes(form.rename(self._header), "xlsx")

    def _wheels(self) -> pl.DataFrame:
        """Both wheels of each line, with a column for each dimension's last reading in the sheet's units."""
        measured = self.condition.filter(pl.col("status") != "not measured").sort("last_date")
        read = shown_table(measured.drop("note"), self.units)
        sizes = read.group_by(*_WHEELSET, "side").agg(
            pl.col("last_reading_mm").filter(pl.col("dimension") == name).last().alias(name) for name in self.dimensions
        )
        wheels = self.lines.drop("side").with_row_index("line").join(pl.DataFrame({"side": SIDES}), how="cross")
        wheels = wheels.join(sizes, on=[*_WHEELSET, "side"], how="left", nulls_equal=True)
        return wheels.sort(pl.min("line").over(UNIT), *_WHEELSET, "side")

    def _header(self, column: str) -> str:
        """Such as "Flange thickness after (mm)", which is read back as that column, in that unit."""
        stem, unit = split_column(column)
        words = stem.replace("_", " ").capitalize()
        return f"{words} ({self.size_unit if unit == 'mm' else self.units.name(unit)})" if unit else words
