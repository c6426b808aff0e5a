"""source_failure: one alert for each database whose last poll failed."""

from alerts.rule import Rule, Topic, WorkspaceView
from alerts.signal import Signal
from schemas.settings.section import Section
from schemas.tables.sources import Sources


def _detect(view: WorkspaceView) -> list[Signal]:
    failed = view.table(Sources).drop_nulls("problem").select("source", "problem", "polled_at")
    return [
        Signal(name, problem, event_date=at.date(), advice="Nothing is lost: its rows are asked for again at each run.")
        for name, problem, at in failed.rows()
    ]


RULE: Rule[Section] = Rule(
    "source_failure",
    label="Database not read",
    topic=Topic.FEED,
    severity="warning",
    raised_when="A database is down, too slow or has changed its columns, or its rows cannot be read",
    ending="The database is being read again.",
    ending_is_news=True,
    of_workspace=_detect,
    dated_by_run=True,
)
