"""Running the detectors on the warehouse. A detector that fails stops no other."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from alerts.rule import Rule, WorkspaceView
from alerts.rules import RULES
from alerts.settings import AlertSettings
from alerts.signal import Signal
from schemas.progress import report, report_failure


@dataclass
class Detection:
    signals: list[Signal] = field(default_factory=list)
    ran: set[str] = field(default_factory=set)  # the other rules' alerts must be left as they are


def detect(view: WorkspaceView, thresholds: AlertSettings, rules: Collection[Rule] = RULES.values()) -> Detection:
    """A failure is added to the view's `failed_steps`. Run in a transaction, as detectors may store their workings."""
    detection = Detection()
    for done, rule in enumerate(rules):
        report("Looking for alerts", done, len(rules))
        found, step = [], f"detect {rule.name}"
        for fleet in view.fleets if rule.of_fleet else [None]:
            try:
                if fleet and rule.of_fleet:
                    found += _still_present(rule.of_fleet(fleet, thresholds), fleet.history.present)
                elif rule.of_workspace:
                    found += rule.of_workspace(view)
            except Exception as error:
                view.failed_steps[step] = report_failure(step, error)
        detection.signals += [replace(signal, rule=rule.name) for signal in found]
        detection.ran |= set() if step in view.failed_steps else {rule.name}
    return detection


def _still_present(signals: list[Signal], present: set[str]) -> list[Signal]:
    """Of a bogie that is retired, scrapped or not seen, only what happened to it is kept, and that as history."""
    return [
        signal if is_present else replace(signal, over=signal.over or "It is no longer in service.")
        for signal in signals
        if (is_present := signal.about.bogie_key is None or signal.about.bogie_key in present) or signal.is_event
    ]
