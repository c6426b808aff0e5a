"""Where Prefect runs the tasks that can be spread out: in this process, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import TypeVar

from prefect import Task

from schemas.errors import SettingsError
from schemas.settings.models import ModelSettings

Result = TypeVar("Result")


@contextmanager
def started(
    task: Task[..., Result], jobs: Sequence[object], settings: ModelSettings
) -> Iterator[list[Callable[[], Result]]]:
    """For each job, a function that waits for the result of `task(job=job)`."""
    if not settings.dask_scheduler:
        # One at a time, as the sampler uses every core; and in this thread, the only one that Ctrl+C stops.
        yield [partial(task, job=job) for job in jobs]
        return
    if not find_spec("prefect_dask"):
        raise SettingsError("models.dask_scheduler is set, but the dask extra is not installed: pip install '.[dask]'.")
    from prefect_dask import DaskTaskRunner

    with DaskTaskRunner(address=settings.dask_scheduler) as runner:
        yield [runner.submit(task, {"job": job}).result for job in jobs]
