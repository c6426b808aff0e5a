"""The figures of wear of many turnings together: of a life, a bogie, a vehicle and a fleet."""

from dataclasses import dataclass

import polars as pl

from kpi.arithmetic import rounded, rounded_exactly, share, total
from kpi.rates import rate
from schemas.table import Table
from schemas.tables.ledger import Bogies, Lives, Vehicles

_CUT, _NATURAL = pl.col("cut_mm"), pl.col("natural_wear_mm")
_RATED_CUT, _RATED_NATURAL = pl.col("rated_cut_mm"), pl.col("rated_natural_mm")


@dataclass(frozen=True)
class _RollUp:
    key: tuple[str, ...]
    latest: tuple[str, ...]  # labels taken from the newest turning
    place: tuple[pl.Expr | str, ...]  # tells apart the wheels that run at one time, to turn wheel-km into km


_BOGIE = ("fleet", "vehicle", "bogie", "bogie_position")
_ON_VEHICLE = pl.coalesce(pl.col("bogie_position").cast(pl.String), "bogie_key")
_ROLL_UPS: dict[type[Table], _RollUp] = {
    Lives: _RollUp(("wheel", "life"), (*_BOGIE, "wheelset", "axle", "side", "bogie_key"), ("side",)),
    Bogies: _RollUp(("bogie_key",), _BOGIE, ("axle", "side")),
    Vehicles: _RollUp(("vehicle",), ("fleet",), (_ON_VEHICLE, "axle", "side")),
}
SUMS = [total(pl.col("^.*_(mm|km)$")), pl.col("^.*(turnings|intervals)$").sum()]  # of the columns of `Stints`


def _rated(mm: pl.Expr) -> pl.Expr:
    return rounded_exactly(rate(mm, pl.col("rated_km")), 6)


def _per(amount: str, count: str, decimals: int) -> pl.Expr:
    return rounded_exactly(pl.col(amount) / pl.col(count), decimals)


# Of such sums. A rate is a sum over a sum.
MEANS_AND_RATES = {
    "mean_cut_mm": _per("cut_mm", "turnings", 4),
    "mean_delta_sd_mm": _per("delta_sd_mm", "flange_turnings", 4),
    "mean_km_between_turnings": _per("wheel_km", "intervals", 1),
    "cut_rate_mm_per_1000km": _rated(_RATED_CUT),
    "natural_rate_mm_per_1000km": _rated(_RATED_NATURAL),
    "total_rate_mm_per_1000km": _rated(_RATED_CUT + _RATED_NATURAL),
}


def rolled_up(stints: pl.LazyFrame, model: type[Table]) -> pl.LazyFrame:
    """The columns of `Lives`, `Bogies` or `Vehicles`.

    The "with first cut" rates add the cut that opens each life, which has no interval of its own (Lin 2014,
    Fig. 4.27); the plain ones leave it out (Lin 2014, Appendix C).
    """
    how, first_cut, paired = _ROLL_UPS[model], pl.col("first_cut_mm"), pl.col("paired_cut_mm")
    sums = (
        stints.sort("last_date", "last_step", "wheel")
        .group_by(how.key)
        .agg(
            pl.col(how.latest).last(),
            pl.min("first_date"),
            pl.max("last_date", "simulated"),
            *SUMS,
            vehicles=pl.col("vehicle").drop_nulls().n_unique(),
            bogies=pl.n_unique("bogie_key"),
            wheels=pl.n_unique("wheel"),
            places=pl.struct(how.place).n_unique(),
        )
    )
    return sums.with_columns(
        **MEANS_AND_RATES,
        distance_km=_per("wheel_km", "places", 1),
        total_wear_mm=rounded(_CUT + _NATURAL.fill_null(0), 4),
        cut_rate_with_first_cut_mm_per_1000km=_rated(first_cut + _RATED_CUT),
        total_rate_with_first_cut_mm_per_1000km=_rated(first_cut + _RATED_CUT + _RATED_NATURAL),
        cut_share=share(paired, paired + _NATURAL),
        natural_share=share(_NATURAL, paired + _NATURAL),
        cut_to_natural_ratio=share(paired, _NATURAL),
    )


def fleet_figures(records: pl.LazyFrame, stints: pl.LazyFrame) -> pl.DataFrame:
    """The columns of `Fleets`."""
    reach = records.group_by("fleet").agg(pl.max("simulated"), last_date=pl.max("date"), records=pl.len())
    sums = stints.group_by("fleet").agg(*SUMS, bogies=pl.n_unique("bogie_key")).with_columns(**MEANS_AND_RATES)
    return reach.join(sums, on="fleet", how="left").collect()
