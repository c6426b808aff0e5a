"""A lasting change in how a fleet is used is found, and nothing else passes for one."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from models.eras import Eras

DAYS = pl.date_range(date(2018, 1, 1), date(2023, 12, 31), "3d", eager=True)
CHANGED = DAYS.ge(date(2022, 5, 1)).to_numpy()


def factors(level, bogie=0, seed=0):
    paces = level * np.random.default_rng(seed).lognormal(0, 0.15, DAYS.len())
    rows = pl.DataFrame({"date": DAYS, "pace": paces, "bogie": bogie})
    return Eras().factors(rows, pl.col("pace"), "date", within="bogie").to_numpy()


@pytest.mark.parametrize("times", [0.6, 1.4])
def test_what_came_before_a_change_is_scaled_by_it(times):
    found = factors(np.where(CHANGED, 300 * times, 300))
    assert found[~CHANGED] == pytest.approx(times, rel=0.05) and (found[CHANGED] == 1).all()


@pytest.mark.parametrize("seed", range(5))
def test_seasons_are_no_change(seed):
    seasons = 1 + 0.4 * np.cos(2 * np.pi * DAYS.dt.ordinal_day().to_numpy() / 365)
    assert (factors(300 * seasons, seed=seed) == 1).all()


def test_newcomers_with_other_habits_are_no_change():
    assert (factors(np.where(CHANGED, 500, 300), bogie=CHANGED) == 1).all()


@pytest.mark.parametrize("level", [0, np.nan, np.inf])
def test_values_that_say_nothing_are_left_as_they_are(level):
    assert (factors(level) == 1).all()
