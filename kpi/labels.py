"""Which value of each label holds for a record."""

from collections.abc import Mapping
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.identity import label_owner
from schemas.settings.labels import LabelSettings
from schemas.tables.labels import LabelValues
from schemas.tables.trends import BY, FACTORS

PREFIX = "label "  # of a label's column, so that no name that a user chooses can hide a column of ours
_ALWAYS = date(1900, 1, 1)
# Equal for "Coast line", "coast-line" and "COASTLINE", but not for 1-2 and 12.
BARE_VALUE = (
    pl.col("value").str.to_lowercase().str.replace_all(r"(\d)[\s_-]+(\d)", "$1~$2").str.replace_all(r"\b[\s-]+\b|_", "")
)


def column_of(by: str) -> str:
    return by if by in (*BY, *FACTORS) else PREFIX + by


def level_name(by: str, subject: str) -> str:
    """As in a sentence: "the left side", "route coast"."""
    return f"the {subject} side" if by == "side" else f"{by.replace('_', ' ')} {subject}"


def label_names(values: pl.LazyFrame) -> list[str]:
    """Those that some file has given a value."""
    return values.select(pl.col("label").unique().sort()).collect().to_series().to_list()


def label_values(stated: pl.DataFrame, labels: Mapping[str, LabelSettings]) -> DataFrame[LabelValues]:
    """`stated` has the columns of `ReadLabels`, and `file_id`. Of two files that speak of one day, the later counts.

    What a vehicle's or wheelset's first record says is taken to have held before it too.
    """
    value, whose = pl.col("value"), ("label", "owner")
    of = pl.col("label").replace_strict({name: one.of for name, one in labels.items()}, default=None)
    rows = (
        stated.join(_usual_spellings(stated), on=["label", "value"])
        .with_columns(value="usual", describes=of.cast(pl.String), since=pl.col("date").fill_null(_ALWAYS))
        .drop_nulls("describes")
        .sort(*whose, "since", "file_id", "value")
        .unique([*whose, "since"], keep="last", maintain_order=True)
    )
    lasts, is_first = pl.col("describes") != "record", pl.struct(whose).is_first_distinct()
    since = pl.when(lasts & is_first & ~pl.col("in_register")).then(pl.lit(_ALWAYS)).otherwise("since")
    return LabelValues.of(rows.with_columns(since=since).filter(~lasts | is_first | (value != value.shift())))


def _usual_spellings(stated: pl.DataFrame) -> pl.DataFrame:
    """A value is spelt as it most often is."""
    counts = stated.group_by("label", "value").len().sort("len", "value", descending=[True, False])
    return counts.select("label", "value", usual=pl.first("value").over("label", BARE_VALUE))


def with_labels(records: pl.LazyFrame, values: pl.LazyFrame) -> pl.LazyFrame:
    """Adds a column for each label in `values`. `records` need `vehicle`, `wheel` and `date`, and lose their order."""
    for name, of in values.select("label", "describes").unique().sort("label").collect().rows():
        own = values.filter(label=name).select("owner", pl.col("value").alias(PREFIX + name), date="since")
        records = records.with_columns(owner=label_owner(of))
        if of == "record":
            records = records.join(own, on=["owner", "date"], how="left")
        else:
            records = records.sort("date").join_asof(own.sort("date"), on="date", by="owner", check_sortedness=False)
        records = records.drop("owner")
    return records


def label_of_bogies(places: pl.DataFrame, records: pl.LazyFrame, name: str) -> pl.Series:
    """For each `bogie_key` of `places`: the value that all its wheels had on the day `start`, or with none, always."""
    value = pl.col(PREFIX + name).drop_nulls()
    shared = pl.when(value.n_unique() == 1).then(value.first()).alias(name)
    if "start" not in places.columns:
        return places.join(
            records.group_by("bogie_key").agg(shared).collect(), "bogie_key", "left", maintain_order="left"
        )[name]
    days = records.group_by("bogie_key", start="date").agg(shared).sort("start").collect()
    rows = places.with_row_index("at").sort("start")
    return rows.join_asof(days, on="start", by="bogie_key", strategy="nearest", check_sortedness=False).sort("at")[name]
