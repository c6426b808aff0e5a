"""The life of an alert: raised once, then acknowledged, silenced or resolved, with who, when and why."""

import hashlib
import json
from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from alerts import outbox
from alerts.signal import Row, Signal
from schemas.errors import UsageError
from schemas.settings import Settings
from warehouse.database import Database

SYSTEM = "wheelwatch"
_ABOUT = ("fleet", "vehicle", "bogie", "bogie_key", "month_only", "simulated")

# Why an alert that is no longer seen has ended, and whether that is worth a message.
_ENDINGS = {
    "abnormal_cut": (
        "The record was corrected or withdrawn, or the cut has proved normal for this fleet.",
        False,
    ),
    "abnormal_wear": ("No longer out of line with the fleet.", False),
    "limit_breach": ("The wheels are within limits, by the records and settings as they now stand.", True),
    "hazard_change": ("The rate of turnings is back to normal, or has lasted so long that it is the new normal.", True),
    "hazard_threshold": ("The wheels were renewed, or the point has moved.", False),
    "high_frailty": ("No longer stands out from the fleet.", False),
    "scrap_due": ("The wheels were renewed, or are no longer in service.", False),
    "data_quality": ("The rows were corrected, accepted or withdrawn.", True),
    "stale_feed": ("Records are coming again.", True),
    "pipeline_failure": ("It works again.", True),
}


class Correction(NamedTuple):
    at: datetime
    message: str


def alert_id(rule: str, subject: str, occurrence: int) -> str:
    """The same in any workspace with the same records. It starts with a letter, so a spreadsheet keeps it as text."""
    return "A" + hashlib.sha256(f"{rule}|{subject}|{occurrence}".encode()).hexdigest()[:10].upper()


def reconcile(
    db: Database, signals: list[Signal], settings: Settings, as_of: date, not_run: Collection[str] = ()
) -> list[str]:
    """Bring the alerts in line with what the detectors see, and return the ids of those newly open.

    Run in a transaction: the outbox is written with the change that it tells of.
    """
    now = datetime.now().replace(microsecond=0)
    stored = db.query("from alerts order by occurrence")
    newest = {(row["rule"], row["subject"]): row for row in stored.iter_rows(named=True)}
    seen = {(signal.rule, signal.subject): signal for signal in sorted(signals, key=lambda s: (s.subject, s.message))}
    corrections = _corrections(db)
    changed: list[Row] = []
    notices: list[tuple[str, str]] = []
    raised: list[str] = []
    for key in sorted(newest.keys() | seen.keys()):
        old, signal = newest.get(key), seen.get(key)
        if not old or not old["active"]:
            if signal and not signal.weak:
                changed.append(_raised(signal, old["occurrence"] + 1 if old else 1, now))
                raised += [] if signal.over else [changed[-1]["id"]]
        elif old["rule"] not in not_run:
            new, notice = _followed_up(old, signal, corrections.get((old["bogie_key"], old["event_date"])), as_of, now)
            changed += [new] if new != old else []
            notices += [(old["id"], notice)] if notice else []
    _save(db, pl.DataFrame(changed, stored.schema), stored)
    outbox.enqueue(db, settings, notices, now)
    return raised


def _raised(signal: Signal, occurrence: int, now: datetime) -> Row:
    identity = {
        "id": alert_id(signal.rule, signal.subject, occurrence),
        "subject": signal.subject,
        "occurrence": occurrence,
    }
    state = _change("resolved" if signal.over else "open", SYSTEM, now, signal.over)
    return _described(signal) | identity | state | {"raised_at": now, "active": True}


def _followed_up(
    old: Row, signal: Signal | None, correction: Correction | None, as_of: date, now: datetime
) -> tuple[Row, str | None]:
    """An alert as it now stands, and the kind of notice that its routes are due, if any."""
    if correction and correction.at < old["raised_at"]:
        correction = None
    if signal and not (signal.weak and correction):
        new = old if signal.weak else old | _described(signal) | {"event_date": _first_date(old, signal)}
        if signal.over and old["state"] != "resolved":
            return new | _change("resolved", SYSTEM, now, signal.over), None
        if old["state"] == "silenced" and old["silenced_until"] <= as_of:
            return new | _change("open", SYSTEM, now, "The silence has run out."), "reopened"
        return new, None
    # A run that looks back cannot see what came later, and must not resolve it.
    if old["rule"] not in ("data_quality", "pipeline_failure") and (old["event_date"] or as_of) > as_of:
        return old, None
    if old["state"] == "resolved":
        return old | {"active": False}, None
    note, is_news = (
        (f"A corrected record resolved it: {correction.message}", True) if correction else _ENDINGS[old["rule"]]
    )
    return old | _change("resolved", SYSTEM, now, note) | {"active": False}, "resolved" if is_news else None


def act(db: Database, alert: str, state: str, by: str, note: str | None = None, until: date | None = None) -> Row:
    """Acknowledge, silence or resolve an alert, given by its id or the start of it."""
    found = db.query("from alerts where starts_with(id, upper($alert)) and $alert != ''", {"alert": alert.strip()})
    if found.height != 1:
        problem = "No alert has" if found.is_empty() else "Several alerts have"
        raise UsageError(f'{problem} the id "{alert}". `wheelwatch alerts list` shows the ids.')
    old = found.row(0, named=True)
    if old["state"] == "resolved":
        raise UsageError(f"Alert {old['id']} is already resolved. {old['note'] or ''}".strip())
    new = old | _change(state, by, datetime.now().replace(microsecond=0), note) | {"silenced_until": until}
    with db.transaction():
        _save(db, pl.DataFrame([new], found.schema), found, always_log=True)
        if state == "silenced":
            outbox.cancel(db, old["id"])
    return new


def _described(signal: Signal) -> Row:
    return {name: signal.about.get(name) for name in _ABOUT} | {
        "rule": signal.rule,
        "severity": signal.severity,
        "event_date": signal.event_date,
        "message": signal.message,
        "evidence": json.dumps(signal.evidence, ensure_ascii=False),
    }


def _first_date(old: Row, signal: Signal) -> date | None:
    """A failure is dated by the run that sees it, and keeps the date of the first."""
    return old["event_date"] if signal.rule == "pipeline_failure" else signal.event_date


def _change(state: str, by: str, at: datetime, note: str | None) -> Row:
    return {"state": state, "changed_by": by, "changed_at": at, "note": note, "silenced_until": None}


def _corrections(db: Database) -> dict[tuple[str, date], Correction]:
    """For each bogie and day with a corrected record: when the correction came, and what it changed."""
    rows = db.query(
        """select bogie_key, date, loaded_at, message from findings join store.files using (file_id)
        where rule = 'corrected' order by row_id"""
    )
    return {(bogie, day): Correction(at, message) for bogie, day, at, message in rows.rows()}


def _save(db: Database, changed: pl.DataFrame, stored: pl.DataFrame, always_log: bool = False) -> None:
    if changed.is_empty():
        return
    db.execute("delete from alerts where id in (select id from changed)", changed=changed.select("id"))
    db.append("alerts", changed)
    db.append("alert_history", changed if always_log else changed.join(stored, on=["id", "state"], how="anti"))
