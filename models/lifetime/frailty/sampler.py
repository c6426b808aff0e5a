"""Compiling the PyMC model, and sampling it with nutpie's NUTS.

Compiling costs far more than sampling. So nutpie is handed PyTensor's own compiled function, which takes arrays of any
size and is kept on disk. `nutpie.compile_pymc_model` would fix the sizes, and compile its wrappers in every process.
"""

import ctypes
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from tempfile import NamedTemporaryFile
from unittest.mock import patch

import numpy as np

from models.lifetime.frailty.design import Design
from models.lifetime.frailty.exposures import Exposures
from models.lifetime.frailty.likelihood import Draws
from models.lifetime.frailty.sampler_data import Arrays, model_arrays
from models.lifetime.lifetimes import Lifetimes

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next major version on import
    # PyTensor warns when there is no C++ compiler, which its Numba back end does not use.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    import nutpie
    import pytensor
    from nutpie.compiled_pyfunc import from_pyfunc
    from pytensor.compile import Function

    from models.lifetime.frailty.pymc_model import POSITIVE, frailty_model, scaled, step_precision

TUNING_DRAWS = 400

_compiled: dict[Design, Function] = {}
_one_at_a_time = threading.Lock()  # PyTensor's settings are the whole process's


@dataclass(frozen=True)
class Sample:
    draws: Draws  # chain after chain
    chains: int
    divergences: int


class _Posterior:
    """The log density on some data.

    The sampler's point has the model's variables end to end, less any that the design does not use: those stay at 1.
    """

    def __init__(self, arrays: Arrays, design: Design) -> None:
        function = _compiled_for(arrays, design)
        self._function, self._data = function.vm.jit_fn, [arrays[one.name] for one in function.get_shared()]
        is_weibull = design.baseline == "weibull"
        has_step_sd = not (is_weibull or design.smoothing == "martingale" or design.walk_precision_is_frailty_variance)
        self._ends = np.cumsum([1, 1, 1, arrays["crude"].size, arrays["event_x"].size])
        self._free = np.flatnonzero([True, is_weibull, has_step_sd, *[True] * (self._ends[-1] - len(POSITIVE))])
        self.size = self._free.size

    def variables(self, points: np.ndarray) -> list[np.ndarray]:
        """The model's, each with a row for each point."""
        whole = np.zeros((len(points), self._ends[-1]))
        whole[:, self._free] = points
        return np.split(whole, self._ends[:-1], axis=1)

    def for_one_chain(self) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """The log density and its gradient. It is called some ten thousand times, so its arguments are made once."""
        # Keeps a Python thread state for the chain's thread. Making one for each call would take a third of the time.
        ctypes.pythonapi.PyGILState_Ensure()
        whole = np.zeros(self._ends[-1])
        arguments = (*np.split(whole, self._ends[:-1]), *self._data)

        def log_density(point: np.ndarray) -> tuple[float, np.ndarray]:
            whole[self._free] = point
            try:
                value, *gradients = self._function(*arguments)
            except ZeroDivisionError:  # so far out that a positive parameter has underflowed
                return -np.inf, np.zeros(self.size)
            return float(value), np.concatenate(gradients)[self._free]

        return log_density


@contextmanager
def _alone_and_quietly() -> Iterator[None]:
    with _one_at_a_time, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the diagnostics say what matters, in the user's words
        yield


@contextmanager
def _leaving_no_files() -> Iterator[None]:
    """PyTensor writes the source of each function to a temporary file, for debuggers, and never removes it."""
    with ExitStack() as patches:
        for module in ("pytensor.link.utils", "pytensor.link.numba.cache"):
            patches.enter_context(patch(f"{module}.NamedTemporaryFile", lambda **_: NamedTemporaryFile(), create=True))  # noqa: SIM115
        yield


def _compiled_for(arrays: Arrays, design: Design) -> Function:
    """The log density and its gradient, given the model's variables and then its data."""
    structure = design.model_copy(update={"baseline": "weibull", "cuts": ()})
    if structure not in _compiled:
        # With a C++ compiler, PyTensor would spend seconds on constants that it evaluates once.
        with pytensor.config.change_flags(cxx=""), _leaving_no_files():
            model = frailty_model(arrays, structure)
            density = pytensor.graph.rewrite_graph(model.logp(), include=["canonicalize", "stabilize"])
            outputs = [density, *pytensor.grad(density, model.value_vars)]
            function = model.compile_fn(outputs, inputs=model.value_vars, mode="NUMBA", point_fn=False)
            function.vm.jit_fn.targetoptions["nogil"] = True  # so that the chains run side by side
            function(*(np.zeros(1) for _ in POSITIVE), arrays["crude"], arrays["event_x"])  # Numba compiles only now
        _compiled[structure] = function
    return _compiled[structure]


def compile_ahead() -> None:
    """For a fit with the usual priors that is sure to come. Any lifetimes give the same structure."""
    times, none = np.array([1.0, 2.0]), np.empty(0)
    data = Lifetimes(times, times > 0, 0 * times, np.arange(2), ["a", "b"], np.empty((2, 0)), [])
    with _alone_and_quietly():
        _compiled_for(model_arrays(data, Exposures.of(data), Design(), 1, none, none), Design())


def sample(
    data: Lifetimes, groups: Exposures, design: Design, draws: int, chains: int, seed: int, target_accept: float
) -> Sample:
    unit = float(data.time[data.event].mean())
    centre, spread = data.x.mean(axis=0), data.x.std(axis=0)
    arrays = model_arrays(data, groups, design, unit, centre, spread)
    with _alone_and_quietly():
        posterior = _Posterior(arrays, design)
        chains_running = nutpie.sample(
            from_pyfunc(
                posterior.size,
                make_logp_fn=posterior.for_one_chain,
                make_expand_fn=lambda *_: lambda point: {"point": point},
                expanded_dtypes=[np.dtype(float)],
                expanded_shapes=[(posterior.size,)],
                expanded_names=["point"],
                make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1, 1, posterior.size),
            ),
            draws=draws,
            tune=TUNING_DRAWS,
            chains=chains,
            seed=seed,
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,  # or nutpie would swallow Ctrl+C, and return the draws so far as if they were all
        )
        try:
            trace = chains_running.wait()
        except KeyboardInterrupt:
            chains_running.cancel()  # they call Python, and must not do so while it exits
            raise

    *logs, standard, beta = posterior.variables(trace.posterior["point"].values.reshape(-1, posterior.size))
    kappa, shape, step_sd = np.exp(logs)
    precision = step_precision(design, kappa, step_sd)
    log_rates, is_weibull = scaled(arrays, precision, standard)[0] @ arrays["basis"], design.baseline == "weibull"
    parameters = Draws(
        frailty_variance=kappa[:, 0],
        beta=beta / spread,
        log_rate=log_rates[:, 0] if is_weibull else log_rates,
        shape=shape[:, 0] if is_weibull else None,
        cuts=np.array(design.cuts, float),
        time_unit=unit,
        x_centre=centre,
    )
    return Sample(parameters, chains, int(trace.sample_stats["diverging"].values.sum()))
