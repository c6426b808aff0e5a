"""Keeping the stored alerts in line with the detectors and with what people do. `states.py` has the rules."""

import hashlib
import json
from dataclasses import replace
from datetime import date, datetime

import polars as pl
from pandera.typing.polars import DataFrame

from alerts import states
from alerts.carry_over import hand_over, presumed_told
from alerts.delivery import outbox
from alerts.detect import Detection
from alerts.members import members_from_json, members_to_json
from alerts.rule import WorkspaceView
from alerts.rules import RULES
from alerts.settings import WorkspaceSettings
from alerts.signal import Signal
from schemas.errors import UsageError
from schemas.table import Row
from schemas.tables.alerts import SYSTEM, AlertHistory, Alerts, AlertState, NoticeKind
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.alerts import Correction, alerts_starting_with, corrections, save_alerts
from warehouse.stores.deliveries import cancel_notices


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
    corrected, view = corrections(db), detection.view or WorkspaceView(db, settings, as_of, {})
    is_upgrade = bool(db.state("alerts_to_carry_over")) and len(detection.ran) > 1
    if is_upgrade:
        hand_over(newest, seen)
        db.set_state("alerts_to_carry_over", "")
    changed: list[Row] = []
    notices: list[tuple[str, NoticeKind]] = []
    raised: list[str] = []
    for key in sorted(newest.keys() | seen.keys()):
        old, signal = newest.get(key), seen.get(key)
        if not old or not old["active"]:
            if signal and not signal.weak and (new := _raised(_if_long_past(signal, settings, as_of), old, now)):
                changed.append(new)
                raised += [new["id"]] if new["state"] == "open" else []
        elif signal or old["rule"] in detection.ran:
            new, notice = _followed_up(old, signal, corrected.get((old["bogie_key"], old["event_date"])), view, now)
            changed += [new] if new != old else []
            notices += [(old["id"], notice)] if notice and not (is_upgrade and notice == "resolved") else []
            raised += [old["id"]] if notice == "reopened" else []
    _save(db, Alerts.of(changed), stored)
    outbox.enqueue(db, settings, notices, as_of, now)
    return raised


def _if_long_past(signal: Signal, settings: WorkspaceSettings, as_of: date) -> Signal:
    if signal.is_event and (as_of - (signal.event_date or as_of)).days > settings.alerts.history_after_days:
        return replace(signal, over=signal.over or "It was long past when it was found, and is kept as history.")
    return signal


def _raised(signal: Signal, earlier: Row | None, now: datetime) -> Row | None:
    if not (status := states.start(signal)):
        return None
    occurrence = earlier["occurrence"] + 1 if earlier else 1
    identity = {"id": alert_id(signal.rule, signal.subject, occurrence), "occurrence": occurrence}
    change = _change(status.state, SYSTEM, now, signal.over)
    return _described(signal) | identity | change | _stored(status) | {"raised_at": now, "active": True}


def _followed_up(
    old: Row, signal: Signal | None, correction: Correction | None, view: WorkspaceView, now: datetime
) -> tuple[Row, NoticeKind | None]:
    """An alert as it now stands, and the kind of notice that its routes are due, if any."""
    rule = RULES[old["rule"]]
    # A run whose clock is behind cannot see the records that came later, and must not change what they raised.
    if not rule.dated_by_run and (old["event_date"] or view.as_of) > view.as_of:
        return old, None
    if correction and correction.at < old["raised_at"]:
        correction = None
    if signal and not (signal.weak and correction and not signal.members):
        told = members_from_json(old["told"]) if old["told"] else presumed_told(old, signal)
        status = states.Status(old["state"], old["severity"], told, old["silenced_until"])
        if step := states.advance(status, signal, view.as_of):
            words = _described(signal) if signal.message else {}
            first_date = {"event_date": old["event_date"]} if rule.dated_by_run else {}
            change = _change(step.status.state, SYSTEM, now, step.note) if step.note else {}
            return old | words | first_date | change | _stored(step.status), step.notice
    if old["state"] == "resolved":
        return old | {"active": False}, None
    if correction:
        note = f"A corrected record resolved it: {correction.message}"
    else:
        note = (rule.why_ended and rule.why_ended(view, old)) or rule.ending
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
        # News that is still on its way is sent all the same: they may not have seen it.
        cancel_notices(db, old["id"], ["raised", "reminder"] if state == "silenced" else ["reminder"])
    return new


def _described(signal: Signal) -> Row:
    return signal.about._asdict() | {
        "rule": signal.rule,
        "subject": signal.subject,
        "event_date": signal.event_date,
        "message": f"{signal.message} {signal.advice}".rstrip(),
        "finding": signal.message,
        "evidence": json.dumps(signal.evidence, ensure_ascii=False),
    }


def _stored(status: states.Status) -> Row:
    return vars(status) | {"told": members_to_json(status.told)}


def _change(state: AlertState, by: str, at: datetime, note: str | None) -> Row:
    return {"state": state, "changed_by": by, "changed_at": at, "note": note, "silenced_until": None}


def _save(db: Database, changed: DataFrame[Alerts], logged_already: DataFrame[Alerts]) -> None:
    save_alerts(db, changed)
    news = changed.join(logged_already, on=["id", "state", "changed_at", "note"], how="anti", nulls_equal=True)
    tables.append(db, AlertHistory, AlertHistory.of(news))
