"""pipeline_failure: a step of the run failed, a route cannot deliver, or a model failed its convergence checks."""

from datetime import date

import polars as pl

from alerts.delivery.undelivered import undelivered
from alerts.rule import Rule, Topic, WorkspaceView
from alerts.signal import About, Signal
from schemas.settings.section import Section
from schemas.tables.models import NOT_FITTED, Models
from warehouse.stores.deliveries import failing_dispatches


def step_subject(step: str) -> str:
    return f"step|{step}"


def route_subject(route: str) -> str:
    return f"route|{route}"


def broken_settings(cause: str, today: date) -> Signal:
    """No detector can run then. The first run that can does not see this, and so ends it."""
    return Signal(
        "settings",
        f"The settings cannot be used, so no records are loaded and no wheel is watched. {cause}",
        event_date=today,
        severity="critical",
        advice="Mend the file, and the next run goes on. This went to the routes of the last good settings.",
        rule=RULE.name,
    )


def _detect(view: WorkspaceView) -> list[Signal]:
    failed = [
        Signal(
            step_subject(step),
            f"The step '{step}' failed: {cause}",
            event_date=view.as_of,
            severity="critical",
            advice="The other steps ran. Check wheelwatch.log in the workspace.",
        )
        for step, cause in view.failed_steps.items()
    ]
    # An alert on the last failure of a step that has yet to run is neither raised nor resolved.
    undecided = [Signal(step_subject(step), "", weak=True) for step in view.steps_to_come]
    routes = [
        Signal(route_subject(route), why, event_date=view.as_of, severity="critical", weak="send" in view.steps_to_come)
        for route, why in undelivered(failing_dispatches(view.db)).items()
    ]
    # Where a fleet's whole fitting failed, that one alert speaks for its models.
    models = view.table(Models).filter(pl.col("state").is_in(["old", "unsound"]), pl.col("note") != NOT_FITTED)
    unsound = [
        Signal(
            f"model|{fleet}|{model}",
            f"Fleet {fleet}, model {model}: {note} "
            + ("The last sound fit is shown, marked as old." if state == "old" else "Nothing of it is shown."),
            About(fleet),
            view.as_of,
        )
        for fleet, model, state, note in models.select("fleet", "model", "state", "note").rows()
    ]
    return failed + undecided + routes + unsound


RULE: Rule[Section] = Rule(
    "pipeline_failure",
    label="Job failed",
    topic=Topic.JOB,
    severity="critical; warning for a model",
    raised_when="A step failed, the settings broke under `serve`, a route cannot deliver, or a model failed its "
    "convergence checks",
    ending="It works again.",
    ending_is_news=True,
    of_workspace=_detect,
    dated_by_run=True,
)
