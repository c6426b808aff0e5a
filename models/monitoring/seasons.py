"""Sharp seasons, such as leaf fall: weeks in which turnings have been high in one year after another.

A scan statistic finds them. Every window of the year is set against the quarter on either side of it, within each
year, so a lasting shift in the level is no season. Given a year's turnings in window and flanks together, those in the
window are binomial if there is no season. Observed and expected counts O and E are summed over the years, and

    z = ±√(2 Σ (O log(O/E) − O + E)),    over the window and its flanks

is the signed root of their deviance, which is near normal even for small counts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

YEAR_DAYS = 365.25
# These are judgements.
WINDOW_WEEKS = (3, 4, 6, 8, 10, 13)  # a longer season is smooth enough for the baseline's harmonics
FLANK_DAYS = 91
ENDED_DAYS = 28  # a window counts once it has been over for so long: until then, it may be the start of a shift
YEARS_KEPT = 5  # so that a season that has been cured is forgotten
LEAST_Z = 3.5  # all years together; so high, as every window is tried for every reason at every refit
RECURRING_Z = 2.33  # and with any one year left out, so that a single bad autumn is no season: 1%, one-sided
LEAST_RATIO = 1.5  # a chart tuned to a doubling gains evidence only from rises above 1 / ln 2 = 1.44
ONE_YEAR_RATIO = 1.5  # the most by which a single year can raise a season's size
EARLY_OR_LATE_DAYS = 21  # leaves do not fall by the calendar, so a season fades out over this long on either side


@dataclass(frozen=True)
class SharpSeasons:
    """Factors on the hazard, as arrays of subjects by periods."""

    usual: np.ndarray
    allowed: np.ndarray  # as `usual`, with room for a season that comes early or late

    @classmethod
    def of(cls, observed: np.ndarray, expected: np.ndarray, middles: np.ndarray, now: int) -> "SharpSeasons":
        """Find the seasons. One that shows in any subject is sized for each of the others too, by its own turnings.

        Args:
            observed: Turnings, subjects by periods.
            expected: The same without sharp seasons. It need only be in proportion to each subject's turnings.
            middles: The middle of each period, in days since 1970.
            now: Only the periods before this one are used.
        """
        opens, days = (grid.ravel() for grid in np.meshgrid(np.arange(0, 364, 7), 7 * np.array(WINDOW_WEEKS)))
        scan = _Scan(observed[:, :now], expected[:, :now], middles[:now], opens, days)
        usual, allowed = np.ones(observed.shape), np.ones(observed.shape)
        centres, score = opens + days / 2, np.where(scan.stands_out, scan.z, 0).max(axis=0)
        while score.any():
            best = score.argmax()
            score[days_apart_in_the_year(centres, centres[best]) < (days + days[best]) / 2] = 0
            # Only the best of overlapping windows is asked to recur. Among them all, one often would by chance.
            if not (scan.stands_out & scan.recurs)[:, best].any():
                continue
            weight = ((scan.z[:, best] - RECURRING_Z) / (LEAST_Z - RECURRING_Z)).clip(0, 1)
            excess = (weight * (scan.ratio[:, best] - 1).clip(0))[:, None]
            outside = days_apart_in_the_year(middles, centres[best]) - days[best] / 2
            usual = np.maximum(usual, 1 + excess * (outside <= 0))
            allowed = np.maximum(allowed, 1 + excess * (1 - outside / EARLY_OR_LATE_DAYS).clip(0, 1))
        return cls(usual, allowed)


class _Scan:
    """Its results are arrays of subjects by windows."""

    def __init__(
        self, observed: np.ndarray, expected: np.ndarray, middles: np.ndarray, opens: np.ndarray, days: np.ndarray
    ) -> None:
        newest = (middles[-1] - ENDED_DAYS - days - opens) // YEAR_DAYS
        start = opens[:, None] + YEAR_DAYS * (newest[:, None] - np.arange(YEARS_KEPT))
        end = start + days[:, None]

        def summed(values: np.ndarray, margin: int) -> np.ndarray:
            so_far = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
            return so_far[:, middles.searchsorted(end + margin)] - so_far[:, middles.searchsorted(start - margin)]

        # Subjects by windows by years.
        inside, around = summed(observed, 0), summed(observed, FLANK_DAYS)
        share = (summed(expected, 0) / summed(expected, FLANK_DAYS).clip(1e-12)).clip(0, 1)
        terms = np.stack([inside, around - inside, around * share, around * (1 - share)])
        pooled = terms.sum(axis=-1)
        self.z, ratio = _z_and_ratio(pooled)
        z_without, ratio_without = (one.min(axis=-1) for one in _z_and_ratio(pooled[..., None] - terms))
        self.ratio = np.minimum(ratio, ONE_YEAR_RATIO * ratio_without)
        self.stands_out, self.recurs = (self.z >= LEAST_Z) & (ratio >= LEAST_RATIO), z_without >= RECURRING_Z


def _z_and_ratio(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z, and the rate in the window over that in the flanks. `terms` are O in each of the two, then E in each."""
    observed, expected = terms[:2].clip(0), terms[2:].clip(1e-9)
    in_window, in_flanks = (observed + 0.5) / (expected + 0.5)
    deviance = 2 * kl_div(observed, expected).sum(axis=0).clip(0)
    return np.sign(in_window - in_flanks) * np.sqrt(deviance), in_window / in_flanks


def days_apart_in_the_year(one: np.ndarray | float, other: np.ndarray | float) -> np.ndarray:
    """Between the times of year of two days, whatever their years."""
    return np.abs((one - other + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)
