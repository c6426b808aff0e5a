"""The closed form of the condition model, against the same model sampled by PyMC."""

import numpy as np
import pymc as pm
import pytest

from models.degradation.pooling import Family, Spreads, pool
from models.degradation.tracking import DRIFT_DAYS, Scatter, Series, track

pytestmark = pytest.mark.slow


def test_the_filter_and_the_pooling_give_the_posterior_that_pymc_samples():
    rng, wheels, days = np.random.default_rng(1), 8, np.array([0.0, 40, 70, 130, 160])
    family, spreads = Family(np.arange(wheels) // 2, np.array([0, 0, 1, 1])), Spreads(0.002, 0.002, 0.003)
    scatter = Scatter(noise=0.3, walk=0.01, drift=0.002, habit=0.004)
    mm = 30 + rng.normal(0, 0.005, (wheels, 1)) * days + rng.normal(0, 0.3, (wheels, days.size))

    run, nothing = np.tile(np.diff(days, prepend=0), wheels), np.zeros(mm.size)
    series = Series(np.repeat(np.arange(wheels), days.size), mm.ravel(), run, run == 0, nothing, nothing, 1)
    tracks = track(series, scatter, robust=False)
    habits = pool(tracks.habit_precision, tracks.habit_pull, family, spreads)
    size = tracks.size + habits.mean * tracks.size_per_habit
    size_sd = np.sqrt(tracks.size_variance + habits.variance * tracks.size_per_habit**2)

    # The drift's integral and the walk, as a covariance summed day by day.
    middles = np.arange(days[-1]) + 0.5
    so_far = (middles < days[1:, None]) * 1.0
    daily = scatter.drift**2 * np.exp(-np.abs(middles[:, None] - middles) / DRIFT_DAYS)
    root = np.linalg.cholesky(so_far @ (daily + scatter.walk**2 * np.eye(middles.size)) @ so_far.T)
    with pm.Model():
        of_vehicle = spreads.vehicle * pm.Normal("vehicle", shape=2)[family.vehicle]
        of_wheelset = (of_vehicle + spreads.wheelset * pm.Normal("wheelset", shape=4))[family.wheelset]
        habit = pm.Deterministic("habit", of_wheelset + spreads.wheel * pm.Normal("wheel", shape=wheels))
        start = pm.Normal("start", 30, 100, shape=wheels)
        later = start[:, None] + habit[:, None] * days[1:] + pm.Normal("strays", shape=(wheels, 4)) @ root.T
        pm.Deterministic("size", later[:, -1])
        pm.Normal("first", start, scatter.noise, observed=mm[:, 0])
        pm.Normal("others", later, scatter.noise, observed=mm[:, 1:])
        draws = pm.sample(2000, chains=2, cores=1, random_seed=1, progressbar=False).posterior

    for name, mean, sd in (("habit", habits.mean, np.sqrt(habits.variance)), ("size", size, size_sd)):
        assert np.abs((draws[name].mean(["chain", "draw"]).values - mean) / sd).max() < 0.08
        assert draws[name].std(["chain", "draw"]).values == pytest.approx(sd, rel=0.06)
