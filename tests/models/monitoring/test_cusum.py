"""The hazard's CUSUM, on intervals with a planted law."""

import numpy as np
import pytest

from models.monitoring.baseline import Spells
from models.monitoring.cusum import Level, watch

DAYS, KM_PER_DAY = 2500, 300
LEVELS = {"fleet": Level(2, 6.5), "reason": Level(2, 8), "bogie": Level(4, 8)}


def alarms(seed, flat_days, flange_days, shut=range(0), doubled_from=DAYS, reasons_from=0):
    """Flats come at random, and thin flanges after about `flange_days`. Returns the level and the day of each alarm."""
    rng, rows = np.random.default_rng(seed), []
    for bogie in range(200):
        start = int(rng.integers(min(flat_days, flange_days)))
        while start < DAYS:
            flat = start + rng.exponential(flat_days)
            if flat > (since := max(start, doubled_from)):
                flat = since + (flat - since) / 2
            ends = [flat, start + flange_days * rng.lognormal(0, 0.1)]
            end = shut.stop if int(min(ends)) + 1 in shut else int(min(ends)) + 1
            rows.append((start, min(end, DAYS), end <= DAYS, bogie, np.argmin(ends) if end > reasons_from else -1))
            start = end
    start, end, turned, group, reason = map(np.array, zip(*rows, strict=True))
    spells = Spells(start, end, KM_PER_DAY * (end - start), turned, group, [*map(str, range(200))], reason, ["a", "b"])
    charts = watch(spells, np.arange(0, DAYS + 7, 7), LEVELS)
    return [(level, 7 * shift.alarm) for level in ("fleet", "reason") for _, shift in charts[level].shifts()]


@pytest.mark.parametrize("seed", range(3))
def test_the_backlog_after_a_shut_lathe_is_no_rise_and_hides_none(seed):
    assert alarms(seed, 400, 900, shut=range(1500, 1545)) == []
    found = alarms(seed, 400, 900, shut=range(1500, 1545), doubled_from=1545)
    assert 1545 < min(day for level, day in found if level == "fleet") < 1545 + 150


@pytest.mark.parametrize("seed", range(3))
def test_flanges_that_first_wear_out_years_into_the_records_are_no_rise(seed):
    assert alarms(seed, 1200, 1100) == []


def test_a_depot_that_starts_to_write_reasons_down_has_no_rise_in_them():
    assert alarms(0, 400, 900, reasons_from=1300) == []
