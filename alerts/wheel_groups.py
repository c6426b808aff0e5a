"""Alerts about wheels' sizes come one for each vehicle, or for each bogie where bogies have serials."""

import polars as pl

from kpi.wording import size_words
from schemas.identity import wheel_name
from schemas.table import Row

HOLDER = (
    pl.when(pl.col("bogie").is_null() & pl.col("vehicle").is_not_null())
    .then(pl.format("vehicle {}", "vehicle"))
    .otherwise("bogie_key")
    .alias("holder")
)


def wheel_words() -> pl.Expr:
    """A wheel within its holder: "bogie 2 axle 1 left (wheelset 7731)"."""
    bogie = pl.when(pl.col("bogie").is_null()).then(pl.format("bogie {} ", "bogie_position"))
    return pl.concat_str(bogie, wheel_name(), pl.format(" (wheelset {})", "wheelset"), ignore_nulls=True)


def grouped(wheels: pl.DataFrame, *keys: str) -> list[list[Row]]:
    """The wheels of each holder and value of `keys`, in the order given, each with its `words` and `size`."""
    rows = wheels.with_columns(HOLDER, words=wheel_words(), size=size_words())
    return [group.to_dicts() for group in rows.partition_by("holder", *keys)] if rows.height else []


def holder_name(wheel: Row) -> str:
    train = f" of train {wheel['train']}" if wheel.get("train") else ""
    if wheel["vehicle"] is None:
        return f"Bogie {wheel['bogie']}" if wheel["bogie"] else f"Wheelset {wheel['wheelset']}"
    return (
        f"Bogie {wheel['bogie']} on vehicle {wheel['vehicle']}{train}"
        if wheel["bogie"]
        else f"Vehicle {wheel['vehicle']}{train}"
    )
