"""The `alerts` commands."""

from datetime import date
from typing import Annotated, Literal

import typer

from schemas.errors import SettingsError, UsageError
from wheelwatch.cli.options import (
    ByOption,
    JsonOption,
    NoteOption,
    WorkspaceOption,
    command_group,
    iso_date,
    open_workspace,
)
from wheelwatch.cli.terminal import complain, say

app = command_group("List, acknowledge, silence, resolve or test alerts.")

Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="Ids from `alerts list`, or the start of each.")]


@app.command("list")
def list_alerts(
    state: Annotated[
        Literal["open", "acknowledged", "silenced", "resolved", "all"] | None,
        typer.Option(help="Default: all but resolved."),
    ] = None,
    rule: str | None = None,
    fleet: str | None = None,
    severity: Literal["info", "warning", "critical"] | None = None,
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """List alerts, the gravest first."""
    import polars as pl

    from alerts.rules import RULES
    from flows.workspace import settings_for_showing
    from wheelwatch.presentation.exports import to_bytes
    from wheelwatch.presentation.overview import gravest_first
    from wheelwatch.presentation.shown import shown_note, units_of

    if rule and rule not in RULES:
        raise UsageError(f'There is no alert rule "{rule}". The rules are {", ".join(RULES)}.')
    wanted = {"rule": rule, "fleet": fleet, "severity": severity, "state": None if state == "all" else state}
    place = open_workspace(workspace)
    alerts = place.table("alerts").filter(
        pl.lit(bool(state)) | (pl.col("state") != "resolved"),
        **{name: value for name, value in wanted.items() if value},
    )
    alerts = gravest_first(alerts)
    if as_json:
        print(to_bytes(alerts, "json").decode())
        return
    units = units_of(settings_for_showing(place.folder)[0], place.snapshot())
    for alert in alerts.to_dicts():
        until = f" until {alert['silenced_until']}" if alert["silenced_until"] else ""
        label = "  (simulated data)" if alert["simulated"] else ""
        say(f"{alert['id']}  {alert['state']}{until}  {alert['severity']}  {alert['rule']}{label}")
        say(f"  {units.text(alert['message'])}")
        if alert["state"] != "open" or alert["note"]:
            say(
                f"  {alert['changed_by']}, "
                f"{alert['changed_at']:%Y-%m-%d %H:%M}{': ' + shown_note(alert, units) if alert['note'] else ''}"
            )
    if alerts.is_empty():
        say("No alerts.")


@app.command()
def ack(ids: Ids, note: NoteOption = None, by: ByOption = None, workspace: WorkspaceOption = None) -> None:
    """Acknowledge alerts that someone is dealing with."""
    for alert in ids:
        open_workspace(workspace).acknowledge(alert, note, by=by)
        say(f"{alert} is acknowledged.")


@app.command()
def silence(
    ids: Ids,
    until: Annotated[date, typer.Option(parser=iso_date, metavar="DATE", help="The day on which they open again.")],
    note: NoteOption = None,
    by: ByOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Silence alerts until a date."""
    for alert in ids:
        open_workspace(workspace).silence(alert, until, note, by=by)
        say(f"{alert} is silenced until {until}.")


@app.command()
def resolve(ids: Ids, note: NoteOption = None, by: ByOption = None, workspace: WorkspaceOption = None) -> None:
    """Close alerts that have been dealt with."""
    for alert in ids:
        open_workspace(workspace).resolve(alert, note, by=by)
        say(f"{alert} is resolved.")


@app.command()
def test(workspace: WorkspaceOption = None) -> None:
    """Send a test message to every destination of every route."""
    from alerts.delivery.send import try_routes
    from flows.runtime.page_address import with_running_page

    place = open_workspace(workspace)
    if not place.settings.routes:
        raise SettingsError(f"{place.folder.settings_file} has no routes. Add a [routes.NAME] table with a url.")
    results = try_routes(place.folder, with_running_page(place.folder, place.settings))
    for route, problem in results:
        if problem:
            complain(f"{route}: failed. {problem}")
        else:
            say(f"{route}: delivered.")
    raise typer.Exit(any(problem for _, problem in results))
