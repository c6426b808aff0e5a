"""The columns of a record, declared once. A record is one event on one wheel."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

Kind = Literal["date", "text", "whole number", "number"]

EVENTS = ("reprofiling", "installation", "inspection")
SIDES = ("left", "right")
STAGES = ("before", "after")

# What a gauge measures, by column stem, in the words that messages use.
DIMENSIONS = {
    "diameter": "diameter",
    "flange_thickness": "flange thickness",
    "flange_height": "flange height",
    "qr": "qR",
    "radial_runout": "radial run-out",
    "axial_runout": "axial run-out",
}

_DTYPES: dict[Kind, pl.DataType] = {
    "date": pl.Date(),
    "text": pl.String(),
    "whole number": pl.Int32(),
    "number": pl.Float64(),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str

    @property
    def dtype(self) -> pl.DataType:
        return _DTYPES[self.kind]


def measurement(dimension: str, stage: str) -> str:
    """The column that holds one dimension before or after the event."""
    return f"{dimension}_{stage}_mm"


COLUMNS = (
    Column("date", "date", "Day, or month alone"),
    Column("vehicle", "text", "Vehicle number"),
    Column("bogie", "text", "Serial number of the bogie"),
    Column("wheelset", "text", "Serial number of the wheelset"),
    Column("bogie_position", "whole number", "Place of the bogie on the vehicle: 1, 2, …"),
    Column("axle", "text", "1, 2, … or the depot's own label"),
    Column("side", "text", "left or right"),
    Column("event", "text", "reprofiling (the default), installation or inspection"),
    Column("odometer_km", "number", "The bogie's running total, or by a setting the vehicle's"),
    *(
        Column(measurement(dimension, stage), "number", f"The {words} {stage} the event")
        for dimension, words in DIMENSIONS.items()
        for stage in STAGES
    ),
    Column("reason", "text", "Why the wheel was turned: a code from 1 to 15, or the depot's own"),
    Column("lathe", "text", "The lathe used"),
    Column("operator", "text", "Who ran the lathe"),
    Column("work_order", "text", "Work order number"),
)

RECORD_COLUMNS = [column.name for column in COLUMNS]
MEASUREMENTS = [measurement(dimension, stage) for dimension in DIMENSIONS for stage in STAGES]

# What a reader hands over: the record columns, typed, and where each row came from.
ROW_SCHEMA = pl.Schema(
    {
        "source_row": pl.Int32(),  # as a spreadsheet numbers it: the first line of the file is 1
        "source_sheet": pl.String(),
        **{column.name: column.dtype for column in COLUMNS},
        "month_only": pl.Boolean(),  # the day is unknown, and `date` holds the first of the month
        "simulated": pl.Boolean(),
        "replaces": pl.String(),  # the reference of a quarantined row that this one corrects
        "unreadable": pl.String(),  # JSON, column to cell text, of cells that could not be parsed
    }
)


def date_text(date: str = "date") -> pl.Expr:
    """A date as precisely as it is known: 2012-01-31, or 2012-01."""
    day = pl.col(date).cast(pl.String)
    return pl.when("month_only").then(day.str.head(7)).otherwise(day)
