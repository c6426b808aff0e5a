"""The state machine of an alert, on seeded random histories of wheels that wear, are turned, and are answered for."""

import random
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta

import pytest

from alerts.members import Member, members_from_json, members_to_json
from alerts.signal import Signal
from alerts.states import advance, start
from schemas.tables.alerts import SEVERITIES

START = date(2025, 1, 1)
TOLERANCE, NOISE = 1.0, 0.3


@dataclass
class Wheel:
    """The planted truth. Only `befall` changes it, and says whether a person must hear of that."""

    name: str
    beyond: float | None = None  # mm past its limit
    severity: str = "warning"
    turned_on: date | None = None

    def befall(self, chance, today):
        event = chance.choices(["nothing", "wear", "grave", "turned", "turned badly"], [30, 3, 1, 2, 0.5])[0]
        if event == "wear":
            self.beyond = 0.0 if self.beyond is None else self.beyond + TOLERANCE + 2 * NOISE
            return True
        if event == "grave" and self.beyond is not None and self.severity != "critical":
            self.severity = "critical"
            return True
        if event.startswith("turned"):
            self.beyond, self.severity, self.turned_on = (0.0 if "badly" in event else None), "warning", today
        return event == "turned badly"

    def seen(self, chance, today, is_news):
        """A wheel at its limit reads now on one side and now on the other, and a sound one may read close to it."""
        if self.beyond is None and chance.random() < 0.8:
            return None
        size = (self.beyond or 0) + chance.uniform(-NOISE, NOISE)
        weak = self.beyond is None or (size < 0 and not is_news)
        return Member(self.name, self.name, self.severity, size, TOLERANCE, weak, today, self.turned_on)


def signal_of(members):
    strong = [member.severity for member in members if not member.weak]
    severity = max(strong, key=SEVERITIES.index, default="info")
    return Signal("vehicle", "words", severity=severity, weak=not strong, members=tuple(members))


def live_through(seed):
    """Checks each run of one history, and returns how often each kind of step was taken."""
    chance, wheels, status, steps = random.Random(seed), [Wheel(f"axle {n}") for n in range(1, 5)], None, Counter()
    for today in (START + timedelta(7 * week) for week in range(60)):
        news = {wheel.name for wheel in wheels if wheel.befall(chance, today)}
        members = [member for wheel in wheels if (member := wheel.seen(chance, today, wheel.name in news))]
        before, notice, note = status, None, ""
        if not members:
            status = None
        elif status is None:
            status = start(signal_of(members))
            notice = status and "raised"
        else:
            step = advance(status, signal_of(members), today)
            status, notice, note = (step.status, step.notice, step.note or "") if step else (None, None, "")

        beyond = {wheel.name for wheel in wheels if wheel.beyond is not None}
        assert {member.key for member in (status.told if status else ())} == beyond  # a mended wheel has left
        if news:  # whatever a person did before
            assert notice and status.state == "open"
            assert notice == "raised" or {name for name in beyond if name in note} == news
        elif status and before.silenced_until and before.silenced_until <= today:
            assert (notice, status.state) == ("reopened", "open")
        else:  # noise sends nothing, and undoes nothing that a person did
            assert notice is None and (status is None or status.state == before.state)
        steps[before and before.state, notice if status else "ended"] += 1

        if status:
            assert members_from_json(members_to_json(status.told)) == status.told
            again = advance(status, signal_of(members), today)
            assert (again.notice, again.status.state) == (None, status.state)  # news is sent once
            if status.state != "resolved" and chance.random() < 0.4:
                state = chance.choice(["acknowledged", "silenced", "resolved"])
                until = today + timedelta(chance.randint(1, 60)) if state == "silenced" else None
                status = replace(status, state=state, silenced_until=until)
    return steps


def test_a_person_hears_of_all_news_once_and_of_nothing_else():
    steps = sum(map(live_through, range(300)), Counter())
    answered = ("acknowledged", "silenced", "resolved")
    tried = [("open", "worsened"), *((state, step) for state in answered for step in ("reopened", "ended", None))]
    assert min(steps[step] for step in tried) > 10


def wheel(name="axle 1", severity="warning", size=0.0, **more):
    return Member(name, name, severity, size, TOLERANCE, **more)


def notices(*runs):
    """Of the runs after the first, for someone who acknowledges everything."""
    status, found = start(signal_of(runs[0])), []
    for members in runs[1:]:
        step = advance(replace(status, state="acknowledged"), signal_of(members), START)
        status = step.status
        found.append(step.note)
    return found


def test_slow_wear_adds_up_to_news():
    assert notices(*([wheel(size=0.4 * run)] for run in range(5))) == [None, None, "Clearly worse: axle 1.", None]


def test_a_dip_and_a_return_are_no_news_although_something_else_was_sent_between():
    worst, better = wheel(severity="critical", size=3), wheel(size=1)
    assert notices([worst], [better, wheel("axle 2")], [worst, wheel("axle 2")]) == ["New: axle 2.", None]


def test_a_reading_to_take_again_disturbs_nobody_until_it_is_confirmed():
    runs = [wheel()], [wheel(), wheel("axle 2", "info")], [wheel(), wheel("axle 2")]
    assert notices(*runs) == [None, "Raised to warning: axle 2."]


@pytest.mark.parametrize(("days", "note"), [(-100, None), (3, "New: axle 1.")])
def test_only_a_turning_since_the_reading_that_was_told_makes_a_wheel_new(days, note):
    assert notices([wheel(measured_on=START)], [wheel(restored_on=START + timedelta(days))]) == [note]


def test_a_signal_without_members_opens_again_when_it_is_graver():
    status = replace(start(Signal("fleet", "words")), state="resolved")
    assert advance(status, Signal("fleet", "words", severity="critical", weak=True), START).notice is None
    step = advance(status, Signal("fleet", "words", severity="critical"), START)
    assert (step.notice, step.status.state, step.note) == ("reopened", "open", "Raised to critical.")
