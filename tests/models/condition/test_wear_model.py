"""The condition model's parts, against closed forms and planted truths."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.linalg import toeplitz

from models.condition.clock import Clock
from models.condition.fleet_wear import FleetWear
from models.condition.forecast import PLAIN_METHODS, Calibration, WearModel, WheelForecasts
from models.condition.learning import learn
from models.condition.readings import FleetReadings, known_on
from models.condition.variation import Variation
from models.condition.walk_forward import calibration_of
from tests.support.gauge_records import flange_forecasts, gauge_records
from tests.support.readings import readings


def flanges(rows):
    return FleetReadings(gauge_records(rows)).of("flange_thickness")


def test_with_no_wild_readings_or_steps_the_filter_is_gaussian_process_regression():
    """The reference sums the covariance day by day, and conditions on all the readings at once."""
    noise, walk, own_rate, persistence, rate = 0.3, 0.01, 0.002, 150, -0.005
    variation = Variation(noise, noise, 0, 1, walk, own_rate, persistence, restorations=0, step=2)
    edges = np.array([0.0, 40_000])
    wear = FleetWear(edges, rate * edges, 0 * edges, rate, 0, scale=abs(rate))
    series = flanges(readings(lambda _, wheel, days: 30 - days / (170 + 10 * wheel), vehicles=1, rounds=8, noise=noise))
    forecasts = WheelForecasts(series, WearModel("flange_thickness", Clock(None), wear, variation))
    ahead = forecasts.size_on(series["day"].max() + 60)

    days = np.array([*range(0, 240, 30), 270])
    so_far = (np.arange(270) < days[:, None]) * 1.0
    daily = own_rate**2 * toeplitz(np.exp(-np.arange(270) / persistence)) + walk**2 * np.eye(270)
    prior = so_far @ daily @ so_far.T + 1e4
    gain = np.linalg.solve(prior[:8, :8] + noise**2 * np.eye(8), prior[:8, 8])
    means = 30 + rate * 270 + (series["mm"].to_numpy().reshape(8, 8) - 30 - rate * days[:8]) @ gain
    assert ahead.quantile(0.5) == pytest.approx(means, abs=0.003)
    assert ahead.sds[0] == pytest.approx(np.sqrt(prior[8, 8] - gain @ prior[:8, 8]), rel=0.01)


@pytest.mark.parametrize(("slopes_last", "followed"), [(True, (0.7, 1.1)), (False, (-0.1, 0.25))])
def test_a_wheels_own_slope_counts_as_far_as_slopes_have_lasted_in_its_fleet(slopes_last, followed):
    rng = np.random.default_rng(1)
    steps = rng.normal(0, 0.08, (40, 8, 1)).repeat(16, axis=2) if slopes_last else rng.normal(0, 0.3, (40, 8, 16))
    own = steps.cumsum(axis=2)
    wheels = flange_forecasts(
        readings(lambda car, wheel, days: 31 - days / 150 + own[car, wheel, days // 30], 40, 16)
    ).wheels
    wheels = wheels.sort(pl.col("owner").str.slice(1).cast(int), "wheel")
    slope_so_far = (own[..., -1] - own[..., 0]).ravel() / 450
    assert followed[0] < np.polyfit(slope_so_far, wheels["rate"], 1)[0] < followed[1]


def test_where_no_turning_is_recorded_the_rate_follows_the_size():
    """Each flange loses a 500th of what it has over 20 mm in a day."""
    starts = np.random.default_rng(2).uniform(5, 13, (30, 8))
    wheels = flange_forecasts(
        readings(lambda car, wheel, days: 20 + starts[car, wheel] * np.exp(-days / 500), 30, 8)
    ).wheels
    slope = np.polyfit(wheels["estimate_mm"], wheels["usual_rate"], 1)[0]
    assert slope == pytest.approx(-1 / 500, rel=0.25)


@pytest.mark.parametrize(
    ("last_three", "size", "is_fast"),
    [
        ((0, 0, -3), 0, False),  # a wild reading
        ((0, -3, 0), 0, False),
        ((0, -3, -3), -3, False),  # a loss
        ((0, 3, 3), 3, False),  # a turning
        ((-1.2, -2.4, -3.6), -3.6, True),
    ],
)
def test_the_next_readings_decide_what_an_odd_one_was(last_three, size, is_fast):
    def planted(vehicle, wheel, days):
        return 30 - days / 200 + (last_three[days // 30 - 9] if (vehicle, wheel) == (0, 0) and days >= 270 else 0)

    wheels = flange_forecasts(readings(planted)).wheels
    assert wheels["estimate_mm"][0] == pytest.approx(28.35 + size, abs=0.4)
    assert (wheels["chance_of_fast_wear"] > 0.9).to_list() == [is_fast] + [False] * 47


def scored(model_error, plain_error, half_range):
    rng, count = np.random.default_rng(3), 4000
    actual = rng.normal(28, 1, count)
    expected = actual + rng.normal(0, model_error, count)
    columns = {"owner": np.arange(count) // 8, "actual": actual, "expected_mm": expected}
    columns |= {"low_mm": expected - half_range, "high_mm": expected + half_range}
    return pl.DataFrame(
        columns | {name: actual + rng.normal(0, plain_error * n, count) for n, name in enumerate(PLAIN_METHODS, 1)}
    )


def test_a_range_that_was_too_narrow_is_widened_to_hold_nine_readings_in_ten():
    calibration = calibration_of(scored(model_error=0.4, plain_error=0.6, half_range=0.4))
    assert (calibration.low, calibration.high) == pytest.approx((1.645, 1.645), rel=0.07)
    assert calibration.plain_weight == 0


def test_where_a_plain_method_wins_its_forecast_is_given():
    calibration = calibration_of(scored(model_error=0.6, plain_error=0.4, half_range=1))
    assert (calibration.plain_method, calibration.plain_weight) == ("last reading", 1)
    series = flanges(readings())
    model = replace(learn(series, "flange_thickness", Clock(None)), calibration=Calibration(1, 1, "last reading", 1))
    outlook = WheelForecasts(series, model).reading_on(series["day"].max() + 60)
    assert outlook["expected_mm"].to_numpy() == pytest.approx(outlook["mm"].to_numpy(), abs=0.02)


def test_a_past_day_knows_only_the_readings_up_to_it():
    rows = readings(lambda vehicle, _, days: 27 + 4 * (vehicle == 0 and days >= 150))
    everything = flanges(rows)
    for rounds in (6, 7):
        then = flanges(rows[: 48 * rounds])
        assert known_on(everything, then["day"].max()).equals(then)
        assert then["is_restored"].sum() == 8 * (rounds == 7)


def test_a_month_without_lubrication_is_one_spell_and_is_not_carried_on():
    rows = readings(lambda _, __, days: 31 - days / 200 - 1.5 * (days > 400), vehicles=12, rounds=17)
    wear = flange_forecasts(rows).model.wear
    assert [(change.kind, change.size) for change in wear.changes] == [("gauge", pytest.approx(-1.5, abs=0.2))]
    assert wear.rate == pytest.approx(-1 / 200, rel=0.1)
