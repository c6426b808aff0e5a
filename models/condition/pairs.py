"""Consecutive readings of one wheel, as the evidence on how its whole fleet wears."""

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.readings import earlier_in_stretch
from schemas.tables.condition import Readings

FEWEST_UNITS = 3  # vehicles or trains: what fewer show is their own
# The share of the variance that grows with the run, and the power of the run that it grows with.
SCATTER_LAWS = ((0.5, 1), (0.8, 2), (0.95, 2), (0.99, 2))
LEAST_STRAY_MM = 0.05
LEAST_SHARED = 0.05  # of a pair's variance, with the others of its vehicle or train
SILENT_DAYS, SILENT_RATIO = 60, 3  # with no reading in the fleet, and to its usual wait: records are missing
FEWEST_CROSSINGS, LEAST_OFFSET_MM = 10, 0.2


def pairs_of(readings: DataFrame[Readings], first: int) -> pl.DataFrame:
    """From the day `first` on. Those that span missing records may hold turnings, and are left out unless most do."""
    days = readings["day"].unique().sort().to_numpy()
    waits = np.diff(days)
    usual = np.median(waits.repeat(waits)) if waits.size else 0
    silences = pl.lit(days[1:][waits > max(SILENT_DAYS, SILENT_RATIO * usual)])
    pairs = readings.select(
        "unit",
        "is_inspection",
        was_inspection=pl.col("is_inspection").shift(),
        to_gauge=pl.col("is_inspection").cast(pl.Int8).diff(),  # 1 from the lathe to the gauge, -1 the other way
        since=pl.col("day").shift(),
        until="day",
        change=pl.col("mm").diff(),
        run=pl.col("run").diff(),
        age=pl.col("age").shift(),
        size=pl.mean_horizontal(earlier_in_stretch(pl.col("mm"), by) for by in (1, 2)),
        lathe_to_lathe=pl.col("is_fresh").shift() & ~pl.col("is_fresh") & ~pl.col("is_inspection"),
        follows=pl.col("stretch").diff() == 0,
        spans=silences.search_sorted(pl.col("day"), "right").diff() != 0,
    ).filter("follows", pl.col("since") >= first)
    return pairs.filter(~pl.col("spans") | (pl.col("spans").mean() > 0.5))


def over_the_lathe(pairs: pl.DataFrame) -> float:
    """How much more the gauge in service has always read than the lathe.

    It must show on the way to the lathe and on the way back, early and late. Running in, a wheel that is called in
    for one low reading, or a step in the gauge, shows in only some of these.
    """
    towards = pl.col("to_gauge")
    rate = rough_rate(pairs.filter(towards == 0)) or 0
    seen = (
        pairs.filter(towards != 0)
        .group_by("is_inspection", late=pl.col("until") > pl.col("until").median())
        .agg(pl.len(), pl.n_unique("unit"), mm=(towards * (pl.col("change") - rate * pl.col("run"))).median())
        .filter(pl.col("len") >= FEWEST_CROSSINGS, pl.col("unit") >= FEWEST_UNITS)["mm"]
        .to_numpy()
    )
    agree = seen.size == 4 and ((seen >= LEAST_OFFSET_MM).all() or (seen <= -LEAST_OFFSET_MM).all())
    return float(seen.mean()) if agree else 0


def trimmed(pairs: pl.DataFrame, cell: int) -> tuple[pl.DataFrame, float]:
    """Without those that hold a wild reading or an unrecorded turning, in calendar cells; and their rough rate."""
    pairs = pairs.filter(pl.col("until") > pl.col("since"))
    if (rate := rough_rate(pairs)) is None:
        return pairs.clear(), 0
    pairs = pairs.with_columns(
        since_cell=pl.col("since") // cell,
        until_cell=pl.col("until") // cell,
        scale=_scales(pairs["change"].to_numpy(), pairs["run"].to_numpy(), rate),
    )
    off, alike = pl.col("off"), ["until_cell", "was_inspection", "is_inspection"]
    # A step in the gauge moves every reading of those days, and must not be trimmed away.
    shared = pl.when(pl.col("unit").n_unique().over(alike) >= FEWEST_UNITS).then(off.median().over(alike))
    for _ in range(2):
        strayed = pl.min_horizontal(off.abs(), (off - shared).abs())
        kept = pairs.with_columns(off=(pl.col("change") - rate * pl.col("run")) / pl.col("scale"))
        kept = kept.filter(strayed <= 3.5 * off.abs().quantile(0.8, "higher").clip(0.15))
        rate = kept.select(pl.sum("change") / pl.sum("run").clip(1e-9)).item() or 0
    return kept, rate


def rough_rate(pairs: pl.DataFrame) -> float | None:
    longer = pairs.filter(pl.col("run") >= pl.col("run").mean(), pl.col("run") > 0)
    return longer.select((pl.col("change") / pl.col("run")).median()).item()


def _scales(change: np.ndarray, run: np.ndarray, rate: float) -> np.ndarray:
    """How far each change strays, against one of the mean run: by whichever law fits best.

    Between frequent readings the gauge's noise rules. From one turning to the next it is the wheels' own rates.
    """
    strayed, length = np.abs(change - rate * run), run / run.mean()

    def scale(law: tuple[float, int], length: np.ndarray) -> np.ndarray:
        return np.sqrt(1 - law[0] + law[0] * length ** law[1])

    def misfit(law: tuple[float, int]) -> float:  # of a Cauchy law, which wild readings do not sway
        scales = scale(law, length[some])
        scales *= max(np.median(strayed[some] / scales), LEAST_STRAY_MM)
        return np.log(scales + strayed[some] ** 2 / scales).sum()

    some = slice(None, None, -(-run.size // 20_000))
    return scale(min(SCATTER_LAWS, key=misfit), length)


def by_cells(pairs: pl.DataFrame) -> pl.DataFrame:
    """A row per pair of calendar cells, with its `weight`.

    The wheels of a vehicle or train stray together in part, so each further one adds less evidence than the last.
    """
    cells, off, worth = ["since_cell", "until_cell", "was_inspection", "is_inspection"], pl.col("off"), pl.col("worth")
    values = pl.col("since", "until", "change", "run", "lathe_to_lathe", "off", "scale")
    units = pairs.group_by(*cells, "unit").agg(values.mean(), pl.len(), own=off.var()).sort(*cells, "unit")
    own = units.select((pl.col("own") * (pl.col("len") - 1)).sum() / (pl.col("len") - 1).sum().clip(1)).item()
    shared = max(1 - own / (pairs.select(off.var()).item() or 1), LEAST_SHARED)
    units = units.with_columns(worth=1 / (shared + (1 - shared) / pl.col("len")))
    squares = (worth * (off - off.dot(worth) / worth.sum()) ** 2).sum()
    groups = units.group_by(cells, maintain_order=True).agg(
        (values * worth).sum() / worth.sum(), worth.sum(), units=pl.len(), squares=squares
    )
    total, freedom = groups["squares"].sum(), units.height - groups.height
    if freedom < 10:
        total, freedom = units.select(worth.dot(off**2)).item(), units.height - 1
    variance = (float(total) + 2 * 0.3**2) / (freedom + 2)
    return groups.with_columns(weight=worth / (variance * pl.col("scale") ** 2))
