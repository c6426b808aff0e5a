"""Fleets get new timetables, plans and lathes. What was measured before such a change is scaled to how things now are.

Change-points are found by binary segmentation of y₁ … yₙ, the logarithms of the fleet's monthly medians. A month is
one observation however many records it has, as they share their weather and their trains. The split is after the
month k that has the largest

    C(k) = |Σᵢ≤ₖ (yᵢ − ȳ)| / √(k (1 − k/n))

It counts if C / σ reaches LEAST_Z, with σ estimated from successive differences, and if the two means differ by
`least_change`. Each side is then split again. A change near either limit is followed only in part, so that no forecast
leaps when one more record tips it over.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from models.credibility import credibility

# These are judgements.
LEAST_Z = 4  # well above the usual 2, as it is the largest of many splits that is tested
PARTIAL_RANGE = 0.25  # a change starts to count at this share under each limit, and counts in full as far over it
FULL_CREDIBILITY_SPLITS = 4  # a history with fewer months at which it could be split counts in proportion
TRIMMED = 0.2  # an era's level is its mean without this share at each end; a median would jump between levels
FEWEST_MONTHS = 3  # with records, in an era: so that one or two odd months make none
_SD_PER_MEDIAN_STEP = 1.05  # for independent normal values, the median of |yᵢ₊₁ − yᵢ| is 0.954 σ
PARTIAL_RANGE = 0.25  # a change counts from this share under each limit, and in full from as far over it


@dataclass(frozen=True)
class Eras:
    shortest_months: int = 12  # so that a season is not taken for an era
    least_change: float = 0.15  # in logarithms; a judgement of how much ordinary years can differ

    def factors(self, rows: pl.DataFrame, value: pl.Expr, day: str, within: str | None = None) -> pl.Series:
        """For each row: how many times as large `value` now is in the fleet as it was on its `day`.

        Values are compared `within` a bogie, say, so that newcomers which always differed do not look like a change.
        """
        month = 12 * pl.col(day).dt.year() + pl.col(day).dt.month()
        relative = value / value.median().over(within) if within else value
        rows = rows.select(month=month, relative=relative)
        monthly = rows.filter(pl.col("relative").is_finite()).group_by("month").median().filter(pl.col("relative") > 0)
        months, medians = (column.to_numpy() for column in monthly.sort("month"))
        if months.size < 2 * FEWEST_MONTHS:
            return pl.ones(rows.height, eager=True)
        logs = np.log(medians)
        levels = self._levels(months, logs, _SD_PER_MEDIAN_STEP * float(np.median(np.abs(np.diff(logs)))))
        return pl.Series(np.exp(levels[-1] - np.interp(rows["month"].to_numpy(), months, levels)))

    def _levels(self, months: np.ndarray, logs: np.ndarray, noise: float) -> np.ndarray:
        before = np.arange(FEWEST_MONTHS, logs.size - FEWEST_MONTHS + 1)
        shorter = np.minimum(months[before - 1] - months[0], months[-1] - months[before]) + 1
        before = before[shorter >= self.shortest_months]
        contrast = np.abs(np.cumsum(logs - logs.mean())[before - 1]) / np.sqrt(before * (1 - before / logs.size))
        trimmed = int(TRIMMED * logs.size)
        level = np.full(logs.size, np.sort(logs)[trimmed : logs.size - trimmed].mean())
        if not before.size:
            return level
        at = before[contrast.argmax()]
        change = abs(logs[at:].mean() - logs[:at].mean())
        of_limits = min(contrast.max() / (LEAST_Z * noise + 1e-12), change / self.least_change)
        weight = min(
            credibility(of_limits - 1 + PARTIAL_RANGE, 2 * PARTIAL_RANGE),
            credibility(before.size, FULL_CREDIBILITY_SPLITS),
        )
        if not weight:
            return level
        apart = np.hstack([self._levels(months[era], logs[era], noise) for era in np.s_[:at, at:]])
        return weight * apart + (1 - weight) * level
