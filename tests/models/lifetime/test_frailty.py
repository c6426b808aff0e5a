"""The frailty model, with the real sampler."""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats
from scipy.special import gammaln
from statsmodels.discrete.discrete_model import NegativeBinomial

import wheelwatch
from models.lifetime.frailty import exposures, summary
from models.lifetime.frailty.design import Design
from models.lifetime.frailty.fit import FrailtyFit, Sampling, fit_frailty, refit
from models.lifetime.frailty.likelihood import Draws, log_likelihood
from models.lifetime.frailty.maximum import maximum_likelihood
from models.lifetime.lifetimes import Lifetimes
from tests.support import command
from tests.support.lifetimes import weibull_fleet
from tests.support.records import DATA
from wheelwatch import UnfitData, UsageError

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sampler")]  # one process, so each model is compiled once
KIDNEY = Path(__file__).parents[4] / "shared" / "data" / "kidney.csv"


def lifetimes(table, covariates=("x",)):
    return Lifetimes.from_table(table, "time", "event", "group", covariates, "entry")


def assert_recovers(found, **planted):
    for name, value in planted.items():
        assert abs(found[name].mean - value) < 3.5 * found[name].sd, name
        assert found[name].sd < 0.25 * abs(value), name  # an answer so vague that it cannot be wrong is none


@pytest.mark.skipif(not KIDNEY.exists(), reason="kidney.csv is LGPL, and is not in this repository")
def test_the_kidney_likelihood_agrees_with_the_reference_and_with_parfm():
    data = Lifetimes.from_table(
        pl.read_csv(KIDNEY).with_columns(female=pl.col("sex") - 1), "time", "status", "id", ["female", "age"]
    )
    best, exponential = maximum_likelihood(data), maximum_likelihood(data, shape=1)
    assert (best.log_likelihood, exponential.log_likelihood) == pytest.approx((-332.188, -333.248), abs=0.001)
    assert [best.draws.shape[0], best.draws.frailty_variance[0], *best.draws.beta[0]] == pytest.approx(
        [1.216, 0.510, -1.912, 0.0071], abs=0.001
    )
    assert [exponential.draws.frailty_variance[0], exponential.draws.beta[0, 0]] == pytest.approx(
        [0.301, -1.485], abs=0.001
    )


def test_the_maximum_agrees_with_a_negative_binomial_regression_in_statsmodels():
    """With a constant hazard, a group's events are negative binomial given its exposure, and α is our κ."""
    table = weibull_fleet(shape=1, beta=0).with_columns(x=pl.col("group") % 2)
    groups = table.group_by("group").agg(pl.sum("event", "time"), pl.first("x"))
    events, exposure, x = (groups[name].to_numpy() for name in ("event", "time", "x"))
    theirs = NegativeBinomial(events, np.column_stack([np.ones(x.size), x]), exposure=exposure).fit(
        disp=0, method="newton", start_params=[-4.6, 0, 0.4]
    )
    best = maximum_likelihood(lifetimes(table), shape=1)
    assert [best.draws.beta[0, 0], best.draws.frailty_variance[0]] == pytest.approx(theirs.params[1:], abs=1e-3)
    # The two likelihoods differ by a term that holds no parameter.
    assert best.log_likelihood == pytest.approx(
        theirs.llf + sum(gammaln(events + 1) - events * np.log(exposure)), abs=1e-4
    )


def test_the_closed_form_equals_integrating_the_frailty_numerically():
    table = weibull_fleet(groups=3, each=4, late_entry=True)
    shapes = np.linspace(0.6, 6, 60)  # enough draws to go through the interpolation
    draws = Draws(np.full(60, 0.5), np.full((60, 1), 0.7), np.zeros(60), shapes, np.empty(0), 100.0, np.zeros(1))
    for at in (0, 17, 41):
        expected = 0
        for _, rows in table.group_by("group"):
            time, event, entry, x = (rows[name].to_numpy() for name in ("time", "event", "entry", "x"))

            def density(omega, time=time, event=event, entry=entry, x=x, shape=shapes[at]):
                law = stats.weibull_min(shape, scale=100 * (omega * np.exp(0.7 * x)) ** (-1 / shape))
                own = np.where(event, law.logpdf(time), law.logsf(time)) - law.logsf(entry)
                return np.exp(own.sum()) * stats.gamma(2, scale=0.5).pdf(omega)

            expected += np.log(integrate.quad(density, 0, 30, epsabs=0, points=[0.01, 0.1, 1], limit=200)[0])
        assert log_likelihood(draws, lifetimes(table))[at] == pytest.approx(expected, abs=1e-6)


def test_as_the_frailty_vanishes_the_likelihood_is_the_plain_weibulls():
    table = weibull_fleet(groups=5)
    draws = Draws(np.array([1e-14]), np.empty((1, 0)), np.zeros(1), np.array([2.0]), np.empty(0), 100.0, np.zeros(0))
    law = stats.weibull_min(2, scale=100)
    expected = np.where(table["event"], law.logpdf(table["time"]), law.logsf(table["time"])).sum()
    assert log_likelihood(draws, lifetimes(table, ()))[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("lives", "reference"),
    [  # the mean and SD of β, κ, ω₁ and ω₂, recomputed with JAGS from Lin & Asplund 2013
        ("polynomial_1000km", [(0.31, 0.50), (0.59, 0.27), (0.14, 0.12), (1.85, 1.01)]),
        ("exponential_1000km", [(0.05, 0.49), (0.16, 0.16), (0.58, 0.31), (1.41, 0.54)]),
    ],
)
def test_the_papers_piecewise_fits(lives, reference):
    fit = wheelwatch.fit_frailty(
        DATA / "malmbanan_lifetimes.csv",
        lives,
        group="locomotive",
        covariates=["bogie_position"],
        censored="censored",
        preset="lin-asplund-2013",
        draws=4000,
    )
    assert fit.sound
    ours = [fit.parameters["bogie_position"].mean, fit.parameters["frailty_variance"].mean, *fit.frailties["mean"]]
    for value, (mean, sd) in zip(ours, reference, strict=True):
        assert abs(value - mean) < 0.25 * sd
    assert fit.change_point.at == 180
    for name in ("reliability", "reliability_low", "reliability_high"):
        assert fit.curves[name].diff().max() <= 0


@pytest.mark.parametrize("late_entry", [False, True])
def test_planted_weibull_parameters_are_recovered(late_entry):
    fit = fit_frailty(lifetimes(weibull_fleet(groups=150, late_entry=late_entry)))
    assert fit.is_sound
    assert_recovers(fit.parameters(), shape=2, scale=100, frailty_variance=0.4, x=0.7)


@pytest.mark.parametrize("smoothing", ["random-walk", "martingale"])
def test_a_planted_jump_is_found_and_the_piecewise_baseline_wins(smoothing):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(100), 12)
    omega = rng.gamma(1 / 0.3, 0.3, 100)
    needed = rng.exponential(size=group.size) / omega[group]  # the hazard is 0.002, and from 150 on 0.02
    life = np.where(needed < 0.3, needed / 0.002, 150 + (needed - 0.3) / 0.02)
    data = Lifetimes.from_table(
        pl.DataFrame({"time": life.clip(max=300), "event": life < 300, "group": group}), "time", "event", "group"
    )
    fit = fit_frailty(data, Design(baseline="piecewise", smoothing=smoothing, cuts=(50, 100, 150, 200, 250)))
    point = summary.change_point(fit)
    assert fit.is_sound
    assert (point.at, point.probability > 0.99, 7 < point.ratio < 14) == (150, True, True)
    assert_recovers(
        fit.parameters(), frailty_variance=0.3, **{"log_hazard[2]": np.log(0.002), "log_hazard[5]": np.log(0.02)}
    )
    frailties = summary.frailties(fit, data).sort(pl.col("group").cast(int))
    assert 0.88 <= ((frailties["low"].to_numpy() <= omega) & (omega <= frailties["high"].to_numpy())).mean() <= 1
    assert summary.compare(fit_frailty(data), fit, data).better == "piecewise"


@pytest.mark.parametrize("baseline", ["weibull", "piecewise"])
@pytest.mark.parametrize("late_entry", [False, True])
def test_stand_ins_for_many_groups_give_the_posterior_of_the_groups_themselves(baseline, late_entry, monkeypatch):
    data, design = lifetimes(weibull_fleet(groups=1000, late_entry=late_entry), ()), Design(baseline=baseline)
    monkeypatch.setattr(exposures, "MOST_GROUPS", 300)
    quick = fit_frailty(data, design)
    monkeypatch.setattr(exposures, "MOST_GROUPS", 1000)
    whole = fit_frailty(data, design, Sampling(seed=7))
    assert (quick.is_sound, quick.k_hat is None, whole.k_hat is None) == (True, False, True)
    for name, exact in whole.parameters().items():
        assert abs(quick.parameters()[name].mean - exact.mean) < 0.15 * exact.sd, name
        assert quick.parameters()[name].sd == pytest.approx(exact.sd, rel=0.15), name


def test_stand_ins_that_are_too_coarse_are_not_believed(monkeypatch):
    data = lifetimes(weibull_fleet(groups=300), ())
    whole = fit_frailty(data)
    monkeypatch.setattr(exposures, "MOST_GROUPS", 1)
    assert fit_frailty(data).parameters() == whole.parameters()


def test_what_is_compiled_ahead_serves_both_baselines_and_any_covariates():
    from models.lifetime.frailty import sampler

    sampler.compile_ahead()
    compiled = dict(sampler._compiled)
    for design, covariates in ((Design(), ()), (Design(baseline="piecewise"), ("x",))):
        assert fit_frailty(lifetimes(weibull_fleet(), covariates), design).is_sound
    assert sampler._compiled == compiled
    assert len(compiled[Design()].vm.jit_fn.signatures) == 1


def test_compiling_leaves_no_temporary_files(tmp_path, monkeypatch):
    from models.lifetime.frailty import sampler

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sampler, "_compiled", {})
    sampler.compile_ahead()
    assert list(tmp_path.iterdir()) == []


def seen_on(table, day):
    """The fleet as known on a day, when each lifetime starts at `start`: running ones are censored."""
    age = day - pl.col("start")
    return lifetimes(
        table.filter(age > 0).with_columns(
            time=pl.min_horizontal("time", age), event=pl.col("event") & (pl.col("time") <= age)
        )
    )


def test_thirty_updates_end_where_a_fresh_fit_does():
    table = weibull_fleet()
    table = table.with_columns(start=np.random.default_rng(1).uniform(0, 1000, table.height))
    fit, methods = None, []
    for day in range(900, 962, 2):
        step = refit(FrailtyFit.from_bytes(fit.to_bytes()) if fit else None, seen_on(table, day))
        fit, methods = step.fit, [*methods, step.method]
    assert len(methods) == 31
    assert methods.count("update") >= 27
    assert methods[-1] == "update"
    for name, fresh in fit_frailty(seen_on(table, 960), sampling=Sampling(seed=7)).parameters().items():
        assert abs(fit.parameters()[name].mean - fresh.mean) < 0.15 * fresh.sd, name
        assert fit.parameters()[name].sd == pytest.approx(fresh.sd, rel=0.15), name


def test_each_kind_of_change_takes_the_cheapest_sound_way():
    table = weibull_fleet()
    fit = fit_frailty(lifetimes(table))
    assert refit(fit, lifetimes(table.reverse())).method == "unchanged"
    withdrawn = refit(fit, lifetimes(table[5:]))
    assert withdrawn.method == "update"
    # No distance is counted twice, nor any lost: with the rows back, the weights are even again.
    assert np.ptp(refit(withdrawn.fit, lifetimes(table)).fit.weights) < 1e-12
    upheaval = refit(fit, lifetimes(table.with_columns(pl.col("time") * 2)))
    assert (upheaval.method, upheaval.fit.is_sound) == ("full", True)
    assert "weight" in upheaval.why
    assert refit(fit, lifetimes(table), sampling=Sampling(seed=2)).why == "the model's settings changed"


def test_an_update_does_not_import_pymc(tmp_path):
    table = weibull_fleet()
    (tmp_path / "fit").write_bytes(fit_frailty(lifetimes(table)).to_bytes())
    table[3:].write_parquet(tmp_path / "table")
    script = """
import sys, pathlib, polars
from models.lifetime.frailty.fit import FrailtyFit, refit
from models.lifetime.lifetimes import Lifetimes
data = Lifetimes.from_table(polars.read_parquet("table"), "time", "event", "group", ["x"])
print(refit(FrailtyFit.from_bytes(pathlib.Path("fit").read_bytes()), data).method, "pymc" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split() == [
        "update",
        "False",
    ]


def test_a_fit_with_too_few_draws_or_disagreeing_chains_is_not_sound():
    data = lifetimes(weibull_fleet())
    assert "effective draws" in " ".join(fit_frailty(data, sampling=Sampling(draws=20)).problems)
    good = fit_frailty(data)
    assert "chains disagree" in replace(good, health=good.health | {"shape": (1.2, 2000)}).problems[0]
    assert not replace(good, health=good.health | {"shape": (np.nan, np.nan)}).is_sound


def test_times_in_the_millions_change_only_the_scale():
    table = weibull_fleet()
    small, large = (
        fit_frailty(lifetimes(table.with_columns(pl.col("time") * factor))).parameters() for factor in (1, 1e6)
    )
    assert large["shape"].mean == pytest.approx(small["shape"].mean, abs=0.02)
    assert large["scale"].mean == pytest.approx(1e6 * small["scale"].mean, rel=0.01)


def test_thousands_censored_and_a_few_failures():
    table = weibull_fleet(groups=100, each=40, frailty_variance=0.1).with_columns(
        event=pl.col("time") < 5, time=pl.col("time").clip(upper_bound=5)
    )
    fit = fit_frailty(lifetimes(table, ()))
    assert 5 < table["event"].sum() < 30
    assert fit.is_sound
    end = summary.curves(fit, np.array([5.0])).row(0, named=True)
    assert end["reliability_low"] < 1 - table["event"].mean() < end["reliability_high"] < 1


@pytest.mark.parametrize("analysis", [wheelwatch.fit_frailty, wheelwatch.fit_classical])
@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time": [5] * 6}, "same time"),
        ({"event": [0, 0, 0, 0, 0, 1]}, "at least two"),
        ({"event": [0] * 6}, "inverted"),
        ({"time": [1, 2, -3, 4, 5, 6]}, "negative in data row 3"),
        ({"time": [1, 2, 3, 4, 5, float("nan")]}, "not a number in data row 6"),
        ({"event": [1, 2, 1, 2, 1, 2]}, "neither 0 nor 1"),
        ({"entry": [0, 0, 0, 9, 0, 0]}, "not less than time"),
        ({"x": [1] * 6}, "one value only"),
    ],
)
def test_awkward_input_is_refused_with_its_cause(analysis, columns, cause):
    table = {
        "time": [1, 2, 3, 4, 5, 6],
        "event": [1] * 6,
        "entry": [0] * 6,
        "group": list("aabbcc"),
        "x": [1, 2] * 3,
    } | columns
    with pytest.raises(UnfitData, match=cause):
        analysis(pl.DataFrame(table, strict=False), "time", "event", group="group", covariates=["x"], entry="entry")


def test_a_censoring_flag_given_as_the_event_and_a_bad_prior_are_refused():
    arguments = (DATA / "malmbanan_lifetimes.csv", "power_1000km")
    with pytest.raises(UnfitData, match="--censored"):
        wheelwatch.fit_frailty(*arguments, "censored", "locomotive")
    with pytest.raises(UsageError, match="gamma"):
        wheelwatch.fit_frailty(*arguments, group="locomotive", priors={"shape": "beta(1, 1)"})


def test_the_command_prints_the_contracts_json_and_obeys_a_prior(tmp_path):
    weibull_fleet(groups=20).cast({"event": int}).write_csv(tmp_path / "lives.csv")
    columns = ["--time", "time", "--event", "event", "--group", "group", "--covariate", "x"]
    done = command.wheelwatch(
        "fit",
        "frailty",
        "lives.csv",
        *columns,
        "--prior",
        "shape=lognormal(0, 0.01)",
        "--json",
        "--plot",
        "fit.png",
        cwd=tmp_path,
    )
    parameters = json.loads(done.stdout)["parameters"]
    for name in ("shape", "frailty_variance", "x"):
        assert {"mean", "sd", "low", "high", "r_hat", "ess"} <= parameters[name].keys()
    assert parameters["shape"]["mean"] == pytest.approx(1, abs=0.05)  # the data alone say 2
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
