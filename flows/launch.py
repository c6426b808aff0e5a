"""Running the flow once, now."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from flows.load import refuse_if_none_is_readable
from flows.runtime.prefect_server import prefect_api
from flows.steps import RunResult
from flows.workspace import create, read_settings
from warehouse.database import refuse_lost
from warehouse.folder import Folder
from warehouse.ingest.inbox import named_files
from warehouse.migrate import refuse_newer


def run(
    workspace: Folder,
    paths: Sequence[Path] = (),
    as_of: date | None = None,
    meanwhile: Callable[[], None] = lambda: None,
) -> RunResult:
    """A wrong setting, a missing file, or files of which none can be read, stop it before anything changes."""
    refuse_newer(workspace)
    refuse_lost(workspace)
    settings, files = read_settings(workspace), named_files(paths)
    if files:
        refuse_if_none_is_readable(files, settings)
    create(workspace)
    with connected(workspace, meanwhile):
        from flows.monitor import RunFailed, monitor

        try:
            return monitor(str(workspace.root), [str(path.absolute()) for path in paths], as_of)
        except RunFailed as failure:
            return failure.result


@contextmanager
def connected(workspace: Folder, meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Inside this, flows report to a Prefect server."""
    with prefect_api(workspace, meanwhile=meanwhile) as api, api.in_use():
        from prefect.events.worker import EventsWorker

        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=10)  # or it would go on knocking at a server that is gone
