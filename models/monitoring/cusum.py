"""A risk-adjusted CUSUM for a rise in the rate of turnings in calendar time.

Each period's turnings are set against those expected from the distance that each bogie ran, how far into
its interval it was, its frailty and the season.
The evidence is the log likelihood ratio of a raised hazard, summed since it was last zero.

The baseline is refitted twice a year, on periods from before the evidence last began to build and outside
every earlier alarm. So a shift cannot teach the baseline that it is normal, until it has lasted for years.
"""

from dataclasses import dataclass

import numpy as np

from models.lifetime.frailty.maximum import maximum_likelihood
from models.lifetime.lifetimes import Lifetimes
from models.season import harmonics
from schemas.errors import UnfitData

FEWEST_BASELINE_DAYS = 365  # one of each season
FEWEST_BASELINE_EVENTS = 60
FEWEST_REASON_EVENTS = 20
REFIT_DAYS = 182
GUARD_DAYS = 60  # left between the baseline and the first sign of a shift
CEILING = 1.5  # times the threshold; without one, the evidence would take years to drain after a shift ends
NEW_NORMAL_DAYS = 900  # a shift that lasts this long becomes the baseline, so that the next can be seen
SEASON_SD = 0.5  # a priori, of the seasonal effects on log hazard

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


@dataclass(frozen=True)
class Level:
    """How one kind of subject is watched."""

    factor: float  # the rise that the chart is tuned to
    threshold: float


@dataclass(frozen=True)
class Shift:
    start: int  # index of the first period
    alarm: int  # index of the period in which the threshold was crossed
    end: int | None  # index of the period in which the evidence was gone; None while it lasts
    turnings: int
    expected: float


class Charts:
    """The CUSUMs of several subjects, as arrays of subjects by periods."""

    def __init__(self, names: list[str], observed: np.ndarray, level: Level) -> None:
        self.names, self.observed, self.level = names, observed, level
        self.expected = np.full(observed.shape, np.nan)
        self.evidence = np.zeros(observed.shape)
        self._alarm = np.full(len(names), -1)
        self._start = np.zeros(len(names), int)
        self._normal_since = np.zeros(len(names), int)
        self._ended: list[tuple[int, int, int, int | None]] = []
        self.shifted = np.zeros(observed.shape, bool)  # the periods of every alarm so far

    def step(self, period: int, expected: np.ndarray) -> None:
        factor, threshold = self.level.factor, self.level.threshold
        self.expected[:, period] = expected
        gain = np.nan_to_num(self.observed[:, period] * np.log(factor) - (factor - 1) * expected)
        now = np.clip(self.evidence[:, period - 1] + gain, 0, CEILING * threshold)
        self.evidence[:, period] = now
        for subject in np.flatnonzero((now == 0) & (self._alarm >= 0)):
            self._ended.append((int(subject), self._start[subject], self._alarm[subject], period))
            self._alarm[subject] = -1
        self._start[now == 0] = period + 1
        self._alarm[(now >= threshold) & (self._alarm < 0)] = period
        for subject in np.flatnonzero(self._alarm >= 0):
            self.shifted[subject, self._start[subject] : period + 1] = True

    def begin_at(self, period: int) -> None:
        self._start[:] = period

    def accept_as_normal(self, period: int, lasted: int) -> None:
        """End the alarms that have `lasted` so many periods, and forget what came before them."""
        for subject in np.flatnonzero((self._alarm >= 0) & (period - self._start >= lasted)):
            self._ended.append((int(subject), self._start[subject], self._alarm[subject], period))
            self._normal_since[subject] = self._start[subject]
            self.shifted[subject, self._start[subject] :] = False
            self._alarm[subject], self._start[subject], self.evidence[subject, period - 1] = -1, period, 0

    def calm(self, guard: int) -> np.ndarray:
        """For each subject, the periods that may serve as its baseline."""
        periods = np.arange(self.observed.shape[1])
        return (self._normal_since[:, None] <= periods) & (periods < self._start[:, None] - guard) & ~self.shifted

    def shifts(self) -> list[tuple[str, Shift]]:
        lasting: list[tuple[int, int, int, int | None]] = [
            (int(s), self._start[s], self._alarm[s], None) for s in np.flatnonzero(self._alarm >= 0)
        ]
        return [
            (
                self.names[subject],
                Shift(
                    int(start),
                    int(alarm),
                    end,
                    int(self.observed[subject, start:end].sum()),
                    float(np.nansum(self.expected[subject, start:end])),
                ),
            )
            for subject, start, alarm, end in [*self._ended, *lasting]
        ]


def watch(spells: Spells, edges: np.ndarray, levels: dict[str, Level]) -> dict[str, Charts]:
    """Run the charts of the `fleet`, each `reason` and each `bogie` over the periods between `edges`.

    Their `expected` is NaN until there is history enough for a baseline.
    """
    pieces = _Pieces(spells, edges)
    charts = {
        "fleet": Charts(["fleet"], pieces.events_by(np.zeros_like(spells.group), 1), levels["fleet"]),
        "reason": Charts(spells.reasons, pieces.events_by(spells.reason, len(spells.reasons)), levels["reason"]),
        "bogie": Charts(spells.groups, pieces.events_by(spells.group, len(spells.groups)), levels["bogie"]),
    }
    days = float(np.diff(edges).mean())
    guard, year, refit = (round(span / days) for span in (GUARD_DAYS, FEWEST_BASELINE_DAYS, REFIT_DAYS))
    enough = np.searchsorted(np.cumsum(charts["fleet"].observed[0]), FEWEST_BASELINE_EVENTS) + 1
    first = max(year, int(enough)) + guard
    for chart in charts.values():
        chart.begin_at(first)
    expected: dict[str, np.ndarray] = {}
    for period in range(first, edges.size - 1):
        if (period - first) % refit == 0:
            for chart in charts.values():
                chart.accept_as_normal(period, round(NEW_NORMAL_DAYS / days))
            expected = _baseline(pieces, charts, guard) or expected
        for level, values in expected.items():
            charts[level].step(period, values[:, period])
    return charts


class _Pieces:
    """Every interval cut at the edges of the periods, with its distance spread evenly over its days."""

    def __init__(self, spells: Spells, edges: np.ndarray) -> None:
        self.spells, self.periods = spells, edges.size - 1
        self.middles = (edges[:-1] + edges[1:]) / 2
        first = np.searchsorted(edges, spells.start, "right") - 1
        self.last = np.searchsorted(edges, spells.end, "left") - 1
        count = self.last - first + 1
        self.spell = np.repeat(np.arange(count.size), count)
        self.period = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count - first, count)
        start, end = spells.start[self.spell], spells.end[self.spell]
        pace = spells.distance[self.spell] / (end - start)
        self.km_from = (np.maximum(edges[self.period], start) - start) * pace
        self.km_to = (np.minimum(edges[self.period + 1], end) - start) * pace

    def events_by(self, subject: np.ndarray, subjects: int) -> np.ndarray:
        counted = self.spells.turned & (subject >= 0)
        cells = subject[counted] * self.periods + self.last[counted]
        return np.bincount(cells, minlength=subjects * self.periods).reshape(subjects, self.periods)

    def lifetimes_in(self, calm: np.ndarray) -> Lifetimes:
        """The intervals as seen in the `calm` periods alone: censored at their end, entered late after a gap."""
        inside = calm[self.period]
        joined = np.append(False, (np.diff(self.spell) == 0) & inside[:-1] & inside[1:])
        starts, ends = inside & ~joined, inside & ~np.append(joined[1:], False)
        spell = self.spell[ends]
        event = self.spells.turned[spell] & (self.period[ends] == self.last[spell])
        present, group = np.unique(self.spells.group[spell], return_inverse=True)
        names = [self.spells.groups[number] for number in present]
        return Lifetimes(self.km_to[ends], event, self.km_from[starts], group, names, np.empty((spell.size, 0)), [])

    def hazard(self, log_rate: float, shape: float, unit: float) -> np.ndarray:
        """The baseline cumulative hazard of each group in each period."""
        gained = np.exp(log_rate) * ((self.km_to / unit) ** shape - (self.km_from / unit) ** shape)
        cells = self.spells.group[self.spell] * self.periods + self.period
        return np.bincount(cells, gained, len(self.spells.groups) * self.periods).reshape(-1, self.periods)


def _baseline(pieces: _Pieces, charts: dict[str, Charts], guard: int) -> dict[str, np.ndarray]:
    """The turnings expected of every subject in every period, learnt from the calm ones."""
    calm = charts["fleet"].calm(guard)[0]
    try:
        best = maximum_likelihood(pieces.lifetimes_in(calm)).draws
    except UnfitData:
        return {}
    assert best.shape is not None
    hazard = pieces.hazard(best.log_rate[0], best.shape[0], best.time_unit)
    days = (_EPOCH + pieces.middles.astype("timedelta64[D]")).astype("datetime64[D]")
    seasons = harmonics((days - days.astype("datetime64[Y]")).astype(int))
    precision, bogies = 1 / best.frailty_variance[0], charts["bogie"]

    def frailty(season: np.ndarray, periods: np.ndarray, sds_above: float = 0) -> np.ndarray:
        events, exposure = (bogies.observed * periods).sum(axis=1), (hazard * season * periods).sum(axis=1)
        return (precision + events + sds_above * np.sqrt(precision + events)) / (precision + exposure)

    season = np.ones(pieces.periods)
    for _ in range(2):  # frailty and season each sharpen the other
        exposure = frailty(season, calm) @ hazard
        season = _seasonal_rate(charts["fleet"].observed[0], exposure, seasons, calm)
    of_reasons = np.full(charts["reason"].observed.shape, np.nan)
    for number, (observed, own_calm) in enumerate(
        zip(charts["reason"].observed, charts["reason"].calm(guard) & calm, strict=True)
    ):
        if observed[own_calm].sum() >= FEWEST_REASON_EVENTS:
            of_reasons[number] = exposure * season * _seasonal_rate(observed, exposure * season, seasons, own_calm)
    return {
        "fleet": (exposure * season)[None],
        "reason": of_reasons,
        # A bogie that was always frail must not pass for one that has changed, so it has the benefit of the doubt.
        "bogie": frailty(season, bogies.calm(guard) & calm, sds_above=1)[:, None] * hazard * season,
    }


def _seasonal_rate(observed: np.ndarray, exposure: np.ndarray, seasons: np.ndarray, calm: np.ndarray) -> np.ndarray:
    """Observed over expected for every period: a Poisson regression on the season, by Newton's method."""
    design = np.column_stack([np.ones(len(seasons)), seasons])
    x, events, offset = design[calm], observed[calm], exposure[calm]
    ridge = np.diag([0, SEASON_SD**-2, SEASON_SD**-2])
    effects = np.array([np.log(events.sum() / offset.sum()), 0, 0])
    for _ in range(8):
        mean = offset * np.exp(x @ effects)
        effects += np.linalg.solve((x.T * mean) @ x + ridge, x.T @ (events - mean) - ridge @ effects)
    return np.exp(design @ effects)
