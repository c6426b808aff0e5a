"""ΔRd, ΔSd and the other figures of one turning (Lin & Asplund 2014).

ΔRd, the cut = diameter before − diameter after
ΔSd          = flange thickness before − flange thickness after
natural wear = diameter after the previous turning − diameter before this one  (found in `ledger.py`)
a rate       = any of these over the distance since the previous turning, in mm per 1000 km
"""

import polars as pl

from kpi.arithmetic import rounded, rounded_exactly, share
from kpi.rates import rate
from schemas.record import IS_TURNING

_CUT, _NATURAL, _TOTAL = pl.col("cut_mm"), pl.col("natural_wear_mm"), pl.col("total_wear_mm")


def _delta(dimension: str) -> pl.Expr:
    """Before less after."""
    return pl.when(IS_TURNING).then(rounded(pl.col(f"{dimension}_before_mm") - pl.col(f"{dimension}_after_mm"), 4))


DELTAS = {
    "cut_mm": _delta("diameter"),
    "delta_sd_mm": _delta("flange_thickness"),
    "delta_rr_mm": _delta("radial_runout"),
    "delta_rx_mm": _delta("axial_runout"),
}


def turnings(entries: pl.LazyFrame) -> pl.LazyFrame:
    """The columns of `Wear`."""
    km = pl.col("distance_km")
    return (
        entries.filter(IS_TURNING)
        .with_columns(**DELTAS)
        .with_columns(total_wear_mm=rounded(_CUT + _NATURAL, 4))
        .with_columns(
            distance_km=rounded(km, 3),
            cut_rate_mm_per_1000km=rounded_exactly(rate(_CUT, km), 6),
            natural_rate_mm_per_1000km=rounded_exactly(rate(_NATURAL, km), 6),
            total_rate_mm_per_1000km=rounded_exactly(rate(_TOTAL, km), 6),
            cut_share=share(_CUT, _TOTAL),
            natural_share=share(_NATURAL, _TOTAL),
            cut_to_natural_ratio=share(_CUT, _NATURAL),
        )
    )
