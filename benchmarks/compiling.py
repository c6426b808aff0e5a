"""The first fit on a new machine, and a later one, against the commit that compiled a graph for each baseline."""

import json
import sys
from pathlib import Path

from benchmarks.measure import process, show, show_ratio
from benchmarks.release import source_of

TWO_GRAPHS = "6c955ec"

# It prints the processor seconds of each fit. Both baselines are fitted twice: the second time nothing is compiled.
_FITS = """
import json, time
import numpy as np, polars as pl
import models.lifetime.frailty.sampler
from models.lifetime.frailty.design import Design
from models.lifetime.frailty.fit import fit_frailty
from models.lifetime.lifetimes import Lifetimes
from models.lifetime.posterior import chain_health

rng, group = np.random.default_rng(1), np.repeat(np.arange(100), 12)
life = 100 * (rng.exponential(size=group.size) / rng.gamma(3, 1 / 3, 100)[group]) ** 0.4
table = pl.DataFrame({"time": life.clip(max=150), "event": life < 150, "group": group})
data, seconds = Lifetimes.from_table(table, "time", "event", "group"), []
chain_health(rng.normal(size=(2, 10)))
for baseline in 2 * ["weibull", "piecewise"]:
    started = time.process_time()
    assert fit_frailty(data, Design(baseline=baseline)).is_sound
    seconds.append(time.process_time() - started)
print(json.dumps(seconds))
"""
WEIBULL_FITS, PIECEWISE_FITS = 7, 2  # of a fleet with five common reasons for turning


def run(folder: Path) -> None:
    sources = {"now": Path(__file__).parents[1], "then": source_of(folder, TWO_GRAPHS)}
    cold, warm = ([_timed(source, folder / name) for name, source in sources.items()] for _ in range(2))
    show_ratio(f"compiling on a new machine, against {TWO_GRAPHS}", cold[0][0], cold[1][0], most=0.5)
    show("compiling in a later process", f"{warm[0][0]:.1f} against {warm[1][0]:.1f} s")
    show_ratio("that, and sampling a fleet's nine models", sum(warm[0]), sum(warm[1]), most=1)


def _timed(source: Path, cache: Path) -> tuple[float, float]:
    """The seconds of compiling, and of sampling a fleet's models. Numba's cache lies within PyTensor's."""
    settings = (f"PYTHONPATH={source}", f"PYTENSOR_FLAGS=base_compiledir={cache}")
    output = process("env", *settings, sys.executable, "-P", "-c", _FITS).output
    *firsts, weibull, piecewise = json.loads(output.splitlines()[-1])
    return sum(firsts) - weibull - piecewise, WEIBULL_FITS * weibull + PIECEWISE_FITS * piecewise
