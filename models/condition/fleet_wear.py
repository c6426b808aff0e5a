"""How fast a whole fleet wears in one dimension through the calendar, and whether that has changed.

A Bayesian linear model of the changes between consecutive readings. The rate is a constant, plus a yearly wave,
plus a slow drift; the wear curve is taken off first; and each period's readings share an error. A lasting
shift in the rate, or a step in the readings, sudden or spread over a spell, is added when its
posterior odds are high enough.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy import linalg
from scipy.special import logsumexp

from models.condition.arrays import StoredArray
from models.condition.candidates import Columns, Steps
from models.condition.pairs import FEWEST_UNITS, by_cells, over_the_lathe, pairs_of, rough_rate, trimmed
from models.condition.wear_curve import WearCurve, fit_wear_curve
from models.threads import on_one_thread
from schemas.tables.condition import ChangeKind, Readings

LONGEST_DAYS, FUTURE_DAYS = 3650, 730  # that the calendar covers; beyond it the rate is taken as constant
SHORTEST_PERIOD_DAYS, MOST_PERIODS, CELLS_PER_PERIOD = 15, 100, 3
# A priori. Those marked * are shares of the fleet's rate.
RATE_SD, SLOWEST_RATE = 0.03, 0.001  # mm a day
SEASON_SD = 0.15  # *
DRIFT_SD, DRIFT_DAYS = 0.12, 180  # *
SHIFT_SD = 1.0  # *
STEP_SD_MM = 1.0
SPELL_DAYS = (30, 60)  # over which a real loss may be spread, as while a lubricator is out of order
PER_TURNING_SD_MM = 3.0
PERIOD_ERRORS_MM = (0.01, 0.03, 0.08, 0.2)
USUAL_SPANS = 2  # of a pair, before a change: the first pairs to end are the short ones, of the hardest-worked wheels
CHANGES_PER_YEAR = 0.1
# A recent shift has had no time to prove itself, and is the one to act on, so it is given better odds.
RECENT_DAYS, RECENT_SHIFTS_PER_YEAR = 180, 1.0
SHORTEST_SHIFT_DAYS = 45  # a wayside gauge reads high or low for weeks on end, as the weather changes
LEAST_ODDS = 3  # this and the next are where "positive" and "strong" evidence begin on the usual scale of Bayes factors
STRONG_ODDS = 20
MOST_CHANGES = 4
FREEDOM_PER_UNIT = 4  # of Student's law, for each vehicle or train in a row


@dataclass(frozen=True)
class Change:
    kind: ChangeKind
    day: int
    size: float  # mm a day for the rate, mm for the gauge
    usual_rate: float  # what the rate since then would have been with no shift at all
    spares_lathe: bool = False  # only the gauge that inspects in service has stepped
    lathe_disagrees: bool = False  # and the evidence for that is strong
    spell_days: int = 0  # a step was spread over so many days from `day` on

    def share_to_come(self, day: np.ndarray) -> np.ndarray:
        """Of a step, on those days."""
        return ((self.day + self.spell_days - day) / max(self.spell_days, 1)).clip(0, 1)


@dataclass(frozen=True)
class FleetWear:
    """Days are counted from 1970, and rates are mm per day of typical running."""

    edges: StoredArray
    worn: StoredArray  # cumulative, at each edge
    worn_sd: StoredArray  # of what is worn between the newest reading and each later edge
    rate: float  # as it now stands, over a whole year's seasons
    rate_sd: float
    scale: float = SLOWEST_RATE  # the usual rate, without its sign
    curve: WearCurve = field(default_factory=WearCurve)
    changes: list[Change] = field(default_factory=list)
    pairs: int = 0
    over_lathe: float = 0  # what the gauge in service has always read more than the lathe

    def per_day(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """The mean rate between two days."""
        return (self._worn_by(until) - self._worn_by(since)) / np.maximum(until - since, 1e-9)

    def sd_between(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """The standard deviation of the wear between two days."""
        first, last = (
            np.interp(day, self.edges, self.worn_sd) + (day - self.edges[-1]).clip(0) * self.rate_sd
            for day in (since, until)
        )
        return np.maximum(last - first, (until - since) * self.rate_sd)

    def gauge_offset(self, day: np.ndarray, is_inspection: np.ndarray) -> np.ndarray:
        """What to add to a reading of that day to have it as the gauge reads now, less what it always read over."""
        steps = (step for step in self.changes if step.kind == "gauge")
        offsets = (
            step.size * np.maximum(step.share_to_come(day), step.spares_lathe & ~is_inspection) for step in steps
        )
        return sum(offsets, -self.over_lathe * is_inspection)

    def _worn_by(self, day: np.ndarray) -> np.ndarray:
        inside = day.clip(self.edges[0], self.edges[-1])
        return np.interp(inside, self.edges, self.worn) + (day - inside) * self.rate


@on_one_thread()
def fit_fleet_wear(readings: DataFrame[Readings]) -> FleetWear:
    first, last = (int(day) for day in np.quantile(readings["day"].to_numpy(), [0, 1]))
    first = max(first, last - LONGEST_DAYS)
    cell = -(-max(SHORTEST_PERIOD_DAYS, (last - first) // MOST_PERIODS) // CELLS_PER_PERIOD)
    period = cell * CELLS_PER_PERIOD
    edges = np.arange(first // period, (last + FUTURE_DAYS) // period + 2) * float(period)
    pairs = pairs_of(readings, first)
    rate = rough_rate(pairs) or 0
    curve = fit_wear_curve(readings, math.copysign(max(abs(rate), SLOWEST_RATE), rate))
    pairs = pairs.with_columns(
        pl.col("change") - curve.change(*(pairs[name].to_numpy() for name in ("age", "size", "run")))[0]
    )
    offset = over_the_lathe(pairs)
    pairs, rate = trimmed(pairs.with_columns(pl.col("change") - offset * pl.col("to_gauge")), cell)
    if not pairs["run"].sum():
        return FleetWear(edges, 0 * edges, 0 * edges, 0, RATE_SD)
    model = _Regression(by_cells(pairs), edges, cell, last, max(abs(rate), SLOWEST_RATE))
    while pairs["unit"].n_unique() >= FEWEST_UNITS and len(model.changes) < MOST_CHANGES and model.add_a_change():
        pass
    return replace(model.posterior(), curve=curve, pairs=pairs.height, over_lathe=offset)


class _Regression:
    """Its unknowns are standard normal a priori: of the rates, the changes, a turning, and the errors."""

    def __init__(self, groups: pl.DataFrame, edges: np.ndarray, cell: int, last: int, scale: float) -> None:
        since, until, run = (groups[name].to_numpy()[:, None] for name in ("since", "until", "run"))
        root = np.sqrt(groups["weight"].to_numpy())[:, None]
        self.edges, self.last, self.scale = edges, last, scale
        self.values = root[:, 0] * groups["change"].to_numpy()
        after = run * ((until - np.maximum(since, edges)) / (until - since)).clip(0)  # the run after each edge
        middles = (edges[:-1] + edges[1:]) / 2
        apart = np.abs(middles[:, None] - middles)
        wander = SEASON_SD**2 * np.cos(2 * np.pi * apart / 365.25) + DRIFT_SD**2 * np.exp(-apart / DRIFT_DAYS)
        self.rates = np.linalg.cholesky(RATE_SD**2 + scale**2 * wander)
        self.columns = root * -np.diff(after) @ self.rates
        # Wheels may reach the lathe much alike however far they ran, as when a limit or a fault sends them.
        # That must not pass for a change. Taken about its mean, it leaves the rate as all the wear over all the run.
        units, turned = groups[["units"]].to_numpy(), groups[["lathe_to_lathe"]].to_numpy()
        self.per_turning = root * PER_TURNING_SD_MM * (turned - run * (units * turned).sum() / (units * run).sum())
        periods = edges[edges <= last]
        crossed = (since < periods) & (periods <= until)
        self.errors = root * -np.diff(crossed * 1.0, append=0)
        usual_until = since.min() + USUAL_SPANS * np.average(until - since, weights=run * units)
        cells = np.arange(edges[0] + cell, last + 1, cell)
        cells, may_shift = (
            cells[cells > usual_until],
            np.flatnonzero((periods > usual_until) & (periods <= last - SHORTEST_SHIFT_DAYS)),
        )
        self.shifts = Columns(periods[may_shift], root * SHIFT_SD * scale * after[:, may_shift])
        self.steps = Steps(cells, groups, STEP_SD_MM)
        # A spell must be seen to have ended. Until then it is a shift.
        starts, self.spell_days = (each.ravel() for each in np.meshgrid(periods[periods > usual_until], SPELL_DAYS))
        has_ended = starts + self.spell_days <= last - SHORTEST_PERIOD_DAYS
        starts, self.spell_days = starts[has_ended], self.spell_days[has_ended]
        passed = [((day - starts) / self.spell_days).clip(0, 1) for day in (since, until)]
        self.spells = Columns(starts, root * STEP_SD_MM * (passed[1] - passed[0]))
        self.changes: list[Change] = []  # their sizes and usual rates come with the posterior
        self._freedom, self._trust = FREEDOM_PER_UNIT * units[:, 0], np.ones(groups.height)
        self._fit()

    def add_a_change(self) -> bool:
        """The likeliest, if a shift or a step is far likelier than the other and than none."""
        if not self.shifts.days.size:
            return False
        is_recent = self.shifts.days > self.last - RECENT_DAYS
        of_shifts = self._log_odds(self.shifts, np.where(is_recent, RECENT_SHIFTS_PER_YEAR, CHANGES_PER_YEAR))
        of_steps, of_spells = (self._log_odds(each, CHANGES_PER_YEAR) for each in (self.steps, self.spells))
        shift, step = logsumexp(of_shifts), logsumexp(np.append(of_steps, of_spells))
        if max(shift, step) < np.logaddexp(0, min(shift, step)) + np.log(LEAST_ODDS):
            return False
        if shift > step:
            at = int(of_shifts.argmax())
            column, change = self.shifts.column(at), Change("rate", int(self.shifts.days[at]), 0, 0)
        elif of_spells.size and logsumexp(of_spells) > logsumexp(of_steps):
            at = int(of_spells.argmax())
            column = self.spells.column(at)
            change = Change("gauge", int(self.spells.days[at]), 0, 0, spell_days=int(self.spell_days[at]))
        else:
            at, (everywhere, in_service) = int(of_steps.argmax()), np.split(of_steps, 2)
            odds = logsumexp(in_service) - logsumexp(np.append(everywhere, of_spells))
            column, spares_lathe = self.steps.column(at), self.steps.spares_lathe(at)
            lathe_disagrees = spares_lathe and bool(odds > np.log(STRONG_ODDS))
            change = Change("gauge", int(self.steps.days[at]), 0, 0, spares_lathe, lathe_disagrees)
        self.columns = np.column_stack([self.columns, column])
        self.changes.append(change)
        self._fit()
        return True

    def _log_odds(self, candidates: Columns | Steps, per_year: np.ndarray | float) -> np.ndarray:
        """Of each candidate against no further change, a posteriori."""
        if not (days := candidates.days).size:
            return np.zeros(0)
        products = (
            candidates.products(self._weighted).T,
            candidates.squares(self._trust),
            candidates.products(self._trust * self.values),
        )
        evidence = logsumexp([fit.log_evidence_with(*products) for fit in self._fits], axis=0)
        prior = per_year * (days.max() - days.min() + SHORTEST_PERIOD_DAYS) / 365.25 / days.size
        return evidence - logsumexp([fit.log_evidence for fit in self._fits]) + np.log(prior)

    def posterior(self) -> FleetWear:
        fit, edges, known = self._best, self.edges, self.rates.shape[0]
        mean, covariance = fit.moments(self.columns.shape[1])
        starts = edges[:-1]
        shifts = [SHIFT_SD * self.scale * (starts >= one.day) * (one.kind == "rate") for one in self.changes]
        rates = np.column_stack([self.rates, *shifts])
        worn = np.vstack([np.zeros(rates.shape[1]), np.cumsum(rates * np.diff(edges)[:, None], axis=0)])
        now = rates[(starts > self.last) & (starts <= self.last + 365)].mean(axis=0)
        usual, changes = self.rates @ mean[:known], []
        for change, size in zip(self.changes, mean[known:], strict=True):
            since = usual[(edges[1:] > change.day) & (starts <= self.last)].mean()
            unit = SHIFT_SD * self.scale if change.kind == "rate" else STEP_SD_MM
            changes.append(replace(change, size=float(size * unit), usual_rate=float(since)))
        ahead = (worn - worn[np.searchsorted(edges, self.last, "right") - 1]) * (edges > self.last)[:, None]
        return FleetWear(
            edges,
            worn @ mean,
            np.sqrt(((ahead @ covariance) * ahead).sum(axis=1)),
            float(now @ mean),
            float(np.sqrt(now @ covariance @ now)),
            self.scale,
            changes=sorted(changes, key=lambda change: change.day),
        )

    def _fit(self) -> None:
        """A whole pass may stray far, so errors follow Student's law: a row is trusted by how well it fits."""
        design = np.hstack([self.columns, self.per_turning, self.errors])
        self._fit_weighted(design)
        strayed = self.values - design @ self._best.mean()
        self._trust = ((self._freedom + 1) / (self._freedom + strayed**2)).clip(max=1)
        self._fit_weighted(design)

    def _fit_weighted(self, design: np.ndarray) -> None:
        self._weighted = design * self._trust[:, None]
        gram, toward = self._weighted.T @ design, self._weighted.T @ self.values
        self._fits = [_Fit(gram, toward, self.errors.shape[1], error) for error in PERIOD_ERRORS_MM]
        self._best = max(self._fits, key=lambda fit: fit.log_evidence)


class _Fit:
    """The posterior for one size of the periods' errors, which are the last unknowns."""

    def __init__(self, gram: np.ndarray, toward: np.ndarray, periods: int, period_error: float) -> None:
        self._scale = np.append(np.ones(toward.size - periods), np.full(periods, period_error))
        self._root = np.linalg.cholesky(gram * np.outer(self._scale, self._scale) + np.eye(toward.size))
        self._explained = self._whitened(toward)
        self.log_evidence = 0.5 * self._explained @ self._explained - np.log(np.diag(self._root)).sum()

    def log_evidence_with(self, crossed: np.ndarray, own: np.ndarray, toward: np.ndarray) -> np.ndarray:
        """With each of some further columns, given their products with the design, themselves and the values."""
        known = self._whitened(crossed)
        precision = 1 + (own - (known**2).sum(axis=0)).clip(0)
        return self.log_evidence + 0.5 * ((toward - known.T @ self._explained) ** 2 / precision - np.log(precision))

    def mean(self) -> np.ndarray:
        return self._scale * linalg.solve_triangular(self._root, self._explained, lower=True, trans="T")

    def moments(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        inverse = linalg.solve_triangular(self._root, np.eye(len(self._root), count), lower=True)
        return inverse.T @ self._explained, inverse.T @ inverse

    def _whitened(self, products: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(self._root, (products.T * self._scale).T, lower=True)
