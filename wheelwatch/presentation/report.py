"""The fleet summary as one HTML file that needs nothing else, to mail or print."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from alerts.rules import RULES
from kpi.targets import result_words
from schemas.errors import UsageError
from wheelwatch.api.workspace import Workspace
from wheelwatch.presentation.labels import COLUMNS, SIGNS, heading, model_title
from wheelwatch.presentation.markup import as_html
from wheelwatch.presentation.overview import KPI_COLUMNS, fleet_names, overview

MOST_ALERTS, MOST_BOGIES = 25, 20


def html_report(workspace: Workspace, fleet: str | None = None) -> str:
    snapshot = workspace.snapshot()
    fleets = fleet_names(snapshot)
    if fleet and fleet not in fleets:
        raise UsageError(f'There is no fleet "{fleet}" with records. The fleets are: {", ".join(fleets)}.')
    sections = [
        {
            "view": overview(snapshot, name, workspace.settings),
            "models": snapshot.table("models").filter(fleet=name).sort("model").to_dicts(),
            "demand": snapshot.table("demand").filter(fleet=name).sort("quarter").to_dicts(),
        }
        for name in ([fleet] if fleet else fleets)
    ]
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"heading": heading, "figure": _figure, "model_title": model_title}
    templates.filters |= {"as_html": as_html, "target_result": result_words}
    return templates.get_template("report.html.jinja").render(
        sections=sections,
        manifest=snapshot.manifest,
        columns=KPI_COLUMNS,
        rules=RULES,
        signs=SIGNS,
        most_alerts=MOST_ALERTS,
        most_bogies=MOST_BOGIES,
    )


def _figure(value: float | None, column: str) -> str:
    if value is None:
        return "–"
    specification, _, suffix = (COLUMNS.get(column, ("", None))[1] or "%,.0f").removeprefix("%").partition("f")
    return f"{value:{specification}f}{suffix}"
