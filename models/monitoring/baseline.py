"""The turnings to expect in each week or month, learnt from the in-control periods: those with no sign of a shift.

In a period in which a bogie goes from a to b km since its last turning, it is expected to be turned

    E = ω · (H₀(b) − H₀(a)) · exp(c₁ cos θ + c₂ sin θ) · sharp season · exp(gₖ)

times. H₀ and the variance of the frailty ω are the maximum-likelihood fit of the Weibull frailty model. θ is the time
of year, and gₖ corrects the Weibull in the kth band of age, that is, of distance since the turning. The c and g come
from ridge Poisson regressions. A reason's share of E has its own seasons and its own power of the age: flats come at
any time, and thin flanges late.

Only the sharp seasons are learnt from every past period, as a leaf fall that raised an alarm must still be learnt.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.lifetime.frailty.maximum import maximum_likelihood
from models.lifetime.lifetimes import Lifetimes
from models.monitoring.seasons import SharpSeasons
from models.season import harmonics

# These are judgements. docs/benchmarks.md gives the error rates of the charts that rest on them.
FEWEST_REASON_EVENTS = 20  # five for each coefficient of a reason's regression
AROUND_PERIODS = 13  # a quarter of a year of weeks, over which the share of turnings with a reason is taken
# An age is watched only if the baseline expects this many turnings at it or later. At ages that the fleet had hardly
# reached before, the Weibull hazard is an extrapolation.
FEWEST_AT_AN_AGE = 5
AGES, AGE_STEP = 16, 1.2  # bands of age, each so many times as far as the last: together they span a factor of 18
# Prior standard deviations, in log hazard.
SEASON_SD = 0.5  # of c₁ and c₂
BAND_SD = 0.3  # of each gₖ
POWER_SD = 2.0  # of the power of the age by which a reason's share grows

_EPOCH = np.datetime64("1970-01-01")


@dataclass(frozen=True)
class Spells:
    """Intervals between turnings, placed in calendar time as days since 1970."""

    start: np.ndarray
    end: np.ndarray
    distance: np.ndarray
    turned: np.ndarray
    group: np.ndarray
    groups: list[str]
    reason: np.ndarray  # an index into `reasons`, or -1
    reasons: list[str]


class Pieces:
    """Every interval cut at the edges of the periods, with its distance spread evenly over its days."""

    def __init__(self, spells: Spells, edges: np.ndarray) -> None:
        self.spells, self.periods = spells, edges.size - 1
        self.middles = (edges[:-1] + edges[1:]) / 2
        middles = _EPOCH + self.middles.astype("timedelta64[D]")
        self.seasons = harmonics((middles - middles.astype("datetime64[Y]")).astype(int))
        first = np.searchsorted(edges, spells.start, "right") - 1
        self.last = np.searchsorted(edges, spells.end, "left") - 1
        count = self.last - first + 1
        self.spell = np.repeat(np.arange(count.size), count)
        self.period = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count - first, count)
        start, end = spells.start[self.spell], spells.end[self.spell]
        pace = spells.distance[self.spell] / (end - start)
        self.km_from = (np.maximum(edges[self.period], start) - start) * pace
        self.km_to = (np.minimum(edges[self.period + 1], end) - start) * pace
        band = (np.log(self.km_to.clip(1)) // np.log(AGE_STEP)).astype(int)
        self.age = (band - np.quantile(band, 0.995, method="higher") + AGES - 1).clip(0, AGES - 1)
        self.events_by_bogie = self._events_by(spells.group, len(spells.groups))
        # Reasons by ages by periods. The first reason is that of the turnings that have none.
        cell = (spells.reason + 1) * AGES + self.age[np.cumsum(count) - 1]
        self.events_by_age = self._events_by(cell, (len(spells.reasons) + 1) * AGES).reshape(-1, AGES, self.periods)

    def lifetimes_in(self, in_control: np.ndarray) -> Lifetimes:
        """The intervals as seen in the `in_control` periods alone: censored at their end, entered late after a gap."""
        inside = in_control[self.period]
        joined = np.append(False, (np.diff(self.spell) == 0) & inside[:-1] & inside[1:])
        starts, ends = inside & ~joined, inside & ~np.append(joined[1:], False)
        spell = self.spell[ends]
        event = self.spells.turned[spell] & (self.period[ends] == self.last[spell])
        present, group = np.unique(self.spells.group[spell], return_inverse=True)
        names = [self.spells.groups[number] for number in present]
        return Lifetimes(self.km_to[ends], event, self.km_from[starts], group, names, np.empty((spell.size, 0)), [])

    def hazard(self, log_rate: float, shape: float, unit: float) -> np.ndarray:
        """The baseline cumulative hazard of each piece."""
        return np.exp(log_rate) * ((self.km_to / unit) ** shape - (self.km_from / unit) ** shape)

    def summed(self, values: np.ndarray, subject: np.ndarray, subjects: int) -> np.ndarray:
        """The pieces' `values`, as an array of subjects by periods."""
        return np.bincount(subject * self.periods + self.period, values, subjects * self.periods).reshape(subjects, -1)

    def share_with_a_reason(self) -> np.ndarray:
        """Of the turnings around each period. A depot that starts to write reasons down has no more of them."""
        events = self.events_by_age.sum(axis=1)
        given, everything = (
            uniform_filter1d(counts * 1.0, AROUND_PERIODS) for counts in (events[1:].sum(axis=0), events.sum(axis=0))
        )
        return (given + 1e-6) / (everything + 1e-6)

    def _events_by(self, subject: np.ndarray, subjects: int) -> np.ndarray:
        cells = (subject * self.periods + self.last)[self.spells.turned]
        return np.bincount(cells, minlength=subjects * self.periods).reshape(subjects, self.periods)


class Baseline:
    """The model as it could be fitted before the period `now`. Its results are arrays of subjects by periods.

    Raises `UnfitData` if the `in_control` periods hold too little.
    """

    def __init__(self, pieces: Pieces, in_control: np.ndarray, now: int) -> None:
        best = maximum_likelihood(pieces.lifetimes_in(in_control)).draws
        assert best.shape is not None
        self._pieces, self._in_control, self._precision = pieces, in_control, 1 / best.frailty_variance[0]
        gained, group = (
            pieces.hazard(best.log_rate[0], best.shape[0], best.time_unit),
            pieces.spells.group[pieces.spell],
        )
        self._hazard = pieces.summed(gained, group, len(pieces.spells.groups))
        self._season, events = np.ones(pieces.periods), pieces.events_by_age.sum(axis=0)
        sharp = np.ones(pieces.periods)
        for _ in range(2):  # frailty, the smooth season and the sharp ones each refine the others
            frailty = self._frailty(in_control)
            exposure = frailty @ self._hazard
            smooth = partial(_rate, events.sum(axis=0), features=SEASON_SD * pieces.seasons, in_control=in_control)
            self._sharp = self._sharp_seasons(exposure * smooth(exposure * sharp), now)
            sharp = self._sharp.usual[0]
            self._season = sharp * smooth(exposure * sharp)
        by_age = self._season * pieces.summed(gained * frailty[group], pieces.age, AGES)
        self._by_age = (
            by_age
            * _rate(events @ in_control, by_age @ in_control, BAND_SD * np.eye(AGES), np.ones(AGES, bool))[:, None]
        )
        self._is_known = (self._by_age @ in_control)[::-1].cumsum()[::-1, None] >= FEWEST_AT_AN_AGE

    def of_fleet(self) -> np.ndarray:
        by_age = self._by_age * self._leeway(0)
        return np.where(self._is_known, by_age, self._pieces.events_by_age.sum(axis=0)).sum(axis=0)[None]

    def of_reasons(self, in_control: np.ndarray) -> np.ndarray:
        """Each is learnt from its own `in_control` periods, and is NaN if those hold too few."""
        pieces = self._pieces
        smooth = self._by_age * pieces.share_with_a_reason() / self._sharp.usual[0]
        log_ages = np.log(AGE_STEP) * (np.arange(AGES) - AGES / 2).repeat(pieces.periods)
        features = np.column_stack([SEASON_SD * np.tile(pieces.seasons, (AGES, 1)), POWER_SD * log_ages])
        expected = np.full(in_control.shape, np.nan)
        for reason, (events, own) in enumerate(
            zip(pieces.events_by_age[1:], in_control & self._in_control, strict=True)
        ):
            if events[:, own].sum() >= FEWEST_REASON_EVENTS:
                by_age = smooth * self._sharp.usual[1 + reason]
                share = _rate(events.ravel(), by_age.ravel(), features, np.tile(own, AGES)).reshape(by_age.shape)
                by_age *= share * self._leeway(1 + reason)
                expected[reason] = np.where(self._is_known, by_age, events).sum(axis=0)
        return expected

    def of_bogies(self, in_control: np.ndarray) -> np.ndarray:
        """With each frailty one posterior SD above its mean, so that a bogie that was always frail shows no change."""
        return (
            self._frailty(in_control & self._in_control, sds_above=1)[:, None]
            * self._hazard
            * self._season
            * self._leeway(0)
        )

    def _sharp_seasons(self, exposure: np.ndarray, now: int) -> SharpSeasons:
        """What a smooth `exposure` leaves unexplained: of the fleet, and then of each reason."""
        pieces = self._pieces
        by_reason = pieces.events_by_age.sum(axis=1)
        observed = np.vstack([by_reason.sum(axis=0), by_reason[1:]])
        expected = np.vstack([exposure, np.tile(exposure * pieces.share_with_a_reason(), (len(by_reason) - 1, 1))])
        return SharpSeasons.of(observed, expected, pieces.middles, now)

    def _leeway(self, subject: int) -> np.ndarray:
        return self._sharp.allowed[subject] / self._sharp.usual[subject]

    def _frailty(self, periods: np.ndarray, sds_above: float = 0) -> np.ndarray:
        shape = self._precision + (self._pieces.events_by_bogie * periods).sum(axis=1)
        exposure = (self._hazard * self._season * periods).sum(axis=1)
        return (shape + sds_above * np.sqrt(shape)) / (self._precision + exposure)


def _rate(observed: np.ndarray, exposure: np.ndarray, features: np.ndarray, in_control: np.ndarray) -> np.ndarray:
    """The fitted ratio of `observed` to `exposure`, by a ridge Poisson regression on the `in_control` rows.

    observed ~ Poisson(exposure · exp(b₀ + features · b)), where b is standard normal a priori. So a feature is scaled
    by its prior SD. Newton's method finds the posterior mode.
    """
    design = np.column_stack([np.ones(len(features)), features])
    x, events, offset = design[in_control], observed[in_control], exposure[in_control]
    ridge, effects = np.diag([0.0, *np.ones(features.shape[1])]), np.zeros(design.shape[1])
    effects[0] = np.log(events.sum() / offset.sum())
    for _ in range(12):
        mean = offset * np.exp(x @ effects)
        effects += np.linalg.solve((x.T * mean) @ x + ridge, x.T @ (events - mean) - ridge @ effects).clip(-1, 1)
    return np.exp(design @ effects)
