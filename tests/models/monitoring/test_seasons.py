"""Sharp seasons, in weekly counts with a planted rate."""

import numpy as np
import pytest

from models.monitoring.seasons import SharpSeasons

MIDDLES = np.arange(3.5, 6 * 365, 7)
YEAR, DAY = np.divmod(MIDDLES, 365.25)
AUTUMN = (DAY >= 283) & (DAY < 339)


def learnt(rate, years, seed=0):
    observed = np.random.default_rng(seed).poisson(4 * rate, (1, MIDDLES.size))
    return SharpSeasons.of(observed, np.ones(observed.shape), MIDDLES, int(52.2 * years + 12))


@pytest.mark.parametrize("season", [AUTUMN, (DAY >= 345) | (DAY < 20)])
@pytest.mark.parametrize("seed", range(3))
def test_a_season_is_learnt_once_it_has_been_seen_twice(season, seed):
    rate = np.where(season & (MIDDLES > 100), 3, 1)
    assert (learnt(rate, 1, seed).usual == 1).all()
    twice = learnt(rate, 2, seed)
    assert twice.allowed[0, season].mean() == pytest.approx(3, rel=0.35)
    assert (twice.allowed[0, (DAY > 90) & (DAY < 220)] == 1).all()


@pytest.mark.parametrize(
    "rate",
    [np.ones(MIDDLES.size), np.where(MIDDLES > 1000, 3, 1), np.where(AUTUMN & (YEAR == 2), 5, 1)],
    ids=["chance", "a lasting shift", "one bad autumn"],
)
def test_what_does_not_recur_is_seldom_taken_for_a_season(rate):
    assert sum(learnt(rate, 5, seed).usual.max() > 1.5 for seed in range(40)) <= 3
