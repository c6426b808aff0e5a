"""The alerts that today's settings would have raised in the past."""

from datetime import date

from alerts.replay import Replay
from flows import replay as flow
from warehouse.stores.rewinding import record_span
from wheelwatch.api.workspace import Workspace


def replay(workspace: Workspace, start: date, end: date | None = None, every_days: int = 7) -> Replay:
    """Run the job for each step from `start` to `end`, by default the newest record, on the records dated up to it.

    Nothing is stored or sent.
    """
    with workspace.warehouse() as db:
        days = flow.replay_days(start, end, every_days, record_span(db))
    return flow.replay(workspace.folder, days)
