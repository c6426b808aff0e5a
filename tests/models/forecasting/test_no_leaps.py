"""What the forecasts assume moves a little with each record, and never all at once."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from models.eras import Eras
from models.fleet.plan import timetable_of
from models.forecasting.empirical import Scrapping
from schemas.tables.history import Intervals, OpeningVisits


def test_a_depots_reserve_is_learnt_life_by_life():
    left, losses = 10 + np.random.default_rng(0).uniform(0, 15, 60), np.full(200, 15.0)
    reserves = [
        Scrapping.of(left[:ended], np.full(ended, np.nan), losses / 3, losses).reserve_mm for ended in range(61)
    ]
    assert reserves[0] == 0 and reserves[-1] == pytest.approx(10, abs=1.5)
    assert np.abs(np.diff(reserves)).max() < 2


def plan_chance(lengths, reasons):
    """Of one bogie's intervals, end to end."""
    days = np.append(0, lengths[: len(reasons)].round().cumsum())
    dates = [date(1975, 1, 1) + timedelta(day) for day in days]
    rows = [
        {"bogie_key": "B1", "vehicle": None, "bogie_position": 1, "train": None, "wheels": 4, "reason": reason}
        | {"start": start, "end": end, "distance_km": 400 * (end - start).days, "turned": True, "renewed": False}
        for start, end, reason in zip(dates, dates[1:], reasons, strict=False)
    ]
    timetable = timetable_of(Intervals.of(rows), OpeningVisits.of([]))
    return timetable.chance if timetable else 0


@pytest.mark.parametrize("reason", ["14", None])
def test_a_plan_is_believed_visit_by_visit(reason):
    lengths = 300 * np.random.default_rng(0).lognormal(0, 0.03, 30)
    chances = [plan_chance(lengths[:visits], [reason] * visits) for visits in range(1, 31)]
    assert chances[0] == 0 and chances[-1] > 0.99 and np.abs(np.diff(chances)).max() < 0.1


def test_a_plan_is_given_up_visit_by_visit_as_faults_take_over():
    lengths = 300 * np.random.default_rng(0).lognormal(0, 0.03, 120)
    chances = [plan_chance(lengths, ["14"] * 30 + ["3"] * faults) for faults in range(0, 90, 3)]
    assert chances[0] > 0.99 and chances[-1] == 0 and np.abs(np.diff(chances)).max() < 0.2


def test_a_change_of_pace_near_the_least_that_counts_is_followed_in_part():
    days = pl.date_range(date(2018, 1, 1), date(2023, 12, 31), "1w", eager=True)
    paces = pl.DataFrame({"date": days, "pace": np.random.default_rng(0).lognormal(0, 0.05, len(days))})
    factors = [
        Eras().factors(paces, pl.col("pace") * pl.when(days > date(2022, 1, 1)).then(times).otherwise(1), "date")[0]
        for times in np.arange(1, 1.3, 0.005)
    ]
    assert factors[0] == 1 and factors[-1] == pytest.approx(1.3, abs=0.03) and np.diff(factors).max() < 0.03
