"""Models of the cut, the wear and the pace of future intervals, fitted to a fleet's past visits.

For an interval of d km, where d̃ is the fleet's median:

    log cut          = μ + b log(d / d̃) + u + v + ε,    0 ≤ b ≤ 1
    natural wear / d = μ + u + v + ε
    log(days / d)    = μ + u + v + ε

Each has its own terms: u is the bogie's random effect, v that of one life of its wheels, and ε a residual.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from models.forecasting.empirical import RandomEffect

# Of the median interval. The scatter of the pace grows as 1/√distance, but no further below this; a judgement.
SHORTEST_RUN = 0.1


@dataclass(frozen=True)
class NestedRandomEffects:
    """A bogie's random effect, and that of one life of its wheels on top: a batch of steel, or a driven axle."""

    bogie: RandomEffect
    life: RandomEffect

    def draw_level(self, sets: pl.DataFrame, paths: int, rng: np.random.Generator) -> np.ndarray:
        of_bogie = self.bogie.draw_level(sets["group"].to_numpy(), paths, rng)
        return (of_bogie + self.life.draw_level(sets["life"].to_numpy(), paths, rng)).ravel()

    def draw_scatter(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.choice(self.life.scatter, count)


class PastVisits:
    def __init__(self, visits: pl.DataFrame, groups: list[str]) -> None:
        """`visits` has `group`, `life`, `distance_km`, `cut_mm`, `natural_wear_mm` and `days`.

        It may have `matching_mm`: the further cut that matched a wheel to the bogie's smallest, and so scrapped none.
        """
        self._names = {"group": groups, "life": visits["life"].unique().sort().to_list()}
        visits = self.numbered(visits.filter(pl.col("distance_km") > 0))
        self.matching_mm = visits["matching_mm"].to_numpy() if "matching_mm" in visits else np.zeros(1)
        self._typical_km = float(np.median(visits["distance_km"].to_numpy()))
        length, log_cut = (pl.col("distance_km") / self._typical_km).log(), pl.col("cut_mm").clip(0.5).log()
        # Longer runs need deeper cuts; at most in proportion.
        slope = visits.select(pl.cov(length, log_cut) / length.var()).item()
        self._cut_slope = float(np.clip(np.nan_to_num(slope or 0), 0, 1))
        self.log_cut = self._random_effects(visits, log_cut - self._cut_slope * length)
        self.log_length = self._random_effects(visits, length).life  # the bogie's part is its frailty
        # A rate from a very short run is mostly gauge noise.
        visits = visits.filter(pl.col("distance_km") > self._typical_km / 4)
        self.wear_per_km = self._random_effects(visits, pl.col("natural_wear_mm") / pl.col("distance_km"))
        days_per_km = pl.col("days") / pl.col("distance_km")
        self.log_slowness = self._random_effects(visits.filter(pl.col("days") > 0), days_per_km.log())

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """With numbers for `group` and `life`. One more stands for any that has no past yet."""
        return rows.with_columns(
            pl.col(column).replace_strict(names, range(len(names)), default=len(names), return_dtype=pl.Int64)
            for column, names in self._names.items()
        )

    def cut_mm(self, log_cut: np.ndarray, km: np.ndarray) -> np.ndarray:
        return np.exp(log_cut) * (km / self._typical_km) ** self._cut_slope

    def draw_delay(self, km: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """How much slower than usual each distance is run, in logarithms. Pace evens out less over a short one."""
        return self.log_slowness.draw_scatter(km.size, rng) / np.sqrt((km / self._typical_km).clip(SHORTEST_RUN, 1))

    def _random_effects(self, visits: pl.DataFrame, value: pl.Expr) -> NestedRandomEffects:
        values, group, life = (column.to_numpy() for column in visits.select(value, "group", "life").drop_nulls())
        of_bogie = RandomEffect.of(values, group, len(self._names["group"]) + 1)
        return NestedRandomEffects(
            of_bogie, RandomEffect.of(of_bogie.scatter[: values.size], life, len(self._names["life"]) + 1)
        )
