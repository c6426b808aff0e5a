"""A risk-adjusted CUSUM for a rise in the rate of turnings in calendar time.

With Oₜ turnings observed in period t and Eₜ expected by the `baseline`, the evidence for a hazard ρ times as high is

    Sₜ = max(0, Sₜ₋₁ + Oₜ log ρ − (ρ − 1) Eₜ)

whose step is the Poisson log likelihood ratio. An alarm starts when S reaches the threshold, and ends when S is back at
zero. The shift is dated from the period after S was last zero.

The baseline is refitted twice a year, on periods from before S last left zero and outside every earlier alarm.
So a shift cannot become part of the baseline until it has lasted for years.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from models.monitoring.baseline import Baseline, Pieces, Spells
from models.threads import on_one_thread
from schemas.errors import UnfitData

# These are judgements. docs/benchmarks.md gives the error rates that they lead to on simulated fleets.
FEWEST_BASELINE_DAYS = 365  # one of each season
FEWEST_BASELINE_EVENTS = 60  # which give the baseline's level to about 1/√60 = 13%
REFIT_DAYS = 182
GUARD_DAYS = 60  # left out of the baseline before the first sign of a shift, which may have begun earlier
CEILING = 1.5  # S stops at this many times the threshold, or it would take years to fall after a shift has ended
NEW_NORMAL_DAYS = 900  # a shift that lasts this long becomes the baseline, so that the next can be seen
# No turnings where this many were expected has a chance of e⁻⁴ = 2%, so the lathe is taken to have been shut.
LULL_TURNINGS = 4
BACKLOG_DAYS = 42  # in which it may then catch up


@dataclass(frozen=True)
class Level:
    """How one kind of subject is watched."""

    factor: float  # ρ, the hazard ratio that the chart is tuned to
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

    def in_control(self, guard: int) -> np.ndarray:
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


@on_one_thread()
def watch(spells: Spells, edges: np.ndarray, levels: dict[str, Level]) -> dict[str, Charts]:
    """Run the charts of the `fleet`, each `reason` and each `bogie`. Their `expected` is NaN until there is a baseline.

    Args:
        spells: The intervals between turnings.
        edges: The bounds of the periods, in days since 1970.
        levels: The ρ and the threshold of each of the three kinds of chart.
    """
    pieces = Pieces(spells, edges)
    by_reason = pieces.events_by_age.sum(axis=1)
    charts = {
        "fleet": Charts(["fleet"], by_reason.sum(axis=0)[None], levels["fleet"]),
        "reason": Charts(spells.reasons, by_reason[1:], levels["reason"]),
        "bogie": Charts(spells.groups, pieces.events_by_bogie, levels["bogie"]),
    }
    days = float(np.diff(edges).mean())
    guard, year, refit = (round(span / days) for span in (GUARD_DAYS, FEWEST_BASELINE_DAYS, REFIT_DAYS))
    enough = np.searchsorted(np.cumsum(charts["fleet"].observed[0]), FEWEST_BASELINE_EVENTS) + 1
    first = max(year, int(enough)) + guard
    for chart in charts.values():
        chart.begin_at(first)
    expected: dict[str, np.ndarray] = {}
    backlog = _Backlog(round(BACKLOG_DAYS / days))
    for period in range(first, edges.size - 1):
        if (period - first) % refit == 0:
            for chart in charts.values():
                chart.accept_as_normal(period, round(NEW_NORMAL_DAYS / days))
            with suppress(UnfitData):
                baseline = Baseline(pieces, charts["fleet"].in_control(guard)[0], period)
                expected = {
                    "fleet": baseline.of_fleet(),
                    "reason": baseline.of_reasons(charts["reason"].in_control(guard)),
                    "bogie": baseline.of_bogies(charts["bogie"].in_control(guard)),
                }
        put_off = backlog.factor(charts["fleet"].observed[0, period], expected["fleet"][0, period]) if expected else 1
        for level, values in expected.items():
            charts[level].step(period, values[:, period] * put_off)
    return charts


class _Backlog:
    """When the lathe reopens after a stop, the turnings that it had put off do not count as a rise in hazard."""

    def __init__(self, periods: int) -> None:
        self._periods, self._periods_left, self._missed, self._owed = periods, 0, 0.0, 0.0

    def factor(self, observed: int, expected: float) -> float:
        """Takes each period in turn, and says by how much its expected turnings grow."""
        self._missed = 0 if observed else self._missed + expected
        if self._missed >= LULL_TURNINGS:
            self._owed, self._periods_left = self._missed, self._periods + 1
        made_up = min(self._owed, max(observed - expected, 0)) if self._periods_left > 0 else 0
        self._owed, self._periods_left = self._owed - made_up, self._periods_left - 1
        return 1 + made_up / max(expected, 1e-9)
