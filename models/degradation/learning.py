"""Learning a gauge's noise, and how wheels' wear varies, by the largest marginal likelihood on a sample."""

import math
import zlib
from collections.abc import Callable

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy.optimize import minimize

from models.degradation.fleet_wear import SLOWEST_RATE, fit_fleet_wear
from models.degradation.pooling import Spreads, pool
from models.degradation.tracking import Scatter, Tracks, track
from models.degradation.wheels import Gauge, prepare
from models.threads import on_one_thread
from schemas.tables.condition import Readings

SAMPLE_READINGS, READINGS_PER_WHEEL, SAMPLE_DAYS = 15_000, 30, 300
GROWTH = 1.05  # the sample moves on each time that the readings have grown by this factor
ALL_UP_TO = 400  # readings
USUAL_NOISE_MM, LEAST_NOISE_MM = 0.3, 0.03
WILD_SHARE, WILD_SCALE = 0.03, 4
NORMAL_END, END_TRUST = 1.7, 100  # the ends of the 90% range are a little beyond the normal's, until readings show more


def sample_of(readings: DataFrame[Readings]) -> DataFrame[Readings]:
    """Whole vehicles, up to a day that seldom moves: so most runs find the same sample, and need not learn again.

    It depends on the readings alone, and not on when they came.
    """
    rows: pl.DataFrame = readings
    if rows.height > ALL_UP_TO:
        count = int(GROWTH ** math.floor(math.log(rows.height, GROWTH)))
        rows = rows.filter(pl.col("day") <= np.partition(rows["day"].to_numpy(), count - 1)[count - 1])
    sizes = rows.group_by("number").agg(pl.last("owner"), pl.len().clip(upper_bound=READINGS_PER_WHEEL))
    vehicles = sizes.group_by("owner").agg("number", pl.sum("len"))
    shuffled = vehicles.sort(pl.Series([zlib.crc32(name.encode()) for name in vehicles["owner"]]), "owner")
    chosen = shuffled.filter(pl.col("len").cum_sum() - pl.col("len") < SAMPLE_READINGS)["number"].explode()
    rows = rows.filter(pl.col("number").is_in(chosen.implode()))
    # Of a wheel that is read daily, every few readings are taken, so that they still span months.
    lately = (pl.col("day") > pl.col("day").max() - SAMPLE_DAYS).sum()
    from_last, stride = pl.int_range(pl.len() - 1, -1, -1), (lately // READINGS_PER_WHEEL).clip(1)
    return Readings.of(
        rows.filter(((from_last % stride == 0) & (from_last < stride * READINGS_PER_WHEEL)).over("number"))
    )


def fingerprint(sample: DataFrame[Readings]) -> str:
    run = pl.when(pl.col("stretch").diff() == 0).then(pl.col("run").diff().round(3))
    return f"{zlib.crc32(sample.select('day', 'mm', run).write_csv().encode()):08x}"


@on_one_thread()
def learn(sample: DataFrame[Readings], dimension: str) -> Gauge:
    wear = fit_fleet_wear(sample)
    data, rate = prepare(sample, dimension, wear), max(abs(wear.rate), SLOWEST_RATE)

    def scatter_at(logs: np.ndarray) -> Scatter:
        noise, walk, drift, habit = (np.exp(logs) * [USUAL_NOISE_MM, rate, 0.3 * rate, 0.3 * rate]).tolist()
        return Scatter(max(noise, LEAST_NOISE_MM), walk, drift, habit)

    scatter = scatter_at(_likeliest(lambda logs: _log_likelihood(track(data.series, scatter_at(logs))), 4))
    tracks = track(data.series, scatter)
    seen = sample.with_columns(surprise=tracks.surprise).filter(
        pl.col("surprise").is_not_nan() & ~pl.lit(tracks.jumped)
    )
    shared = _shared_error(seen)

    def spreads_at(logs: np.ndarray) -> Spreads:
        return Spreads(*(np.exp(logs) * scatter.habit / 3**0.5).tolist())

    def log_evidence(logs: np.ndarray) -> float:
        return pool(tracks.habit_precision, tracks.habit_pull, data.family, spreads_at(logs), shared).log_evidence

    trust = seen.height / (seen.height + END_TRUST)
    ends = np.quantile(seen["surprise"].to_numpy(), [0.05, 0.95]) if seen.height else np.zeros(2)
    low, high = (trust * ends + (1 - trust) * np.array([-NORMAL_END, NORMAL_END])).tolist()
    return Gauge(scatter, spreads_at(_likeliest(log_evidence, 3)), shared, min(low, -1.0), max(high, 1.0))


def _likeliest(log_likelihood: Callable[[np.ndarray], float], size: int) -> np.ndarray:
    """Logarithms of factors on what is usual, each standard normal a priori."""
    start = np.vstack([np.zeros(size), -0.7 * np.eye(size)])
    options = {"initial_simplex": start, "maxfev": 20 * size, "xatol": 0.1, "fatol": 1}
    return minimize(
        lambda logs: logs @ logs / 2 - log_likelihood(logs), start[0], method="Nelder-Mead", options=options
    ).x


def _log_likelihood(tracks: Tracks) -> float:
    """Of normal readings, among which a few come from a wide Cauchy law."""
    seen = ~np.isnan(tracks.surprise)
    z = tracks.surprise[seen]
    ordinary, wild = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 1 / (np.pi * WILD_SCALE * (1 + (z / WILD_SCALE) ** 2))
    return float(np.log(((1 - WILD_SHARE) * ordinary + WILD_SHARE * wild) / tracks.spread[seen]).sum())


def _shared_error(seen: pl.DataFrame) -> float:
    """The correlation of the surprises within one pass."""
    z = pl.col("surprise").clip(-3, 3)
    passes = (
        seen.group_by("owner", "day").agg(total=z.sum(), squares=(z**2).sum(), others=pl.len() - 1).sort("owner", "day")
    )
    products, squares = passes.select(
        (pl.col("total") ** 2 - pl.col("squares")).sum(), (pl.col("squares") * pl.col("others")).sum()
    ).row(0)
    return float(np.clip(products / (squares + 1), 0, 0.9))
