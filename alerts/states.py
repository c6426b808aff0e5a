"""The state machine of one alert. It touches no database and no clock.

An alert remembers each member as its recipients were last told of it. A person who acknowledges, silences or
resolves the alert answers for those members, at that severity and size, and for no more. Alertmanager treats its
groups alike: one is sent again when it gains a member.

    the detector sees                                  open        acknowledged, silenced, resolved by hand
    a new member, or one graver or clearly worse       sent again  open, and sent again
    none of the members that it told of, and no other  resolved    resolved
    anything else                                      open        as it was; open once a silence runs out
"""

from dataclasses import dataclass, replace
from datetime import date

from alerts.members import Member
from alerts.signal import Signal
from kpi.wording import listed
from schemas.tables.alerts import SEVERITIES, AlertState, NoticeKind, Severity


@dataclass(frozen=True)
class Status:
    state: AlertState
    severity: Severity
    told: tuple[Member, ...]
    silenced_until: date | None = None


@dataclass(frozen=True)
class Transition:
    status: Status
    notice: NoticeKind | None = None  # what the alert's routes are due
    note: str | None = None  # why it changed


def start(signal: Signal) -> Status | None:
    """The alert that a signal raises, if it raises one."""
    if not (told := tuple(member for member in signal.all_members if not member.weak)):
        return None
    return Status("resolved" if signal.over else "open", signal.severity, told)


def advance(status: Status, signal: Signal, today: date) -> Transition | None:
    """One run's step, for an alert whose subject the detector still sees. None if the alert has ended."""
    earlier = {member.key: member for member in status.told}
    pairs = [(member, _as_told(member, earlier)) for member in signal.all_members]
    pairs = [(member, told) for member, told in pairs if told or not member.weak]
    if not pairs:
        return None
    kept = tuple(told or member for member, told in pairs)
    severity = signal.severity
    if all(member.weak for member, _ in pairs):
        severity = min(status.severity, _gravest(kept), key=SEVERITIES.index)
    status = replace(status, severity=severity, told=kept)
    if signal.over:
        note = None if status.state == "resolved" else signal.over
        return Transition(replace(status, state="resolved", silenced_until=None), note=note)

    opened = replace(status, state="open", silenced_until=None)
    # A reading to take again is no reason to disturb someone who is dealing with something graver.
    counts_info = _gravest(kept) == "info"
    if news := _news([pair for pair in pairs if not pair[0].weak and (counts_info or pair[0].severity != "info")]):
        opened = replace(opened, told=tuple(_told_again(*pair) for pair in pairs))
        return Transition(opened, "worsened" if status.state == "open" else "reopened", news)
    if status.silenced_until and status.silenced_until <= today:
        return Transition(opened, "reopened", "The silence has run out.")
    return Transition(status)


def _as_told(member: Member, earlier: dict[str, Member]) -> Member | None:
    """What was said of a wheel before it was turned or renewed no longer holds for it."""
    told = earlier.get(member.key)
    return None if told is None or member.was_restored_since(told) else told


def _told_again(member: Member, told: Member | None) -> Member:
    """The worst that has been said of it, so that a dip and a return to that are no news."""
    if told is None:
        return member
    if member.weak:
        return told
    is_better = member.size is not None and told.size is not None and member.size < told.size
    return replace(member, severity=_gravest((member, told)), size=told.size if is_better else member.size)


def _news(pairs: list[tuple[Member, Member | None]]) -> str:
    """What the recipients have not been told, in words."""
    found: dict[str, list[str]] = {}
    for member, told in pairs:
        if told is None:
            found.setdefault("New", []).append(member.name)
        elif SEVERITIES.index(member.severity) > SEVERITIES.index(told.severity):
            found.setdefault(f"Raised to {member.severity}", []).append(member.name)
        elif member.is_clearly_worse_than(told):
            found.setdefault("Clearly worse", []).append(member.name)
    return " ".join(f"{what}: {listed(names)}." if all(names) else f"{what}." for what, names in found.items())


def _gravest(members: tuple[Member, ...]) -> Severity:
    return max((member.severity for member in members), key=SEVERITIES.index)
