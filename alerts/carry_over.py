"""Going on with the alerts that an earlier release raised, so that an upgrade sends nothing twice."""

from dataclasses import replace
from datetime import date

from alerts.members import Member
from alerts.signal import Signal
from schemas.table import Row
from schemas.tables.alerts import SEVERITIES, SYSTEM

Key = tuple[str, str]  # rule and subject


def presumed_told(alert: Row, signal: Signal) -> tuple[Member, ...]:
    """Before format 3 no members were stored. They are those that the alert names, or that it must have meant."""

    def was_told(member: Member) -> bool:
        if alert["rule"] == "scrap_due":  # it spoke of all the wheels of a bogie or train, and named none
            return True
        was_known = (member.measured_on or date.min) <= (alert["event_date"] or date.max)
        return member.name in alert["message"] + alert["evidence"] or (was_known and not member.weak)

    return tuple(
        replace(member, severity=min(member.severity, alert["severity"], key=SEVERITIES.index))
        for member in signal.all_members
        if was_told(member)
    )


def hand_over(newest: dict[Key, Row], seen: dict[Key, Signal]) -> None:
    """An alert of format 1 whose subject is now put otherwise goes on as that, with its id, state and notes."""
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
