"""Which value of each label holds for a record."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.identity import label_owner
from schemas.settings.labels import LabelSettings
from schemas.tables.labels import LabelValues
from schemas.tables.trends import BY, FACTORS

PREFIX = "label "  # of a label's column, so that no name that a user chooses can hide a column of ours
OF_TRAIN = "train "  # starts the owner of a value that a register gives to all the vehicles of a train
_ALWAYS = date(1900, 1, 1)
# Equal for "Coast line", "coast-line" and "COASTLINE", but not for 1-2 and 12.
BARE_VALUE = (
    pl.col("value").str.to_lowercase().str.replace_all(r"(\d)[\s_-]+(\d)", "$1~$2").str.replace_all(r"\b[\s-]+\b|_", "")
)


def column_of(by: str) -> str:
    return by if by in (*BY, *FACTORS) else PREFIX + by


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
    """Adds a column for each label in `values`. `records` lose their order.

    They need `train`, `vehicle`, `wheel` and `date`. A vehicle with no value of its own takes its train's.
    """
    kinds = values.group_by("label", "describes").agg(pl.col("owner").str.starts_with(OF_TRAIN).any())
    for name, of, has_trains in kinds.sort("label").collect().rows():
        own, column = values.filter(label=name).select("owner", "value", date="since"), PREFIX + name
        records = _with_value(records, own, label_owner(of), lasts=of != "record").rename({"value": column})
        if has_trains:
            records = _with_value(records, own, OF_TRAIN + pl.coalesce("train", "vehicle"), lasts=True)
            records = records.with_columns(pl.coalesce(column, "value")).drop("value")
    return records


def _with_value(records: pl.LazyFrame, values: pl.LazyFrame, owner: pl.Expr, lasts: bool) -> pl.LazyFrame:
    records = records.with_columns(owner=owner)
    if not lasts:
        return records.join(values, on=["owner", "date"], how="left").drop("owner")
    records, values = records.sort("date"), values.sort("date")
    return records.join_asof(values, on="date", by="owner", check_sortedness=False).drop("owner")


def spelt_as(wanted: Sequence[str], values: pl.Series) -> list[str]:
    """Each of `wanted` as `values` spell it, if they have it."""
    known = values.unique().to_frame("value").select(bare=BARE_VALUE, usual="value")
    asked = pl.DataFrame({"value": wanted}, {"value": pl.String}).with_columns(bare=BARE_VALUE)
    return asked.join(known, on="bare", how="left").select(pl.coalesce("usual", "value")).to_series().to_list()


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
