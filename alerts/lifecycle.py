"""The life of an alert: raised once, then acknowledged, silenced or resolved, with who, when and why."""

import hashlib
import json
from collections.abc import Collection
from datetime import date, datetime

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
    "hazard_change": ("The rate of turnings is back to normal.", True),
    "hazard_threshold": ("The wheels were renewed, or the point has moved.", False),
    "high_frailty": ("No longer stands out from the fleet.", False),
    "scrap_due": ("The wheels were renewed, or are no longer in service.", False),
    "data_quality": ("The rows were corrected, accepted or withdrawn.", True),
    "stale_feed": ("Records are coming again.", True),
    "pipeline_failure": ("It works again.", True),
}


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

    for key, signal in seen.items():
        old = newest.get(key)
        if old and old["active"]:
            new = old if signal.weak else old | _described(signal) | {"event_date": _first_date(old, signal)}
            if signal.over and old["state"] != "resolved":
                new = new | _change("resolved", SYSTEM, now, signal.over)
            elif old["state"] == "silenced" and old["silenced_until"] <= as_of:
                new = new | _change("open", SYSTEM, now, "The silence has run out.")
                notices.append((old["id"], "reopened"))
            if new != old:
                changed.append(new)
        elif not signal.weak:
            occurrence = old["occurrence"] + 1 if old else 1
            state = _change("resolved" if signal.over else "open", SYSTEM, now, signal.over)
            identity = {"id": alert_id(*key, occurrence), "subject": signal.subject, "occurrence": occurrence}
            changed.append(_described(signal) | state | identity | {"raised_at": now, "active": True})

    for key, old in newest.items():
        correction = corrections.get((old["bogie_key"], old["event_date"]))
        gone = key not in seen or (seen[key].weak and correction and correction[0] >= old["raised_at"])
        # A run that looks back cannot see what came later, and must not resolve it.
        later = old["rule"] not in ("data_quality", "pipeline_failure") and (old["event_date"] or as_of) > as_of
        if gone and old["active"] and old["rule"] not in not_run and not later:
            note, worth_telling = (
                (f"A corrected record resolved it: {correction[1]}", True) if correction else _ENDINGS[old["rule"]]
            )
            ended = {} if old["state"] == "resolved" else _change("resolved", SYSTEM, now, note)
            changed = [row for row in changed if row["id"] != old["id"]] if key in seen else changed
            changed.append(old | ended | {"active": False})
            if ended and worth_telling:
                notices.append((old["id"], "resolved"))

    _save(db, pl.DataFrame(changed, stored.schema), stored)
    outbox.enqueue(db, settings, notices, now)
    known = set(stored["id"])
    return [row["id"] for row in changed if row["id"] not in known and row["state"] == "open"]


def act(db: Database, alert: str, state: str, by: str, note: str | None = None, until: date | None = None) -> Row:
    """Acknowledge, silence, resolve or reopen an alert, given by its id or the start of it."""
    found = db.query("from alerts where starts_with(id, upper($alert)) and $alert != ''", {"alert": alert.strip()})
    if found.height != 1:
        problem = "No alert has" if found.is_empty() else "Several alerts have"
        raise UsageError(f'{problem} the id "{alert}". `wheelwatch alerts list` shows the ids.')
    old = found.row(0, named=True)
    if old["state"] == "resolved" and not (state == "open" and old["active"]):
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


def _corrections(db: Database) -> dict[tuple[str, date], tuple[datetime, str]]:
    """For each bogie and day with a corrected record: when the correction came, and what it changed."""
    rows = db.query(
        """select bogie_key, date, loaded_at, message from findings join store.files using (file_id)
        where rule = 'corrected' order by row_id"""
    )
    return {(bogie, day): (at, message) for bogie, day, at, message in rows.rows()}


def _save(db: Database, changed: pl.DataFrame, stored: pl.DataFrame, always_log: bool = False) -> None:
    if changed.is_empty():
        return
    db.execute("delete from alerts where id in (select id from changed)", changed=changed.select("id"))
    db.append("alerts", changed)
    db.append("alert_history", changed if always_log else changed.join(stored, on=["id", "state"], how="anti"))
