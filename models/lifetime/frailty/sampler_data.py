"""Lifetimes as the PyMC model takes them: rescaled, and summed wherever a sum is sufficient."""

import numpy as np
import scipy.linalg

from models.lifetime.frailty.design import MOST_INTERVALS, Design
from models.lifetime.frailty.exposures import Exposures
from models.lifetime.frailty.likelihood import cells_of, exposure, groups_beyond
from models.lifetime.lifetimes import Lifetimes

Arrays = dict[str, np.ndarray]


def model_arrays(
    data: Lifetimes, groups: Exposures, design: Design, unit: float, centre: np.ndarray, spread: np.ndarray
) -> Arrays:
    """Time is divided by `unit`, and covariates are standardised by `centre` and `spread`."""
    beyond, is_weibull = groups_beyond(data.events_per_group), design.baseline == "weibull"
    arrays = _weibull_arrays(data, groups, unit) if is_weibull else _piecewise_arrays(data, groups, design, unit)
    arrays |= {"group_events": groups.events * 1.0, "copies": groups.copies}
    arrays |= {"beyond": beyond, "m": np.arange(beyond.size) * 1.0}
    x = arrays.pop("x")
    if data.covariates:
        arrays["x"] = (x - centre) / spread
        arrays["event_x"] = ((data.x[data.event] - centre) / spread).sum(axis=0)
    if not design.standardise:
        arrays["log_unit"] = np.log(unit)
        if data.covariates:
            arrays |= {"centre": centre, "spread": spread}
    return arrays


def _weibull_arrays(data: Lifetimes, groups: Exposures, unit: float) -> Arrays:
    return {
        "log_time": np.log(groups.time / unit),
        "weight": groups.weight,
        "events": data.event.sum(),
        "event_log_times": np.log(data.time[data.event] / unit).sum(),
        "group": groups.group,
        "x": groups.x,
    }


def _piecewise_arrays(data: Lifetimes, groups: Exposures, design: Design, unit: float) -> Arrays:
    """The log hazards are sampled in a basis in which both the data and the walk treat them as independent.

    Sampled directly they form a funnel wherever the walk is tight, and as standardised steps wherever the
    data are many. In this basis each coordinate can be scaled by its own approximate posterior SD.
    """
    cuts = np.array(design.cuts, float)
    cell, group, x = cells_of(groups.group, groups.x)
    exposed = (groups.summing(cell) @ exposure(groups.time, cuts) / unit).clip(0)
    events = np.bincount(np.searchsorted(cuts, data.time[data.event]), minlength=cuts.size + 1) * 1.0
    # Intervals that nothing reaches pad the list, so that one compiled model serves most fleets.
    padding = max(0, MOST_INTERVALS - events.size) if design.standardise else 0
    events, exposed = np.pad(events, (0, padding)), np.pad(exposed, ((0, 0), (0, padding)))
    precision = events + 0.02
    steps = np.diff(np.eye(events.size), axis=0)
    roughness, basis = scipy.linalg.eigh(steps.T @ steps, np.diag(precision))
    crude = np.log((events + 0.1) / (groups.copies[group] @ exposed + 0.1))
    return {
        "exposure": exposed,
        "interval_events": events,
        "basis": basis,
        "roughness": np.maximum(roughness, 0),
        "crude": basis.T @ (precision * crude),
        "group": group,
        "x": x,
    }
