"""The integrated-frailty model against the textbook one, at 570 groups of 18 lifetimes."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import process, seconds, show
from models.lifetime.frailty.fit import FrailtyFit, Sampling, fit_frailty, refit
from models.lifetime.lifetimes import Lifetimes
from models.lifetime.posterior import chain_health

GROUPS, EACH = 570, 18
SAMPLING = Sampling()


def run(folder: Path) -> None:
    # Each side has a process of its own. The first run of each fills PyTensor's cache on disk, and is not counted.
    found = {}
    for side in ("ours", "textbook", "textbook-nutpie"):
        process(sys.executable, "-m", __name__, f"{side}-warm-up")
        found[side] = json.loads(process(sys.executable, "-m", __name__, side).output.splitlines()[-1])
        show(side, f"{found[side]['ess']:,.0f} effective draws in {found[side]['seconds']:.1f} s, compiling included")
    ours = found["ours"]
    gain = {side: (ours["ess"] / ours["seconds"]) / (one["ess"] / one["seconds"]) for side, one in found.items()}
    show(
        "effective draws a second, against the textbook model",
        f"{gain['textbook']:.0f} times",
        "30",
        gain["textbook"] >= 30,
    )
    show("and against the textbook model sampled with nutpie", f"{gain['textbook-nutpie']:.0f} times")
    ratio = ours["seconds"] / ours["update"]
    show(
        "a day's update against a full fit",
        f"{1000 * ours['update']:.0f} ms, {ratio:.0f} times faster",
        "20",
        ratio >= 20,
    )
    show("and against a full fit that is already compiled", f"{ours['compiled'] / ours['update']:.0f} times faster")
    growth = ours["tenfold"] / ours["compiled"]
    show(
        "ten times the data",
        f"{ours['tenfold']:.1f} s against {ours['compiled']:.1f} s, {growth:.1f} times",
        "12",
        growth <= 12,
    )


def _fleet(groups: int, day: int = 0) -> Lifetimes:
    """Each group's last lifetime is still running, and grows by the day; a few end in an event."""
    rng = np.random.default_rng(1)
    group, position = np.repeat(np.arange(groups), EACH), rng.integers(1, 3, groups * EACH)
    life = 55 * (
        rng.exponential(size=group.size) / (rng.gamma(1 / 0.3, 0.3, groups)[group] * np.exp(0.3 * position))
    ) ** (1 / 2.5)
    watched = np.where(np.arange(group.size) % EACH == 0, life * rng.random(group.size) + 0.33 * day, 90)
    table = pl.DataFrame(
        {"time": np.minimum(life, watched), "event": life <= watched, "group": group, "position": position}
    )
    return Lifetimes.from_table(table, "time", "event", "group", ["position"])


def _ours() -> dict[str, float]:
    import models.lifetime.frailty.sampler  # noqa: F401  (importing PyMC is counted on neither side)

    data, next_day, large = _fleet(GROUPS), _fleet(GROUPS, day=1), _fleet(10 * GROUPS)
    started = time.perf_counter()
    fit = fit_frailty(data)
    elapsed, stored = time.perf_counter() - started, fit.to_bytes()
    assert fit.is_sound
    assert refit(fit, next_day).method == "update"
    return {
        "seconds": elapsed,
        "ess": fit.ess,
        "update": seconds(lambda: refit(FrailtyFit.from_bytes(stored), next_day), 5),
        "compiled": seconds(lambda: fit_frailty(data), 3),
        "tenfold": seconds(lambda: fit_frailty(large)),
    }


def _textbook(sampler: str, draws: int) -> dict[str, float]:
    """With the same priors, scaling and numbers of draws as ours."""
    import pymc as pm

    from models.lifetime.frailty.sampler import TUNING_DRAWS

    data = _fleet(GROUPS)
    scaled, x = data.time / data.time[data.event].mean(), (data.x[:, 0] - data.x.mean()) / data.x.std()
    started = time.perf_counter()
    with pm.Model():
        kappa, shape = pm.Exponential("kappa", 1), pm.LogNormal("shape", 0.5, 1.5)
        level, beta = pm.Normal("level", 0, 10), pm.Normal("beta", 0, 2.5)
        omega = pm.Gamma("omega", 1 / kappa, 1 / kappa, shape=GROUPS)
        life = pm.Weibull.dist(shape, (omega[data.group] * pm.math.exp(level + beta * x)) ** (-1 / shape))
        pm.Censored("life", life, lower=None, upper=np.where(data.event, np.inf, scaled), observed=scaled)
        trace = pm.sample(
            draws,
            tune=min(draws, TUNING_DRAWS),
            chains=SAMPLING.chains,
            cores=2,
            nuts_sampler=sampler,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    elapsed = time.perf_counter() - started
    return {
        "seconds": elapsed,
        "ess": min(chain_health(trace.posterior[name].values)[1] for name in ("kappa", "shape", "level", "beta")),
    }


if __name__ == "__main__":
    side, is_warm_up = sys.argv[1].removesuffix("-warm-up"), sys.argv[1].endswith("-warm-up")
    chain_health(np.random.default_rng(0).normal(size=(2, 10)))  # imports ArviZ, for both sides alike
    if side != "ours":
        print(json.dumps(_textbook("nutpie" if "nutpie" in side else "pymc", 10 if is_warm_up else SAMPLING.draws)))
    elif is_warm_up:
        fit_frailty(_fleet(50))
    else:
        print(json.dumps(_ours()))
