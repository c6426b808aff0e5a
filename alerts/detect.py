"""Running the detectors on the warehouse. A detector that fails stops no other."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from alerts.rule import Rule, WorkspaceView
from alerts.rules import RULES
from alerts.settings import AlertSettings
from alerts.signal import Signal
from models.fleet.history import FleetHistory
from models.progress import report, report_failure
from warehouse.stamp import stamp_of
from warehouse.stores.alerts import has_expired_silence


@dataclass
class Detection:
    signals: list[Signal] = field(default_factory=list)
    ran: set[str] = field(default_factory=set)  # the other rules' alerts must be left as they are
    view: WorkspaceView | None = None  # with what the detectors have read, which also says why an alert has ended


def detect(view: WorkspaceView, thresholds: AlertSettings, rules: Collection[Rule] = RULES.values()) -> Detection:
    """A failure is added to the view's `failed_steps`. Run in a transaction, as detectors may store their workings."""
    detection = Detection(view=view)
    for done, rule in enumerate(rules):
        report("Looking for alerts", done, len(rules))
        found, step = [], f"detect {rule.name}"
        for fleet in view.fleets if rule.of_fleet else [None]:
            try:
                if fleet and rule.of_fleet:
                    signals = rule.of_fleet(fleet, thresholds)
                    # Those that follow the clock read the models' tables, which have only wheels in service.
                    is_sifted = rule.follows_the_clock and view.models_are_current
                    found += signals if is_sifted else _still_present(signals, fleet.history, rule)
                elif rule.of_workspace:
                    found += rule.of_workspace(view)
            except Exception as error:
                view.failed_steps[step] = report_failure(step, error)
        detection.signals += [replace(signal, rule=rule.name) for signal in found]
        detection.ran |= set() if step in view.failed_steps else {rule.name}
    return detection


def detect_news(view: WorkspaceView, thresholds: AlertSettings) -> Detection:
    """The same alerts follow as from `detect`, but a rule that can have nothing new to see is not run."""
    db, rules = view.db, list(RULES.values())
    fleets = [fleet.model_dump(exclude_unset=True) for fleet in view.settings.fleets.values()]
    stamp = stamp_of(db.state("fitted_with"), thresholds, fleets, list(RULES))
    if view.models_are_current and db.state("detected_with") == stamp and not has_expired_silence(db, view.as_of):
        rules = [rule for rule in rules if rule.follows_the_clock]
    detection = detect(view, thresholds, rules)
    db.set_state("detected_with", stamp if view.models_are_current and len(detection.ran) == len(rules) else "")
    return detection


def _still_present(signals: list[Signal], history: FleetHistory, rule: Rule) -> list[Signal]:
    """Of a bogie that is retired, scrapped or not seen, only what happened to it is kept, and that as history."""
    present = history.present | history.not_seen if rule.outlasts_silence else history.present
    return [
        signal if is_present else replace(signal, over=signal.over or "It is no longer in service.")
        for signal in signals
        if (is_present := signal.about.bogie_key is None or signal.about.bogie_key in present) or signal.is_event
    ]
