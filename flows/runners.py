"""Where Prefect runs the tasks that can be spread out: in this process, or on a Dask cluster."""

from importlib.util import find_spec
from typing import Any

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from schemas.errors import SettingsError
from schemas.settings.models import ModelSettings


def task_runner(settings: ModelSettings) -> TaskRunner[Any]:
    if not settings.dask_scheduler:
        return ThreadPoolTaskRunner(max_workers=1)  # the sampler uses every core by itself
    if not find_spec("prefect_dask"):
        raise SettingsError("models.dask_scheduler is set, but the dask extra is not installed: pip install '.[dask]'.")
    from prefect_dask import DaskTaskRunner

    return DaskTaskRunner(address=settings.dask_scheduler)
