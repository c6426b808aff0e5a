"""The table `actions`: each wheelset's need with the alert that told of it, and the few lines that sum the table up."""

import json
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.members import members_from_json
from alerts.settings import WorkspaceSettings
from kpi.wording import counted, when_due
from models.planning.work_list import WEEKS, FleetWheels, needs, one_for_each_wheelset
from schemas.limits import Limits
from schemas.settings.fleets import FleetSettings
from schemas.table import Model, Row
from schemas.tables.alerts import Alerts
from schemas.tables.condition import Condition, Gauges
from schemas.tables.ledger import Fleets
from schemas.tables.models import Forecasts
from schemas.tables.planning import Actions
from warehouse.database import Database
from warehouse.stamp import stamp_of
from warehouse.stores import tables

# What the map and the lists call a wheelset's place: its vehicle, or else what it is followed by.
UNIT = pl.coalesce(pl.format(f"{name.capitalize()} {{}}", name) for name in ("vehicle", "bogie", "wheelset"))
TO_DO = {
    "turn": "to turn",
    "economic turn": "to turn economically",
    "renew": "to renew",
    "measure again": "to measure again",
    "measure": "to measure",
}


class Reader(Protocol):
    """Of the warehouse, or of the snapshot."""

    def __call__(self, model: type[Model], /, **equal: object) -> DataFrame[Model]: ...


def update_actions(db: Database, settings: WorkspaceSettings, today: date) -> None:
    """Run in a transaction, after the alerts. Does nothing if they, their inputs and the day are as last time."""

    def read(model: type[Model], /, **equal: object) -> DataFrame[Model]:
        return tables.read(db, model, **equal)

    inputs = db.state("detected_with")  # empty unless the models and every detector are up to date
    stamp = stamp_of(inputs, today, read(Alerts, active=True).sort("id")["id", "told", "evidence"].rows())
    if inputs and db.state("actions_with") == stamp:
        return
    fleets = [
        name for name in read(Fleets)["fleet"] if name in settings.fleets and not settings.fleets[name].feed_ended
    ]
    found = [Actions.of(wheelset_lines(read, fleet, settings, today)) for fleet in fleets]
    tables.replace(db, Actions, Actions.of(pl.concat([Actions.of([]), *found])))
    db.set_state("actions_as_of", str(today))
    db.set_state("actions_with", stamp)


def wheelset_lines(
    read: Reader, fleet: str, settings: WorkspaceSettings, today: date, weeks: int = WEEKS
) -> pl.DataFrame:
    """One for each wheelset that needs something within its notice or within `weeks`, the most pressing first."""
    alerts = read(Alerts, fleet=fleet, active=True).sort("rule", "id").to_dicts()
    wheels = FleetWheels(
        read(Forecasts, fleet=fleet),
        read(Condition, fleet=fleet),
        read(Fleets, fleet=fleet).row(0, named=True),
        Limits(settings.fleets.get(fleet, FleetSettings()), read(Gauges, fleet=fleet)["defaults_fit"].all()),
        today,
        [vehicle for alert in alerts for vehicle in overdue_vehicles(alert)],
        settings.alerts.limit_notice_days,
        settings.alerts.scrap_notice_days,
    )
    told = {key: alert["id"] for alert in reversed(alerts) for key in _told_of(alert)}  # limit_breach before limit_due
    alert = _need_key().replace_strict(told, default=None, return_dtype=pl.String)
    return one_for_each_wheelset(needs(wheels, weeks).with_columns(alert=alert), wheels)


def overdue_vehicles(alert: Row) -> list[str]:
    """Those that an alert says have gone unmeasured for too long."""
    if alert["rule"] != "measurement_overdue":
        return []
    return json.loads(alert["evidence"]).get("vehicles", [alert["vehicle"]])


def _need_key() -> pl.Expr:
    """Of a need: what `_told_of` gives for the alert about it."""
    keys = {
        "overdue": pl.format("vehicle {}", "vehicle"),
        "mismatch": pl.format("{}|{}", pl.col("vehicle").fill_null(""), "breach"),
        "scrap": pl.col("wheelset_key"),
    }
    own = (pl.when(pl.col("cause") == cause).then(key) for cause, key in keys.items())
    return pl.coalesce(*own, pl.format("{}|{}", "wheel", "dimension"))


def _told_of(alert: Row) -> list[str]:
    if alert["rule"] not in ("limit_breach", "limit_due", "scrap_due"):
        return [f"vehicle {vehicle}" for vehicle in overdue_vehicles(alert)]
    breaches = json.loads(alert["evidence"]).get("breaches", [])
    members = members_from_json(alert["told"])
    return [*(member.key for member in members), *(f"{alert['vehicle'] or ''}|{breach}" for breach in breaches)]


def action_counts(actions: pl.DataFrame) -> str:
    """As every surface gives them: "2 wheelsets now, 14 soon"."""
    now = actions.filter(urgency="now").height
    soon = actions.height - now
    if now and soon:
        return f"{counted(now, 'wheelset')} now, {soon:,} soon"
    return f"{counted(actions.height, 'wheelset')} {'now' if now else 'soon'}" if actions.height else "nothing"


@dataclass(frozen=True)
class Job:
    """One kind of work on one vehicle."""

    unit: str
    wheelsets: int
    first: Row  # the most pressing of its rows in `actions`
    today: date

    @property
    def what(self) -> str:
        return f"{counted(self.wheelsets, 'wheelset')} {TO_DO[self.first['action']]}"

    @property
    def when(self) -> str:
        return "now" if self.first["urgency"] == "now" else when_due(self.first["due"], self.today)

    @property
    def why(self) -> str:
        place = self.first["place"]
        return f"{place[:1].upper()}{place[1:]}: {self.first['why']}" if place else self.first["why"]

    @property
    def words(self) -> str:
        return f"{self.unit}: {self.what}, {self.when}"


def jobs(actions: DataFrame[Actions], today: date, most: int) -> tuple[list[Job], int]:
    """The `most` pressing of one fleet, and how many wheelsets they leave out."""
    groups = (
        actions.sort("priority")
        .with_columns(unit=UNIT, place=wheelset_place())
        .group_by("unit", "urgency", "action", maintain_order=True)
        .agg(pl.all().first(), wheelsets=pl.len())
    )
    first = [Job(row["unit"], row["wheelsets"], row, today) for row in groups.head(most).to_dicts()]
    return first, actions.height - sum(job.wheelsets for job in first)


def each_wheelset(actions: DataFrame[Actions], today: date) -> list[Job]:
    """The rows of any fleets, each as a job of its own, the most pressing first."""
    rows = actions.sort(pl.col("urgency") != "now", "priority", "fleet").with_columns(unit=UNIT, place=wheelset_place())
    return [Job(row["unit"], 1, row, today) for row in rows.to_dicts()]


def wheel_subject(row: Row) -> dict[str, str]:
    """Of a row of `actions`: how the page's address names its wheel, or else its vehicle."""
    return {"id": row["bogie_key"], "wheel": row["wheel"]} if row["wheel"] else {"vehicle": row["vehicle"]}


def wheelset_place() -> pl.Expr:
    """A wheelset within its vehicle: "bogie 2 axle 1 (wheelset 7731)"."""
    bogie = pl.format("bogie {}", pl.coalesce("bogie", pl.col("bogie_position").cast(pl.String)))
    place = [bogie, pl.format("axle {}", "axle"), pl.format("(wheelset {})", "wheelset")]
    return pl.concat_str(place, separator=" ", ignore_nulls=True).str.replace(r"^\((.*)\)$", "$1")
