"""Following each wheelset through its readings with a switching Kalman filter.

A wheel's state is its true size and its own rate; `dynamics.py` says how they move. A reading is the size plus normal
noise, or now and then plus wild noise. At each reading the wheelset is in one of three regimes, a Markov chain:

    ORDINARY  it follows the fleet's curve
    STEPPED   its sizes have just jumped: towards new by a turning or a swap that no one recorded, or else by a loss
    FAST      it wears at a lasting, fast rate of its own

The filter tries each transition between regimes, weighs it by how well it foretold the readings of both wheels, and
collapses those that end in one regime into one normal distribution: the second-order generalised pseudo-Bayesian
filter, GPB2. So one odd reading leaves the regimes open, and the next decides whether it was wild, a step, or the start
of fast wear.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.dynamics import Dynamics
from models.condition.gaussians import TINY, State
from models.condition.series import Series
from schemas.tables.condition import Readings

ORDINARY, STEPPED, FAST = range(3)
# These are priors, not measurements. Two readings that agree outweigh a tenfold error in any of them.
ONSETS_PER_DAY = 1 / (100 * 365)  # one wheelset in a hundred begins to wear fast in a year
FAST_DAYS = 365  # until its cause is mended
ONSET_FACTORS, ONSET_SHARES = (1, 4), (0.9, 0.1)  # most are like the usual fast rate, and a few far worse
LOSS_PER_WILD = 0.5  # a lone drop is likelier a wild reading than a real loss
BOTH_WILD = 0.25  # of wild readings: those of a bad pass, which spoils both wheels
WORK_AT_A_RESET = 0.5  # the chance that the wheels were changed when the odometer was
USUAL_STEPS = 0.7  # of restored wheels come back at a fresh size, not as part-worn spares; and of losses are small
WHEELSETS_AT_ONCE = 2000  # so that the arrays stay in the processor's cache


@dataclass(frozen=True)
class Posterior:
    """At each wheel's last reading. Arrays have a column for each wheel, and the first two a row for each regime."""

    chances: np.ndarray
    states: State
    stayed_fast: np.ndarray  # the chance that it was fast at the reading before too


class _Pass(NamedTuple):
    """One reading of many wheelsets: the fields of `Series`, with a row for each side, and NaN for an unread `mm`."""

    mm: np.ndarray
    starts: np.ndarray
    run: np.ndarray
    fleet_change: np.ndarray
    is_inspection: np.ndarray
    after_reset: np.ndarray


class _Outcome(NamedTuple):
    """Of one transition."""

    weight: np.ndarray  # its chance a priori, times the likelihood of both readings
    state: State


def run_filter(readings: DataFrame[Readings], series: Series, dynamics: Dynamics) -> Posterior:
    """A wheelset's result depends on its own readings alone."""
    wheelset, step, side = _places(readings)
    lengths = np.zeros(wheelset.max() + 1, int)
    np.maximum.at(lengths, wheelset, step + 1)
    # A row for each step of each wheelset, and a column for each side.
    firsts = np.cumsum(lengths) - lengths
    columns = [np.zeros((2, lengths.sum()), getattr(series, name).dtype) for name in _Pass._fields]
    columns[0][:] = np.nan
    for name, column in zip(_Pass._fields, columns, strict=True):
        column[side, firsts[wheelset] + step] = getattr(series, name)

    chances, stayed_fast = np.zeros((3, lengths.size)), np.zeros(lengths.size)
    chances[ORDINARY] = 1
    states = np.zeros((len(State._fields), 3, 2, lengths.size))
    State(*states).rate_variance[:] = dynamics.variation.own_rate**2
    by_length = np.argsort(-lengths, kind="stable")
    for chosen in np.split(by_length, range(WHEELSETS_AT_ONCE, lengths.size, WHEELSETS_AT_ONCE)):
        for number in range(lengths[chosen[0]]):
            live = chosen[lengths[chosen] > number]
            seen = _Pass(*(column.take(firsts[live] + number, axis=1) for column in columns))
            before = chances.take(live, axis=1), State(*states.take(live, axis=-1))
            chances[:, live], states[..., live], stayed_fast[live] = _advance(*before, seen, dynamics)

    ends = np.flatnonzero(np.diff(readings["number"].to_numpy(), append=-1))
    wheelset, side = wheelset[ends], side[ends]
    return Posterior(chances[:, wheelset], State(*states[:, :, side, wheelset]), stayed_fast[wheelset])


def _places(readings: DataFrame[Readings]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each reading's wheelset, step and side, all from 0. The two wheels' nth readings of a day share a step."""
    number, row = pl.col("number"), pl.int_range(pl.len())
    first_of_day = pl.when((number.diff() != 0).fill_null(True) | (pl.col("day").diff() != 0)).then(row).forward_fill()
    rows = readings.select(
        "number",
        wheelset=pl.col("wheelset_number").rle_id(),
        time=(pl.col("day") + 2**20).cast(pl.Int64) * 2**10 + row - first_of_day,
    )
    order = (pl.col("wheelset").cast(pl.Int64) * 2**32 + pl.col("time")).rank("dense")
    rows = rows.with_columns(order=order).select(
        "wheelset", pl.col("order") - pl.min("order").over("wheelset"), number != number.first().over("wheelset")
    )
    wheelset, step, side = (column.cast(pl.Int64).to_numpy() for column in rows)
    return wheelset, step, side


def _advance(
    chances: np.ndarray, states: State, seen: _Pass, dynamics: Dynamics
) -> tuple[np.ndarray, State, np.ndarray]:
    """One step of the filter: the regimes' new chances and states, and the chance of having stayed fast."""
    variation, run, is_worked = dynamics.variation, seen.run.max(axis=0), seen.starts.any(axis=0)
    noise = np.where(seen.is_inspection, variation.noise, variation.lathe_noise) ** 2

    # Prediction. Work on a wheelset ends its fast wear, unless the readings that follow show it again.
    was_fast = states.at(FAST)
    mended = was_fast._replace(rate=0 * noise, covariance=0 * noise, rate_variance=0 * noise + variation.own_rate**2)
    calm = dynamics.ordinary(
        State.stacked(states.at(ORDINARY), states.at(STEPPED), mended), seen.run, seen.fleet_change
    )
    anyhow = calm.collapsed(chances[:, None])
    stays_fast = np.exp(-run / FAST_DAYS) * ~is_worked
    onset = ONSETS_PER_DAY * np.where(is_worked, FAST_DAYS, run)
    is_restored = dynamics.towards_new * np.nansum(seen.mm - anyhow.size, axis=0) > 0
    step = np.where(is_restored, -np.expm1(-variation.restorations * run), 0) + LOSS_PER_WILD * variation.wild_share
    step = np.where(seen.after_reset.any(axis=0), WORK_AT_A_RESET, step.clip(max=WORK_AT_A_RESET)) * ~is_worked

    def observed(chance: np.ndarray, state: State, wild_share: float = variation.wild_share) -> _Outcome:
        wild = np.maximum(variation.wild_noise**2, (seen.mm - state.size) ** 2 / 2)  # which gives heavy tails
        return _update(chance, (1 - wild_share, wild_share), state, np.array([noise, wild]), seen, noise)

    unchanged, both_wild = (1 - step) * (1 - onset), BOTH_WILD * variation.wild_share
    to_ordinary = [
        observed(chances[ORDINARY] * unchanged * (1 - both_wild), calm.at(ORDINARY)),
        observed(chances[ORDINARY] * unchanged * both_wild, calm.at(ORDINARY), wild_share=1),
        observed(chances[STEPPED] * unchanged, calm.at(STEPPED)),
        observed(chances[FAST] * (1 - step) * (1 - stays_fast), calm.at(FAST)),
    ]
    stepped = _after_a_step(anyhow, seen.mm, is_restored, dynamics)
    to_stepped = [_update(step, (USUAL_STEPS, 1 - USUAL_STEPS), stepped, noise, seen, noise)]
    began = anyhow.plus(dynamics.onset(seen.run, np.reshape(ONSET_FACTORS, (2, 1, 1))))
    to_fast = [
        observed(chances[FAST] * (1 - step) * stays_fast, dynamics.fast(was_fast, seen.run, seen.fleet_change)),
        _update((1 - step) * onset, ONSET_SHARES, began, noise, seen, noise),
    ]

    regimes = [to_ordinary, to_stepped, to_fast]
    weights = [np.array([outcome.weight for outcome in outcomes]) for outcomes in regimes]
    merged = [
        State.stacked(*(outcome.state for outcome in outcomes)).collapsed(own[:, None])
        for outcomes, own in zip(regimes, weights, strict=True)
    ]
    totals = np.array([own.sum(axis=0) for own in weights]) + TINY
    return totals / totals.sum(axis=0), State.stacked(*merged), to_fast[0].weight / totals.sum(axis=0)


def _after_a_step(state: State, mm: np.ndarray, is_restored: np.ndarray, dynamics: Dynamics) -> State:
    """Two components. The usual step is to a fresh size, or else a small loss; the other is to any size nearby."""
    variation = dynamics.variation
    anywhere = state.size_variance + np.fmax(variation.step**2, (mm - state.size) ** 2 / 2)
    nearby = state._replace(size_variance=np.where(np.isnan(mm), state.size_variance + variation.step**2, anywhere))
    fresh = state._replace(
        size=0 * anywhere + variation.fresh_mm,
        size_variance=0 * anywhere + variation.fresh_sd**2 + variation.wild_noise**2 / 4,
        covariance=0 * anywhere,
    )
    small_loss = state._replace(size_variance=state.size_variance + variation.wild_noise**2)
    return State.stacked(fresh.where(is_restored, small_loss), nearby)


def _update(
    chance: np.ndarray,
    shares: tuple[float, float],
    state: State,
    noise: np.ndarray,
    seen: _Pass,
    first_noise: np.ndarray,
) -> _Outcome:
    """Each wheel has two components, of its predicted state or of its reading's `noise`, along the first axis.

    The first reading of a stretch says nothing of what went before. It sets the size, with `first_noise`.
    """
    counts = ~np.isnan(seen.mm) & ~seen.starts
    innovation = np.where(counts, seen.mm - state.size, 0)
    precision = np.where(counts, 1 / (state.size_variance + noise), 0)
    density = np.where(counts, np.exp(-(innovation**2) * precision / 2) * np.sqrt(precision), 1)
    weights = np.reshape(shares, (2, 1, 1)) * density
    state = state.updated(innovation, precision).collapsed(weights)
    if seen.starts.any():
        state = state._replace(size=seen.mm, size_variance=first_noise, covariance=0 * first_noise).where(
            seen.starts, state
        )
    return _Outcome(chance * weights.sum(axis=0).prod(axis=0), state)
