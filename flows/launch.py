"""Running the flow once, now.

Prefect's server takes seconds to start, and so does importing the flow. So this module imports little until it has
started the server.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from flows.runtime.prefect_server import PrefectApi, has_run_before, prefect_api
from warehouse.folder import Folder

if TYPE_CHECKING:
    from flows.steps import RunResult


def run(
    workspace: Folder,
    paths: Sequence[Path] = (),
    as_of: date | None = None,
    meanwhile: Callable[[], None] = lambda: None,
) -> "RunResult":
    """`meanwhile` is done while the server starts."""
    with ExitStack() as stack:
        api = stack.enter_context(prefect_api(workspace)) if has_run_before(workspace) else None
        _prepare(workspace, paths)
        api = api or stack.enter_context(prefect_api(workspace))
        from flows.monitor import RunFailed, monitor

        meanwhile()
        with connected(api):
            try:
                return monitor(str(workspace.root), [str(path.absolute()) for path in paths], as_of)
            except RunFailed as failure:
                return failure.result


def _prepare(workspace: Folder, paths: Sequence[Path]) -> None:
    """A wrong setting, a missing file, or files of which none can be read, stop a run before anything changes."""
    from flows.load import refuse_if_none_is_readable
    from flows.workspace import create, read_settings
    from warehouse.database import refuse_lost
    from warehouse.ingest.inbox import named_files
    from warehouse.migrate import refuse_newer

    refuse_newer(workspace)
    refuse_lost(workspace)
    settings, files = read_settings(workspace), named_files(paths)
    if files:
        refuse_if_none_is_readable(files, settings)
    create(workspace)


@contextmanager
def connected(api: PrefectApi) -> Iterator[None]:
    """Inside this, flows report to that server."""
    from prefect.events.worker import EventsWorker

    api.wait()
    with api.in_use():
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=10)  # or it would go on knocking at a server that is gone
