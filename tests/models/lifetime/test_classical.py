"""Degradation paths and classical life analysis, against Lin 2014 and against SciPy."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

import wheelwatch
from models.lifetime.classical import fit_regression, fit_three_parameter
from models.lifetime.lifetimes import Lifetimes
from tests.support import command
from tests.support.lifetimes import weibull_fleet
from tests.support.records import DATA, MALMBANAN

LIVES = DATA / "malmbanan_lifetimes.csv"


def censored_at(lives, limit):
    return Lifetimes.from_table(pl.DataFrame({"time": lives.clip(max=limit), "event": lives < limit}), "time", "event")


def test_the_48_published_lives():
    fits = wheelwatch.fit_paths(DATA / "malmbanan_degradation.csv", "distance_km", "diameter_loss_mm", "wheel")
    published = pl.read_csv(LIVES)
    for path in ("exponential", "power"):
        ours = fits.wheels.filter(path=path)["life"].to_numpy()
        assert np.abs(ours - 1000 * published[f"{path}_1000km"].to_numpy()).max() < 1000
    assert fits.wheels.filter(path="quadratic", wheel="1")["life"].item() == pytest.approx(337_800, abs=100)
    assert "gompertz" not in fits.wheels["path"]  # no wheel has more than five points


@pytest.mark.parametrize(
    ("path", "loss", "life"),
    [
        ("linear", lambda x: 0.3 * x + 4, 320),
        ("quadratic", lambda x: 0.001 * x**2 + 0.15 * x, 250),
        ("exponential", lambda x: 10 * np.exp(x / 100), 100 * np.log(10)),
        ("power", lambda x: 5 * x**0.5, 400),
        ("logarithmic", lambda x: 25 * np.log(x) - 50, np.exp(6)),
        ("gompertz", lambda x: 200 * 0.02 ** (0.99**x), np.log(np.log(0.5) / np.log(0.02)) / np.log(0.99)),
        ("lloyd-lipow", lambda x: 110 - 2400 / x, 240),
    ],
)
def test_a_planted_path_ranks_first_with_its_life(path, loss, life):
    x = np.linspace(30, 160, 8)
    fits = wheelwatch.fit_paths({"x": x, "y": loss(x), "wheel": ["w"] * 8}, "x", "y", "wheel")
    assert fits.fleet.select("path", "median_life").row(0) == (path, pytest.approx(life, rel=1e-3))


def test_a_path_that_never_reaches_the_limit_has_no_life():
    fits = wheelwatch.fit_paths({"x": [10, 20, 40], "y": [20, 35, 42.5], "wheel": ["w"] * 3}, "x", "y", "wheel")
    assert fits.wheels.filter(path="lloyd-lipow")["life"].item() is None


def test_weibull_regression_of_the_exponential_lives():
    found = wheelwatch.fit_classical(
        LIVES, "exponential_1000km", log_covariates=["locomotive", "bogie_position"], at=[300]
    )
    assert found.regression.shape == pytest.approx(39.15, abs=0.005)
    assert list(found.regression.coefficients.values()) == pytest.approx([5.745, -0.428, -0.021], abs=6e-4)
    assert found.reliability_by_covariates["reliability"][:2].to_list() == pytest.approx([0.821, 0.704], abs=5e-4)


def test_two_factor_analysis_of_the_same_lives():
    table = wheelwatch.two_factor_analysis(LIVES, "locomotive", "bogie_position", "exponential_1000km")
    assert table["f"].to_list() == pytest.approx([693.3, 13.5, 5.47], rel=1e-3)
    assert table["p_value"].max() < 0.05


@pytest.mark.parametrize(
    ("law", "truth"), [("weibull", stats.weibull_min(2.2, 200, 90)), ("lognormal", stats.lognorm(0.5, 200, 90))]
)
def test_three_parameter_fits_with_censoring_agree_with_scipy(law, truth):
    lives = truth.rvs(600, random_state=1)
    ours = fit_three_parameter(censored_at(lives, 330), law)
    shape, location, scale = truth.dist.fit(
        stats.CensoredData.right_censored(lives.clip(max=330), lives >= 330), truth.args[0], loc=195, scale=90
    )
    assert [
        ours.shape if law == "weibull" else ours.sigma,
        ours.location,
        np.exp(ours.coefficients["intercept"]),
    ] == pytest.approx([shape, location, scale], rel=2e-3)
    assert ours.reliability(280) == pytest.approx(truth.sf(280), abs=0.05)


def test_the_unbounded_three_parameter_likelihood_is_not_taken_for_a_fit():
    fit = fit_three_parameter(censored_at(stats.weibull_min(0.6, 200, 90).rvs(40, random_state=1), 1e9))
    assert fit.location == 0
    assert "only grows" in fit.note


def test_late_entry_with_censoring_and_times_in_the_millions():
    table = weibull_fleet(groups=2000, scale=3e6, frailty_variance=1e-6, late_entry=True)
    fit = fit_regression(Lifetimes.from_table(table, "time", "event", covariates=["x"], entry="entry"))
    assert [fit.shape, np.exp(fit.coefficients["intercept"]), fit.coefficients["x"]] == pytest.approx(
        [2, 3e6, -0.35], rel=0.04
    )


@pytest.mark.slow
@pytest.mark.xdist_group("sampler")
def test_classical_and_bayesian_reliability_stand_side_by_side():
    table = weibull_fleet(frailty_variance=0.05)
    curves = wheelwatch.fit_classical(table, "time", "event", ["x"], group="group", at=[50, 100]).reliability
    observed = stats.ecdf(stats.CensoredData.right_censored(table["time"], ~table["event"])).sf.evaluate([50, 100])
    for name in ("weibull_regression", "bayesian"):
        assert curves[name].to_numpy() == pytest.approx(observed, abs=0.04)


def test_the_commands_on_a_workspace_and_on_a_table_with_decimal_commas(workspace, tmp_path):
    workspace.load(MALMBANAN)
    fits = json.loads(
        command.wheelwatch("fit", "paths", "--json", "--plot", tmp_path / "paths.svg", workspace=workspace).stdout
    )
    assert 200_000 < {row["path"]: row["median_life"] for row in fits["fleet"]}["linear"] < 400_000
    assert (
        "Weibull regression"
        in command.wheelwatch("fit", "classical", "--plot", tmp_path / "r.pdf", workspace=workspace).stdout
    )
    pl.read_csv(LIVES).with_columns(pl.col("power_1000km") / 10).write_csv(
        tmp_path / "t.csv", separator=";", decimal_comma=True
    )
    factors = ["--factor", "locomotive", "--factor", "bogie_position"]
    assert (
        "interaction"
        in command.wheelwatch("fit", "factors", tmp_path / "t.csv", "--time", "power_1000km", *factors).stdout
    )
    assert "power_1000km" in command.wheelwatch("fit", "factors", LIVES, "--time", "life", *factors, status=2).stderr


def test_tied_failures_are_estimable_when_some_survive_them():
    """SciPy's fit to the same censored data."""
    table = pl.DataFrame({"time": [60_000] * 4 + [30_000, 45_000, 70_000, 80_000], "event": [True] * 4 + [False] * 4})
    fitted = fit_regression(Lifetimes.from_table(table, "time", "event"), "weibull")
    assert (fitted.shape, np.exp(fitted.coefficients["intercept"])) == pytest.approx((6.198, 72_321), rel=1e-3)
