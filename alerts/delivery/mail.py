"""The HTML part of a mail: the rows of `actions` that the message is about, and then its text."""

import re
from datetime import date
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

import polars as pl
from jinja2 import Environment, Template
from pandera.typing.polars import DataFrame

from alerts.actions import Job, each_wheelset, wheel_subject
from alerts.delivery.compose import Message, inert
from alerts.settings import RouteSettings
from kpi.units import Units
from kpi.wording import counted
from schemas.tables.alerts import Notices
from schemas.tables.planning import Actions
from warehouse.database import Database
from warehouse.stores import tables

MOST_ROWS = 30  # about a screen or two; the work list has the rest


def actions_told_of(db: Database, notices: DataFrame[Notices], route: RouteSettings) -> list[Job]:
    """The wheelsets of these alerts; for a summary, all of the route's fleets. The most pressing come first."""
    actions = tables.read(db, Actions)
    if "summary" not in notices["kind"]:
        actions = Actions.of(actions.filter(pl.col("alert").is_in(notices["id"].implode())))
    elif route.fleets:
        actions = Actions.of(actions.filter(pl.col("fleet").is_in(route.fleets)))
    return each_wheelset(actions, date.fromisoformat(db.state("actions_as_of") or str(date.today())))


def as_html(message: Message, jobs: list[Job], page: str, units: Units) -> str:
    rows = [
        {
            "unit": inert(job.unit),
            "place": inert(job.first["place"] or ""),
            "link": f"{page}/bogie?{urlencode(wheel_subject(job.first))}",
            "action": job.first["action"].capitalize(),
            "when": job.when,
            "why": inert(units.text(job.first["why"])),
        }
        for job in jobs[:MOST_ROWS]
    ]
    # Text and links by turns. Only our own links are whole, as `inert` has broken up any in the depot's text.
    paragraphs = [
        [re.split(rf"({re.escape(page)}\S*)", line) for line in paragraph.split("\n")]
        for paragraph in message.body.split("\n\n")
    ]
    more = counted(len(jobs) - MOST_ROWS, "more wheelset") if len(jobs) > MOST_ROWS else None
    return _template().render(title=message.title, rows=rows, more=more, paragraphs=paragraphs, page=page)


@cache
def _template() -> Template:
    source = Path(__file__).with_name("mail.html.jinja").read_text(encoding="utf-8")
    return Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
