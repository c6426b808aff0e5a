"""The values of the labels that the settings declare."""

from typing import get_args

import polars as pl

from schemas.settings.labels import Owner
from schemas.table import Table, optional, required


class _Value(Table):
    label: str = required("The label, as the settings name it")
    owner: str = required("The vehicle, or what the wheelset or the record's wheel is followed by")
    value: str = required("What the label says")


class ReadLabels(_Value):
    """What one file says of a label."""

    date: pl.Date = optional("The day of the record. In a register, the day from which it holds, if one is given")
    in_register: bool = required("It comes from a register, and not with a record")


class LabelValues(_Value, key="label owner since"):
    """A label's value by all the files together."""

    describes: str = required("What it describes", isin=get_args(Owner))
    since: pl.Date = required("The day from which it holds; for a record's label, the only day")
