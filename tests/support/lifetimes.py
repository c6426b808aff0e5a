"""Lifetimes drawn from a frailty model with known parameters."""

import numpy as np
import polars as pl


def weibull_fleet(groups=80, each=12, shape=2.0, scale=100.0, frailty_variance=0.4, beta=0.7, late_entry=False, seed=0):
    """Simulated. About a fifth is censored; with `late_entry`, half are first seen when already old."""
    rng = np.random.default_rng(seed)
    size = groups * each
    group, x = np.repeat(np.arange(groups), each), rng.normal(size=size)
    rate = rng.gamma(1 / frailty_variance, frailty_variance, groups)[group] * np.exp(beta * x)
    entry = rng.uniform(0, scale, size) * (rng.random(size) < 0.5) * late_entry
    life = scale * ((entry / scale) ** shape + rng.exponential(size=size) / rate) ** (1 / shape)
    watched = entry + rng.uniform(0.5, 3, size) * scale
    return pl.DataFrame(
        {"time": np.minimum(life, watched), "event": life <= watched, "entry": entry, "group": group, "x": x}
    )
