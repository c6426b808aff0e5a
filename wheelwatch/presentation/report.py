"""The fleet summary as one HTML file that needs nothing else, to mail or print."""

from schemas.errors import UsageError
from wheelwatch.api.workspace import Workspace
from wheelwatch.presentation.overview import KPI_COLUMNS, fleet_names, overview
from wheelwatch.presentation.shown import units_of
from wheelwatch.presentation.templates import render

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
    return render(
        "report",
        units_of(workspace.settings, snapshot),
        sections=sections,
        manifest=snapshot.manifest,
        columns=KPI_COLUMNS,
        most_alerts=MOST_ALERTS,
        most_bogies=MOST_BOGIES,
    )
