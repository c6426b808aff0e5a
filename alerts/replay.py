"""What a replay gives: the alerts of its runs, and the warning that came before each breach."""

import json
from dataclasses import dataclass, field
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.members import members_from_json
from alerts.rules import RULES
from schemas.table import Row
from schemas.tables.alerts import SEVERITIES, Alerts

# These tell of the job and of files as they arrived, which the records' dates cannot bring back.
NOT_REPLAYED = ("data_quality", "source_failure", "pipeline_failure")
WARNINGS = ("limit_due", "scrap_due", "fast_wear")
_ALERTS = pl.Schema(
    {"rule": pl.String(), "severity": pl.String(), "fleet": pl.String(), "vehicle": pl.String()}
    | {"raised_on": pl.Date(), "resolved_on": pl.Date(), "message": pl.String(), "ended_because": pl.String()}
    | {"bogie": pl.String(), "simulated": pl.Boolean()}
)
_BREACHES = pl.Schema(
    {"fleet": pl.String(), "vehicle": pl.String(), "bogie": pl.String(), "found_on": pl.Date()}
    | {"warned_by": pl.String(), "warning_days": pl.Int64(), "message": pl.String()}
)


@dataclass(frozen=True)
class Replay:
    days: list[date]  # of its runs
    alerts: pl.DataFrame  # one row for each, with the gravest severity that it reached and its words on that day
    breaches: pl.DataFrame  # one row for each time that wheels were newly found out of limits, after the first run
    problems: list[str]  # models and rules that failed

    @property
    def by_rule(self) -> pl.DataFrame:
        """How many `alerts` each rule raised, how many of them `at_first_run`, and how many are `still_open`."""
        order = pl.col("rule").replace_strict({name: place for place, name in enumerate(RULES)})
        return (
            self.alerts.group_by("rule")
            .agg(
                alerts=pl.len(),
                critical=(pl.col("severity") == "critical").sum(),
                at_first_run=(pl.col("raised_on") == self.days[0]).sum(),
                still_open=pl.col("resolved_on").null_count(),
            )
            .sort(order)
        )


@dataclass(frozen=True)
class _Warning:
    """A member of an active alert that may come before a breach."""

    alert: Row
    member: str
    since: date

    def is_of(self, breach: Row, members: set[str]) -> bool:
        """`limit_due` must name one of the breach's wheels, if those are known. The others name no single wheel."""
        if self.alert["rule"] == "limit_due" and members:
            return self.member in members
        is_alike = _dimension(breach) in (None, _dimension(self.alert) or "diameter")
        return is_alike and _is_same_place(self.alert, breach)


@dataclass
class Chronicle:
    """It is shown the alerts after each run."""

    days: list[date] = field(default_factory=list)
    _alerts: dict[str, Row] = field(default_factory=dict)
    _breaches: list[Row] = field(default_factory=list)
    _before: dict[str, Row] = field(default_factory=dict)  # the alerts after the run before
    _warnings: dict[tuple[str, str], _Warning] = field(default_factory=dict)

    def add(self, day: date, alerts: DataFrame[Alerts]) -> None:
        now = {alert["id"]: alert for alert in alerts.sort("rule", "message").to_dicts()}
        for alert in now.values():
            self._follow(alert, day)
            if self.days and alert["rule"] == "limit_breach":
                self._note_if_new_breach(alert, day)
        self._warnings = {
            (alert["id"], member.key): self._warnings.get((alert["id"], member.key), _Warning(alert, member.key, day))
            for alert in now.values()
            if alert["rule"] in WARNINGS and alert["state"] == "open"
            for member in members_from_json(alert["told"])
        }
        self._before = now
        self.days.append(day)

    def replay(self, problems: list[str]) -> Replay:
        alerts, breaches = pl.DataFrame(list(self._alerts.values()), _ALERTS), pl.DataFrame(self._breaches, _BREACHES)
        return Replay(self.days, alerts, breaches, problems)

    def _follow(self, alert: Row, day: date) -> None:
        row = self._alerts.get(alert["id"])
        if alert["state"] == "open":
            if not row:
                self._alerts[alert["id"]] = alert | {"raised_on": day}
            elif SEVERITIES.index(alert["severity"]) > SEVERITIES.index(row["severity"]):
                row.update(alert)
        elif row and "resolved_on" not in row:
            row.update(resolved_on=day, ended_because=alert["note"])

    def _note_if_new_breach(self, alert: Row, day: date) -> None:
        earlier = self._before.get(alert["id"])
        if alert["state"] == "open":
            wheels = _out_of_limits(alert) - (_out_of_limits(earlier) if earlier else set())
            is_new = bool(wheels) and _dimension(alert) is not None
        else:  # the lathe found it and put it right, so it is kept as history and was never open
            active = (one for one in self._before.values() if one["rule"] == "limit_breach" and one["state"] == "open")
            wheels = set()
            is_new = not earlier and not any(_is_same_place(one, alert) for one in active)
            is_new &= alert["event_date"] > self.days[-1]
        if is_new:
            warnings = (warning for warning in self._warnings.values() if warning.is_of(alert, wheels))
            first = min(warnings, key=lambda warning: warning.since, default=None)
            warned = {"warned_by": first.alert["rule"], "warning_days": (day - first.since).days} if first else {}
            self._breaches.append(alert | {"found_on": day} | warned)


def _out_of_limits(alert: Row) -> set[str]:
    return {member.key for member in members_from_json(alert["told"]) if member.severity != "info"}


def _dimension(alert: Row) -> str | None:
    return json.loads(alert["evidence"]).get("dimension")


def _is_same_place(one: Row, other: Row) -> bool:
    key = "vehicle" if one["vehicle"] and other["vehicle"] and not (one["bogie"] and other["bogie"]) else "bogie_key"
    return one[key] is not None and one[key] == other[key]
