"""Tables with a row per measurement, as gauges and maintenance systems keep them."""

from dataclasses import dataclass

import polars as pl

from schemas.checks.file import UNREAD_ROWS
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import DISTANCES, IGNORE, Meaning
from schemas.vocabulary.points import POINT_FIELDS
from schemas.vocabulary.units import unit_named
from warehouse.readers.formats.remarks import FileWarning, Remarks, listed
from warehouse.readers.values import identifiers
from warehouse.readers.values.cells import RAGGED, mapped, or_empty, unit_of
from warehouse.readers.values.own_words import own_word, point

_VALUES = ("value", "value_before", "value_after")
_PASS_MINUTES = 20  # one wheel's dimensions are measured closer together than this, and a turning takes longer


@dataclass(frozen=True)
class LongRows:
    source: SourceSettings
    remarks: Remarks
    sheet: str | None

    def with_points_placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """What each measuring point's name says, as columns. It goes before what a column says."""
        if "point" not in rows.columns:
            return rows
        points = {name: point(name, self.source) or {} for name in rows["point"].unique().drop_nulls()}
        for field in POINT_FIELDS:
            if told := {name: one[field] for name, one in points.items() if field in one}:
                rows = rows.with_columns(
                    pl.coalesce(mapped(rows["point"], told.get), or_empty(rows, field)).alias(field)
                )
        return rows.with_columns(dimension=pl.coalesce(or_empty(rows, "dimension"), "point")).drop("point")

    def apart(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """A row for each wheel, and the rows that are mileage."""
        found = {
            text: identifiers.dimension(own_word(self.source, "dimension", text))
            for text in rows["dimension"].unique().drop_nulls()
        }
        known = {text: meaning for text, meaning in found.items() if meaning}
        self._tell_of_unknown(rows.filter(~pl.col("dimension").is_in(list(known)).fill_null(False)))
        if "unit" in rows.columns:
            rows = rows.with_columns(unit=stated_units(rows["unit"]))
        of_wheels = {text: meaning for text, meaning in known.items() if meaning.field not in DISTANCES}
        mileage = _spread(rows, {text: meaning for text, meaning in known.items() if text not in of_wheels})
        return _pivoted(_with_wheels_named(rows, of_wheels), of_wheels), mileage.drop("event", "stage", strict=False)

    def _tell_of_unknown(self, rows: pl.DataFrame) -> None:
        rows = rows.with_columns(pl.col("dimension").fill_null("(empty)"))
        names = [
            name
            for name in rows["dimension"].unique().sort()
            if own_word(self.source, "dimension", name).strip() != IGNORE
        ]
        if parts := [name for name in names if identifiers.is_other_part(own_word(self.source, "dimension", name))]:
            self.remarks.note(f"passed over as about other parts than wheels: {listed(parts)}.")
        if unknown := [name for name in names if name not in parts]:
            lost = rows.filter(pl.col("dimension").is_in(unknown))
            words = (
                f"{lost.height:,} rows from here on are kept only in the archive, as what they measure is not "
                f'understood: {listed(unknown)}. Give each a dimension, or "ignore", under its source\'s values or '
                "points in wheelwatch.toml, and run `wheelwatch rebuild`."
            )
            self.remarks.warn(FileWarning(UNREAD_ROWS, words, self.sheet, lost["source_row"][0]))


def stated_units(cells: pl.Series) -> pl.Series:
    """One that is not known stays as it is, and makes its value unreadable."""
    return mapped(cells, lambda text: unit_named(text) or identifiers.plain(text))


def _with_wheels_named(rows: pl.DataFrame, known: dict[str, Meaning]) -> pl.DataFrame:
    """The side and axle of "Diameter 2L". Beside such names, one with no side is about both wheels."""
    for field in ("axle", "side"):
        if named := {text: value for text, meaning in known.items() if (value := getattr(meaning, field))}:
            said = pl.col("dimension").replace_strict(named, default=None, return_dtype=pl.String)
            rows = rows.with_columns(pl.coalesce(said, or_empty(rows, field)).alias(field))
    if "side" not in rows.columns or "position" in rows.columns:
        return rows
    of_axle = [text for text, meaning in known.items() if meaning.field == "back_to_back"]
    is_shared = pl.col("side").is_null() & pl.col("dimension").is_in(of_axle)
    sides = [rows.filter(is_shared).with_columns(side=pl.lit(side)) for side in ("left", "right")]
    return pl.concat([rows.filter(~is_shared), *sides]).sort("source_row", maintain_order=True) if of_axle else rows


def _spread(rows: pl.DataFrame, known: dict[str, Meaning]) -> pl.DataFrame:
    """The `known` rows, each with its value and unit under its dimension's own name."""
    spread: dict[str, list[pl.Expr]] = {}
    for meaning in dict.fromkeys(Meaning(one.field, one.stage, unit=one.unit) for one in known.values()):
        texts = [text for text, one in known.items() if Meaning(one.field, one.stage, unit=one.unit) == meaning]
        here = pl.when(pl.col("dimension").is_in(texts))
        for value in (name for name in _VALUES if name in rows.columns):
            name = Meaning(meaning.field, meaning.stage or value.partition("_")[2] or None).column
            unit = pl.coalesce(or_empty(rows, "unit"), or_empty(rows, unit_of(value)), pl.lit(meaning.unit, pl.String))
            spread.setdefault(name, [pl.col(name)] * (name in rows.columns and not meaning.is_measured))
            spread[name].insert(0, here.then(value))
            spread.setdefault(unit_of(name), []).append(here.then(unit))
    rows = rows.filter(pl.col("dimension").is_in(list(known)))
    return rows.with_columns(**{name: pl.coalesce(parts) for name, parts in spread.items()})


def _pivoted(rows: pl.DataFrame, known: dict[str, Meaning]) -> pl.DataFrame:
    if "side" in rows.columns:  # so that "L" and "left" are one wheel
        rows = rows.with_columns(mapped(rows["side"], lambda text: identifiers.side(text) or text))
    of_row = ["dimension", "unit", *_VALUES, *map(unit_of, _VALUES)]
    keys = [name for name in rows.columns if name not in (*of_row, "source_row", "time", RAGGED)]
    wide = _spread(rows, known).with_columns(
        dimension=pl.col("dimension").replace_strict({t: m.column for t, m in known.items()}, return_dtype=pl.String)
    )
    kept = [name for name in wide.columns if name not in (*keys, *of_row)]
    is_staged = {"stage", "value_before", "value_after"} & set(rows.columns) or any(m.stage for m in known.values())
    turn = pl.lit(0)
    if "time" in rows.columns and not is_staged:
        wide = wide.sort("time", maintain_order=True)
        turn = (pl.col("time").diff().dt.total_minutes() > _PASS_MINUTES).fill_null(False).cum_sum().over(keys)
    # Each cancelled row takes back its own value.
    wide = wide.with_columns(
        turn=pl.when("cancelled").then("source_row").otherwise(turn) if "cancelled" in keys else turn
    )
    # A dimension given twice for one wheel makes a second row, for the checks to weigh.
    return (
        wide.with_columns(again=pl.int_range(pl.len()).over(*keys, "turn", "dimension"))
        .group_by(*keys, "turn", "again", maintain_order=True)
        .agg(pl.col(kept).drop_nulls().first())
        .drop("turn", "again")
        .sort("source_row", maintain_order=True)
    )
