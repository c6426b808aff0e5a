"""A route's weekly or monthly summary: the targets, what changed, and what is due."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import polars as pl

from alerts.actions import action_counts, jobs
from alerts.delivery import outbox
from alerts.rules import RULES
from alerts.settings import RouteSettings, WorkspaceSettings
from kpi.recent import Recent, recent
from kpi.targets import STATES, result_words, target_counts
from kpi.wording import counted
from schemas.table import Row
from schemas.tables.alerts import Alerts, Summaries
from schemas.tables.condition import Gauges
from schemas.tables.ledger import Fleets
from schemas.tables.planning import Actions
from schemas.tables.trends import Targets, Trends
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.deliveries import drop_unsent_summaries
from warehouse.stores.kpis import explain_change

MOST_LINES = 5  # of each kind
NOTABLE_SHARE, FEWEST_RECORDS = 0.1, 30  # a KPI that moved less, or on fewer, is no news


def queue_summaries(db: Database, settings: WorkspaceSettings, as_of: date, now: datetime) -> None:
    """At the first run of each week or month. Run in a transaction, after the alerts are brought up to date."""
    for name, route in settings.routes.items():
        if not route.summary:
            continue
        start = as_of - timedelta(as_of.weekday()) if route.summary == "weekly" else as_of.replace(day=1)
        written = tables.read(db, Summaries, route=name)
        earlier = written.filter(pl.col("premature").is_null()).sort("as_of").tail(1).to_dicts()
        fleets = [row for row in tables.read(db, Fleets).sort("fleet").to_dicts() if _is_for(route, row, settings)]
        if not fleets or (earlier and earlier[0]["as_of"] >= start):
            continue
        last = earlier[0] if earlier else None
        again = "+" * written.filter(as_of=as_of).height  # after a premature one of this day
        row: Row = {
            "id": "S" + hashlib.sha256(f"{name}|{as_of}{again}".encode()).hexdigest()[:10].upper(),
            "route": name,
            "as_of": as_of,
            "written_at": now,
            "subject": f"{route.summary} summary of {as_of}",
            "message": "\n\n".join(_of_fleet(db, fleet, settings, as_of, last, now) for fleet in fleets),
            "simulated": any(fleet["simulated"] for fleet in fleets),
            "premature": None,
        }
        drop_unsent_summaries(db, name)  # after an outage, only the newest is of use
        tables.append(db, Summaries, Summaries.of([row]))
        outbox.enqueue_summary(db, row["id"], name, as_of, now)


def _is_for(route: RouteSettings, fleet: Row, settings: WorkspaceSettings) -> bool:
    own = settings.fleets.get(fleet["fleet"])
    return own is not None and (fleet["fleet"] in route.fleets if route.fleets else not own.feed_ended)


def _of_fleet(
    db: Database, fleet: Row, settings: WorkspaceSettings, as_of: date, last: Row | None, now: datetime
) -> str:
    name = fleet["fleet"]
    lines = [
        f"Fleet {name}{' (simulated data)' * fleet['simulated']}, records up to {fleet['last_date']}",
        *_targets(tables.read(db, Targets, fleet=name)),
        _alerts(tables.read(db, Alerts), name, last, now),
        *_changes(db, name, as_of),
    ]
    actions = tables.read(db, Actions, fleet=name)
    if actions.is_empty() and tables.read(db, Gauges, fleet=name).is_empty():
        lines.append("What is due is not known: no wheel in service has been modelled.")
    else:
        first, more = jobs(actions, as_of, MOST_LINES)
        lines += [f"To do: {action_counts(actions)}.", *_bullets([job.words for job in first])]
        lines += [f"- and {counted(more, 'more wheelset')}"] * bool(more)
    return "\n".join(" ".join(line.splitlines()) for line in lines)


def _targets(targets: pl.DataFrame) -> list[str]:
    if targets.is_empty():
        return ["Targets: none is set."]
    rows = targets.sort("met", "target", "subject", nulls_last=True).to_dicts()
    return [
        f"Targets: {target_counts(targets)}.",
        *_bullets(
            [
                f"{row['target']}, {STATES[row['met']]}: {result_words(row)}. {row['note'] or ''}".removesuffix(". ")
                for row in rows
            ]
        ),
    ]


def _alerts(alerts: pl.DataFrame, fleet: str, last: Row | None, now: datetime) -> str:
    own = alerts.filter(pl.col("fleet").fill_null(fleet) == fleet, pl.col("severity") != "info")
    words = f"Alerts: {_by_rule(own.filter(state='open'))} open."
    if not last:
        return words
    # What was stored as history was never open.
    own = own.filter((pl.col("state") != "resolved") | (pl.col("changed_at") > pl.col("raised_at")))
    new = own.filter(pl.col("raised_at").is_between(last["written_at"], now, "right"))
    ended = own.filter(pl.col("changed_at").is_between(last["written_at"], now, "right"), state="resolved")
    return f"{words} Since {last['as_of']}: {_by_rule(new)} raised, {_by_rule(ended)} resolved."


def _by_rule(alerts: pl.DataFrame) -> str:
    counts = Counter(alerts["rule"])
    kinds = ", ".join(f"{rule.label.lower()} {counts[name]:,}" for name, rule in RULES.items() if counts[name])
    return f"{alerts.height:,} ({kinds})" if kinds else "none"


def _changes(db: Database, fleet: str, as_of: date) -> list[str]:
    moved = [
        f"{one.kpi.label}: {one.kpi.text(one.value)} in the {one.period}, from {one.kpi.text(one.earlier_value)}"
        + _explanation(db, fleet, one, upward=one.value > one.earlier_value)
        for one in recent(tables.read(db, Trends, fleet=fleet, by="fleet"), as_of)
        if one.earlier_value is not None
        and min(one.count, one.earlier_count) >= FEWEST_RECORDS
        and abs(one.value - one.earlier_value) >= NOTABLE_SHARE * abs(one.earlier_value)
        and one.kpi.text(one.value) != one.kpi.text(one.earlier_value)
    ]
    return [f"KPIs that moved by {NOTABLE_SHARE:.0%} or more: {len(moved) or 'none'}.", *_bullets(moved)]


def _explanation(db: Database, fleet: str, moved: Recent, upward: bool) -> str:
    words = explain_change(db, fleet, moved.kpi.name, "fleet", moved.days, {fleet: upward})
    return f". {words[fleet]}" if words else ""


def _bullets(items: Sequence[str]) -> list[str]:
    more = [f"and {len(items) - MOST_LINES:,} more"] if len(items) > MOST_LINES else []
    return [f"- {item}" for item in [*items[:MOST_LINES], *more]]
