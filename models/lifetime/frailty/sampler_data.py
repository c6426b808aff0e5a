"""Lifetimes as the PyMC model takes them: rescaled, and summed wherever a sum is sufficient.

Both baselines take one form, in which a row's cumulative hazard is exp(α · log_time + x′β) Σₖ λₖ · exposureₖ. The
Weibull has a single interval, and the piecewise baseline has α = 1 and a `log_time` of zero. Matrices have a column for
each row.
"""

import numpy as np
import scipy.linalg

from models.lifetime.frailty.design import Design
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
    arrays |= {
        "x": ((arrays["x"] - centre) / spread).T,
        "event_x": ((data.x[data.event] - centre) / spread).sum(axis=0),
        "events": data.event.sum(),
        "group_events": groups.events,
        "copies": groups.copies,
        "beyond": beyond,
        "m": np.arange(beyond.size),
        "log_unit": np.log(unit),
        "centre": centre,
        "spread": spread,
    }
    # Always of the same type and layout, or Numba would compile the model again.
    return {name: np.array(one, np.int32 if name == "group" else float, order="C") for name, one in arrays.items()}


def _weibull_arrays(data: Lifetimes, groups: Exposures, unit: float) -> Arrays:
    return {
        "group": groups.group,
        "x": groups.x,
        "log_time": np.log(groups.time / unit),
        "event_log_times": np.log(data.time[data.event] / unit).sum(),
        "exposure": groups.weight[None],
        "interval_events": np.array([data.event.sum()]),
        "basis": np.eye(1),
        "roughness": np.zeros(1),
        "crude": np.zeros(1),
    }


def _piecewise_arrays(data: Lifetimes, groups: Exposures, design: Design, unit: float) -> Arrays:
    """The log hazards are sampled in a basis in which both the data and the walk treat them as independent.

    Sampled directly they form a funnel wherever the walk is tight, and as standardised steps wherever the
    data are many. In this basis each coordinate can be scaled by its own approximate posterior SD.
    The log hazards are `coordinates @ basis`, and their squared steps sum to `coordinates**2 @ roughness`.
    """
    cuts = np.array(design.cuts, float)
    cell, group, x = cells_of(groups.group, groups.x)
    exposed = (groups.summing(cell) @ exposure(groups.time, cuts) / unit).clip(0)
    events = np.bincount(np.searchsorted(cuts, data.time[data.event]), minlength=cuts.size + 1) * 1.0
    precision = events + 0.02
    steps = np.diff(np.eye(events.size), axis=0)
    roughness, basis = scipy.linalg.eigh(steps.T @ steps, np.diag(precision))
    crude = np.log((events + 0.1) / (groups.copies[group] @ exposed + 0.1))
    return {
        "group": group,
        "x": x,
        "log_time": np.zeros(group.size),
        "event_log_times": np.zeros(()),
        "exposure": exposed.T,
        "interval_events": events,
        "basis": basis.T,
        "roughness": np.maximum(roughness, 0),
        "crude": basis.T @ (precision * crude),
    }
