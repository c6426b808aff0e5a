"""Numbers that a gauge does not mean as it writes them: zero for "not measured", and a hollow as a negative height."""

from collections.abc import Mapping
from typing import cast

import polars as pl

from schemas.dimensions import MEASUREMENTS
from warehouse.readers.formats.remarks import Remarks

_FEWEST_ZEROS = 2  # one alone is a slip, for the checks to report
_STEEP_QR_MM = 3  # no qR wears from over this to nothing, in a fleet where no wheel lies between


def as_gauges_mean_them(values: Mapping[str, pl.Series], remarks: Remarks) -> dict[str, pl.Series]:
    """Those of the columns of `values` that have to change."""
    sizes = {name: column for name, column in values.items() if name in MEASUREMENTS}
    low = [name for name, column in sizes.items() if column.count() and cast(float, column.min()) <= 0]
    zeros = {name: cells for name in low if (cells := (sizes[name] == 0).fill_null(False)).any()}
    changed = {}
    if unmeasured := _unmeasured(sizes, zeros):
        words = ", ".join(dict.fromkeys(MEASUREMENTS[name][0].words for name in unmeasured))
        remarks.note(f"a zero stands for not measured, in: {words}.")
        changed = {name: sizes[name].set(cells, None) for name, cells in unmeasured.items()}
    for name in low:
        if MEASUREMENTS[name][0].name == "hollow" and ((column := changed.get(name, sizes[name])) < 0).any():
            remarks.note("a negative hollow is read as a hollow of that depth.")
            changed[name] = column.abs()
    return changed


def _unmeasured(sizes: Mapping[str, pl.Series], zeros: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """The zeros that are no size. A new wheel's wear is truly zero, unless nothing in its row was measured."""
    never = {name: cells for name, cells in zeros.items() if _is_never_zero(name, sizes[name])}
    # Both wheels of an axle can have an upright flange, so zeros of qR alone must be more than that.
    is_only_qr = all(MEASUREMENTS[name][0].name == "qr" for name in never)
    if sum(int(cells.sum()) for cells in never.values()) < _FEWEST_ZEROS * (2 if is_only_qr else 1):
        return {}
    is_blank = pl.DataFrame(sizes).select(pl.all_horizontal(pl.all().fill_null(0) == 0)).to_series()
    is_blank &= pl.DataFrame(never).select(pl.any_horizontal(pl.all())).to_series()
    return {name: cells & is_blank for name, cells in zeros.items() if (cells & is_blank).any()} | never


def _is_never_zero(name: str, column: pl.Series) -> bool:
    dimension, _ = MEASUREMENTS[name]
    if dimension.name == "qr":
        return not column.is_between(0, _STEEP_QR_MM, closed="right").any()
    return dimension.plausible_mm[0] > 0
