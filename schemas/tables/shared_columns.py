"""Columns that many tables share."""

import polars as pl

from schemas.record import OnBogie, OnWheel
from schemas.table import Table, optional, required


class InFleet(Table):
    fleet: str = required("The fleet, as the settings name it")


class Labelled(InFleet):
    simulated: bool = required("Whether it comes from simulated records")


class ByMonth(Table):
    month_only: bool = required("The day is unknown, and dates hold the first of the month")


class OfBogie(OnBogie, Labelled):
    bogie_key: str = required("What the bogie is followed by", internal=True)


class OfWheel(OnWheel, OfBogie):
    wheel: str = required("What the wheel is followed by", internal=True)


class OfLife(OfWheel):
    life: pl.Int32 = required("The wheel's life, from new to scrap, counted from its first record", ge=1)


class InFile(Table):
    source_file: str = required("The name of the file")


class FromRow(InFile):
    source_row: pl.Int32 = required("The row in that file, as a spreadsheet numbers it", ge=1)


class FromSheet(FromRow):
    source_sheet: str = optional("The sheet, in a workbook")


class InTrain(Table):
    train: str = optional("The train that the vehicle belongs to")
