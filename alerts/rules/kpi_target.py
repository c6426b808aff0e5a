"""kpi_target: a KPI misses a target that the user set."""

import json

from alerts.members import Member
from alerts.rule import Rule, Topic, WorkspaceView
from alerts.signal import About, Signal
from kpi.definitions import KPIS
from kpi.settings import TargetSettings
from kpi.targets import CLEAR_SHARE, SETTLED_DAYS, result_words
from kpi.wording import counted
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.alerts import Alerts
from warehouse.stores.kpis import update_targets

WORSE_SHARE = 0.5  # of the target: a miss that has grown by so much is another matter than the one that was told of
_STATES = {False: "is missed", True: "is met again, but not yet clearly", None: "was missed, and cannot be checked now"}


def _detect(view: WorkspaceView) -> list[Signal]:
    targets = update_targets(view.db, view.settings, view.as_of)
    signals = [
        _signal(row, view.settings.targets[row["target"]]) for row in targets.filter(is_settled=False).to_dicts()
    ]
    # When a feed stops, its windows empty. That is no target met.
    silent = set(targets.select("fleet", "target").rows()) - {
        (row["fleet"], row["target"]) for row in targets.to_dicts() if row["count"]
    }
    active = view.table(Alerts).filter("active", rule=RULE.name)["subject"]
    return signals + [Signal(subject, "", weak=True) for subject in active if tuple(json.loads(subject)[:2]) in silent]


def _signal(row: Row, target: TargetSettings) -> Signal:
    return Signal(
        json.dumps([row[name] for name in ("fleet", "target", "kpi", "by", "subject")]),
        f"Target {row['target']} {_STATES[row['met']]}. {result_words(row)}, over "
        f"{counted(row['count'], KPIS[row['kpi']].counted)} in the {counted(target.window_days, 'day')} to "
        f"{row['last_date']}. {row['note'] or ''}".strip(),
        About(
            row["fleet"],
            vehicle=row["subject"] if row["by"] == "vehicle" else None,
            simulated=row["simulated"],
        ),
        row["last_date"],
        {
            name: row[name]
            for name in ("target", "kpi", "by", "subject", "value", "min", "max", "count")
            if row[name] is not None
        },
        target.severity,
        weak=row["met"] is not False,
        members=(_miss(row, target),),
    )


def _miss(row: Row, target: TargetSettings) -> Member:
    """Its size is how far the KPI lies beyond the target."""
    if row["met"] is not False:
        return Member("", "", target.severity)
    bound = target.min if target.min is not None and row["value"] < target.min else row["max"]
    return Member("", "", target.severity, abs(row["value"] - bound), WORSE_SHARE * abs(bound))


RULE: Rule[Section] = Rule(
    "kpi_target",
    label="Target missed",
    topic=Topic.WHEELS,
    severity="warning, or as the target says",
    raised_when=f"A KPI misses a [target](targets.md). It ends once the target is met by {CLEAR_SHARE:.0%}, or has "
    f"been met for {SETTLED_DAYS} days",
    ending="The target is met again, or no longer applies.",
    ending_is_news=True,
    of_workspace=_detect,
    dated_by_run=True,
)
