"""The life of an alert: raised once, then acknowledged, silenced or resolved, with who, when and why."""

import hashlib
import json
from dataclasses import replace
from datetime import date, datetime

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.delivery import outbox
from alerts.detect import Detection
from alerts.rules import RULES
from alerts.settings import WorkspaceSettings
from alerts.signal import Signal
from schemas.errors import UsageError
from schemas.table import Row
from schemas.tables.alerts import AlertHistory, Alerts, AlertState, NoticeKind
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.alerts import Correction, alerts_starting_with, corrections, save_alerts
from warehouse.stores.deliveries import cancel_notices

SYSTEM = "wheelwatch"
Key = tuple[str, str]  # rule and subject


def alert_id(rule: str, subject: str, occurrence: int) -> str:
    """The same in any workspace with the same records. It starts with a letter, so a spreadsheet keeps it as text."""
    return "A" + hashlib.sha256(f"{rule}|{subject}|{occurrence}".encode()).hexdigest()[:10].upper()


def reconcile(db: Database, detection: Detection, settings: WorkspaceSettings, as_of: date) -> list[str]:
    """Bring the alerts in line with what the detectors see, and return the ids of those newly open.

    Run in a transaction: the outbox is written with the change that it tells of.
    """
    now = datetime.now().replace(microsecond=0)
    of_rules = detection.ran | {signal.rule for signal in detection.signals}
    stored = Alerts.of(tables.read(db, Alerts).filter(pl.col("rule").is_in(list(of_rules))))
    newest = {(row["rule"], row["subject"]): row for row in stored.sort("occurrence").iter_rows(named=True)}
    signals = sorted(detection.signals, key=lambda signal: signal.message)
    seen = {(signal.rule, signal.subject): signal for signal in signals}
    corrected = corrections(db)
    is_upgrade = bool(db.state("alerts_to_carry_over")) and len(detection.ran) > 1
    if is_upgrade:
        _hand_over(newest, seen)
        db.set_state("alerts_to_carry_over", "")
    changed: list[Row] = []
    notices: list[tuple[str, NoticeKind]] = []
    raised: list[str] = []
    for key in sorted(newest.keys() | seen.keys()):
        old, signal = newest.get(key), seen.get(key)
        if not old or not old["active"]:
            if signal and not signal.weak:
                if signal.is_event and (as_of - (signal.event_date or as_of)).days > settings.alerts.history_after_days:
                    signal = replace(
                        signal, over=signal.over or "It was long past when it was found, and is kept as history."
                    )
                changed.append(_raised(signal, old["occurrence"] + 1 if old else 1, now))
                raised += [] if signal.over else [changed[-1]["id"]]
        elif old["rule"] in detection.ran:
            new, notice = _followed_up(old, signal, corrected.get((old["bogie_key"], old["event_date"])), as_of, now)
            changed += [new] if new != old else []
            notices += [(old["id"], notice)] if notice and not (is_upgrade and notice == "resolved") else []
    _save(db, Alerts.of(changed), stored)
    outbox.enqueue(db, settings, notices, now)
    return raised


def _hand_over(newest: dict[Key, Row], seen: dict[Key, Signal]) -> None:
    """After an upgrade, an alert whose subject is now put otherwise goes on as that, with its id, state and notes."""
    # If some were dealt with and one was not, the one that goes on is still open.
    ended = sorted(
        (
            key
            for key, old in newest.items()
            if old["active"] and key not in seen and (old["state"], old["changed_by"]) != ("resolved", SYSTEM)
        ),
        key=lambda key: (newest[key]["state"] != "open", key),
    )
    for key, signal in seen.items():
        if key not in newest and not (signal.weak or signal.is_event):
            about = {
                (name, getattr(signal.about, name)) for name in ("bogie_key", "vehicle") if getattr(signal.about, name)
            }
            same = (
                old
                for old in ended
                if old[0] == signal.rule and any(newest[old][name] == value for name, value in about)
            )
            if earlier := next(same, None):
                ended.remove(earlier)
                newest[key] = newest.pop(earlier)


def _raised(signal: Signal, occurrence: int, now: datetime) -> Row:
    identity = {"id": alert_id(signal.rule, signal.subject, occurrence), "occurrence": occurrence}
    state = _change("resolved" if signal.over else "open", SYSTEM, now, signal.over)
    return _described(signal) | identity | state | {"raised_at": now, "active": True}


def _followed_up(
    old: Row, signal: Signal | None, correction: Correction | None, as_of: date, now: datetime
) -> tuple[Row, NoticeKind | None]:
    """An alert as it now stands, and the kind of notice that its routes are due, if any."""
    rule = RULES[old["rule"]]
    if correction and correction.at < old["raised_at"]:
        correction = None
    if signal and not (signal.weak and correction):
        first_date = {"event_date": old["event_date"]} if rule.dated_by_run else {}
        new = old if signal.weak else old | _described(signal) | first_date
        if signal.over and old["state"] != "resolved":
            return new | _change("resolved", SYSTEM, now, signal.over), None
        if old["severity"] == "info" != new["severity"] and old["state"] != "open" and not signal.over:
            return new | _change("open", SYSTEM, now, "It has become graver."), "reopened"
        if old["state"] == "silenced" and old["silenced_until"] <= as_of:
            return new | _change("open", SYSTEM, now, "The silence has run out."), "reopened"
        return new, None
    # A run that looks back cannot see what came later, and must not resolve it.
    if not rule.dated_by_run and (old["event_date"] or as_of) > as_of:
        return old, None
    if old["state"] == "resolved":
        return old | {"active": False}, None
    note = f"A corrected record resolved it: {correction.message}" if correction else rule.ending
    is_news = correction or rule.ending_is_news
    return old | _change("resolved", SYSTEM, now, note) | {"active": False}, "resolved" if is_news else None


def act(
    db: Database, alert: str, state: AlertState, by: str, note: str | None = None, until: date | None = None
) -> Row:
    """Acknowledge, silence or resolve an alert, given by its id or the start of it."""
    found = alerts_starting_with(db, alert.strip())
    if found.height != 1:
        problem = "No alert has" if found.is_empty() else "Several alerts have"
        raise UsageError(f'{problem} the id "{alert}". `wheelwatch alerts list` shows the ids.')
    old = found.row(0, named=True)
    if old["state"] == "resolved":
        raise UsageError(f"Alert {old['id']} is already resolved. {old['note'] or ''}".strip())
    new = old | _change(state, by, datetime.now().replace(microsecond=0), note) | {"silenced_until": until}
    with db.transaction():
        _save(db, Alerts.of([new]), Alerts.of([]))
        if state == "silenced":
            cancel_notices(db, old["id"])
    return new


def _described(signal: Signal) -> Row:
    return signal.about._asdict() | {
        "rule": signal.rule,
        "subject": signal.subject,
        "severity": signal.severity,
        "event_date": signal.event_date,
        "message": signal.message,
        "evidence": json.dumps(signal.evidence, ensure_ascii=False),
    }


def _change(state: AlertState, by: str, at: datetime, note: str | None) -> Row:
    return {"state": state, "changed_by": by, "changed_at": at, "note": note, "silenced_until": None}


def _save(db: Database, changed: DataFrame[Alerts], logged_already: DataFrame[Alerts]) -> None:
    save_alerts(db, changed)
    tables.append(db, AlertHistory, AlertHistory.of(changed.join(logged_already, on=["id", "state"], how="anti")))
