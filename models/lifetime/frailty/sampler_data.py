"""Lifetimes as the PyMC model takes them: rescaled, and summed wherever a sum is sufficient."""

import numpy as np
import scipy.linalg

from models.lifetime.frailty.design import MOST_INTERVALS, Design
from models.lifetime.frailty.likelihood import cells_of, exposure, groups_beyond
from models.lifetime.lifetimes import Lifetimes

Arrays = dict[str, np.ndarray]


def model_arrays(data: Lifetimes, design: Design, unit: float, centre: np.ndarray, spread: np.ndarray) -> Arrays:
    """Time is divided by `unit`, and covariates are standardised by `centre` and `spread`."""
    beyond = groups_beyond(data.events_per_group)
    arrays = _weibull_arrays(data, unit) if design.baseline == "weibull" else _piecewise_arrays(data, design, unit)
    arrays |= {"group_events": data.events_per_group * 1.0, "beyond": beyond, "m": np.arange(beyond.size) * 1.0}
    x = arrays.pop("x")
    if data.covariates:
        arrays["x"] = (x - centre) / spread
        arrays["event_x"] = ((data.x[data.event] - centre) / spread).sum(axis=0)
    if not design.standardise:
        arrays["log_unit"] = np.log(unit)
        if data.covariates:
            arrays |= {"centre": centre, "spread": spread}
    return arrays


def _weibull_arrays(data: Lifetimes, unit: float) -> Arrays:
    """A late entry is one more row, whose cumulative hazard counts negative."""
    late = np.flatnonzero(data.entry)
    rows = np.concatenate([np.arange(len(data)), late])
    return {
        "log_time": np.log(np.concatenate([data.time, data.entry[late]]) / unit),
        "sign": np.repeat([1.0, -1.0], [len(data), late.size]),
        "events": data.event.sum(),
        "event_log_times": np.log(data.time[data.event] / unit).sum(),
        "group": data.group[rows],
        "x": data.x[rows],
    }


def _piecewise_arrays(data: Lifetimes, design: Design, unit: float) -> Arrays:
    """The log hazards are sampled in a basis in which both the data and the walk treat them as independent.

    Sampled directly they form a funnel wherever the walk is tight, and as standardised steps wherever the
    data are many. In this basis each coordinate can be scaled by its own approximate posterior SD.
    """
    cuts = np.array(design.cuts, float)
    summing, group, x = cells_of(data)
    exposed = summing @ (exposure(data.time, cuts) - exposure(data.entry, cuts)) / unit
    events = np.bincount(np.searchsorted(cuts, data.time[data.event]), minlength=cuts.size + 1) * 1.0
    # Intervals that nothing reaches pad the list, so that one compiled model serves most fleets.
    padding = max(0, MOST_INTERVALS - events.size) if design.standardise else 0
    events, exposed = np.pad(events, (0, padding)), np.pad(exposed, ((0, 0), (0, padding)))
    precision = events + 0.02
    steps = np.diff(np.eye(events.size), axis=0)
    roughness, basis = scipy.linalg.eigh(steps.T @ steps, np.diag(precision))
    crude = np.log((events + 0.1) / (exposed.sum(axis=0) + 0.1))
    return {
        "exposure": exposed,
        "interval_events": events,
        "basis": basis,
        "roughness": np.maximum(roughness, 0),
        "crude": basis.T @ (precision * crude),
        "group": group,
        "x": x,
    }
