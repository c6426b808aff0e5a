"""How a fleet's readings vary about its wear curve: the variance components of the state-space model.

Beyond the fleet's wear, a wheel's size changes over a run `h` by a random walk, and by the integral of its own rate.
That rate is an Ornstein–Uhlenbeck process with standard deviation `s`, which fades over `T`. So the difference of two
readings has the variogram

    V(h) = 2 · noise² + walk² · h + 2 s² T² (h/T − 1 + exp(−h/T))

If wheels' own slopes do not last, V grows no faster than h, and `s` or `T` comes out small. A few differences hold a
wild reading, or work that no one recorded, and come from wider laws. All is fitted at once by the pairwise (composite)
likelihood of readings 1, 2, 4, 8 and 16 apart, with weak priors.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy.optimize import minimize

from models.condition.readings import LEAST_NOISE_MM, towards_new
from models.condition.series import Series
from schemas.tables.condition import Readings

LAGS = (1, 2, 4, 8, 16)
# The medians of log-normal priors. The first three were measured on real wayside readings: see docs/condition.md.
USUAL_NOISE_MM, USUAL_WILD_SHARE, USUAL_WILD_SCALE = 0.3, 0.02, 5
USUAL_PERSISTENCE_DAYS = 365  # with an SD of one in its logarithm, anything from two months to seven years
USUAL_RESTORATIONS_PER_DAY = 1 / 3650
LEAST_WILD_SHARE = 0.01  # so that the first wild reading of a clean fleet is still taken for one
LEAST_STEP = 5  # times the noise: a smaller step cannot be told from it


@dataclass(frozen=True)
class Variation:
    """Sizes are standard deviations in mm, and times are days of typical running."""

    noise: float  # of an ordinary inspection
    lathe_noise: float
    wild_share: float  # of readings
    wild_noise: float
    walk: float  # gained in one day
    own_rate: float  # s
    persistence: float  # T
    restorations: float  # the chance in a day of a turning or a swap that no one records
    step: float  # how far that moves a size
    fresh_mm: float = 0  # the mean size soon after a turning
    fresh_sd: float = 1
    shared_error: float = 0  # the share of the variance that the wheels of one pass have in common

    def integrated_variance(self, run: np.ndarray) -> np.ndarray:
        """What a wheel's own rate adds to the variance of its size over a run, if nothing is known of that rate."""
        spans = run / self.persistence
        return 2 * (self.own_rate * self.persistence) ** 2 * (spans + np.expm1(-spans))


def fit_variation(readings: DataFrame[Readings], series: Series, dimension: str, scale: float) -> Variation:
    """`scale` is the fleet's rate of wear without its sign."""
    cells = _differences(readings, series, towards_new(dimension))
    run, difference, gauge_ends, lathe_ends, count = (column.to_numpy() for column in cells)
    spread = float(np.std(series.mm))
    usual = [USUAL_NOISE_MM, 1, USUAL_WILD_SHARE, USUAL_WILD_SCALE - 2, scale, 0.3 * scale]
    usual += [USUAL_PERSISTENCE_DAYS, USUAL_RESTORATIONS_PER_DAY]

    def variation(logs: np.ndarray) -> Variation:
        noise, lathe_ratio, wild_odds, wild_scale, walk, own_rate, persistence, restorations = np.exp(logs) * usual
        noise, lathe_noise = np.hypot([noise, lathe_ratio * noise], LEAST_NOISE_MM)
        wild_share, step = LEAST_WILD_SHARE + wild_odds / (1 + 5 * wild_odds), np.hypot(spread, LEAST_STEP * noise)
        return Variation(
            noise, lathe_noise, wild_share, (2 + wild_scale) * noise, walk, own_rate, persistence, restorations, step
        )

    def misfit(logs: np.ndarray) -> float:
        one = variation(logs)
        variance = gauge_ends * one.noise**2 + lathe_ends * one.lathe_noise**2
        variance += one.walk**2 * run + one.integrated_variance(run)
        wild, restored = 2 * one.wild_share, -np.expm1(-one.restorations * run)
        unworked = (1 - wild) * _normal(difference, variance) + wild * _student(
            difference, variance + one.wild_noise**2
        )
        density = (1 - restored) * unworked + restored * _student(difference - one.step, variance + one.step**2)
        # A reading is in a pair at each lag, so the pairs are worth no more than those of one lag.
        return logs @ logs / 2 - count @ np.log(density) / len(LAGS)

    best = minimize(misfit, np.zeros(len(usual)), method="L-BFGS-B", bounds=[(-6, 6)] * len(usual), tol=1e-7).x
    fresh_mm, fresh_sd = _fresh(readings, towards_new(dimension))
    fitted = vars(variation(best)) | {"fresh_mm": fresh_mm, "fresh_sd": fresh_sd}
    fitted["shared_error"] = _shared_error(readings, series, 3 * fitted["wild_noise"] / USUAL_WILD_SCALE)
    return Variation(**{name: float(value) for name, value in fitted.items()})


def _normal(x: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def _student(x: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """With three degrees of freedom."""
    return 2 / (np.pi * np.sqrt(3 * variance) * (1 + x**2 / (3 * variance)) ** 2)


def _differences(readings: DataFrame[Readings], series: Series, sign: int) -> pl.DataFrame:
    """Pairs of a wheel's readings, counted in narrow cells of run and difference.

    A pair may span turnings, whose cuts are left out: that shows whether a wheel's own rate outlasts them.
    Each stretch that it covers brings the noise of two more readings.
    """
    rows = pl.DataFrame({"wheel": readings["number"], "run": series.run, "difference": sign * series.own_change})
    rows = rows.with_columns(
        first_is_gauged=np.roll(series.is_inspection, 1),
        last_is_gauged=series.is_inspection,
        opens=np.roll(series.starts, 1),
    ).filter(~series.starts)
    # Where a stretch opens inside a pair, the reading that closed the last and the one that opens this both count.
    joint_gauged = pl.col("opens") * (pl.col("first_is_gauged").cast(pl.Int32) + pl.col("last_is_gauged").shift())
    rows = rows.with_columns(joint_gauged=joint_gauged.fill_null(0), joints=pl.col("opens").cast(pl.Int32))

    def over(name: str, steps: int) -> pl.Expr:
        return pl.col(name).rolling_sum(steps) if steps else pl.lit(0)

    def pairs(lag: int) -> pl.DataFrame:
        gauged = over("joint_gauged", lag - 1) + pl.col("first_is_gauged").shift(lag - 1) + pl.col("last_is_gauged")
        return rows.select(
            over("run", lag),
            over("difference", lag),
            gauge_ends=gauged.cast(pl.Int32),
            lathe_ends=(2 + 2 * over("joints", lag - 1) - gauged).cast(pl.Int32),
        ).filter(rows["wheel"] == rows["wheel"].shift(lag - 1))

    cell = [(4 * pl.col("run").clip(0).log1p()).round(), (8 * (pl.col("difference") / 0.2).arcsinh()).round()]
    return (
        pl.concat(map(pairs, LAGS))
        .group_by("gauge_ends", "lathe_ends", run_cell=cell[0], difference_cell=cell[1], maintain_order=True)
        .agg(pl.mean("run", "difference").round(4), pl.len())
        .select("run", "difference", "gauge_ends", "lathe_ends", pl.col("len").cast(pl.Float64))
    )


def _fresh(readings: DataFrame[Readings], sign: int) -> tuple[float, float]:
    """Where no work shows in the readings, the newer half of them stands in."""
    size = pl.col("mm")
    fresh = readings.filter(pl.col("is_fresh") | pl.col("is_restored"))
    fresh = fresh if fresh.height else readings.filter(sign * size >= sign * size.median())
    return fresh.select(size.median(), sd=size.std().fill_null(0)).row(0)


def _shared_error(readings: DataFrame[Readings], series: Series, most_mm: float) -> float:
    """The correlation between the changes of a vehicle's wheels from one pass to the next."""
    change = pl.col("change")
    rows = readings.select("owner", "day", change=series.own_change.clip(-most_mm, most_mm)).filter(~series.starts)
    passes = rows.group_by("owner", "day", maintain_order=True).agg(
        products=change.sum() ** 2 - (change**2).sum(), squares=(change**2).sum() * (pl.len() - 1)
    )
    return float(np.clip(float(passes["products"].sum()) / max(float(passes["squares"].sum()), 1e-9), 0, 1))
