"""Commands that take data out, put it right, or make it up: export, report, accept, withdraw, simulate."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from schemas.errors import UsageError
from wheelwatch.cli.options import (
    ByOption,
    FleetOption,
    NoteOption,
    WorkspaceOption,
    command_group,
    iso_date,
    open_workspace,
)
from wheelwatch.cli.terminal import progress, say

app = command_group()

LoadedFile = Annotated[str, typer.Argument(help="A loaded file's name, or its number in `export files`.")]


@app.command()
def export(
    table: Annotated[
        str | None,
        typer.Argument(help="records, findings, quarantine, wear, lives, bogies, vehicles, alerts, forecasts, fits, …"),
    ] = None,
    form: Annotated[
        Literal["csv", "json", "parquet", "xlsx"] | None,
        typer.Option("--format", help="Default: by the ending of --output, else csv; with --all, parquet."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    everything: Annotated[
        Path | None, typer.Option("--all", metavar="DIR", help="Write every table to this folder.")
    ] = None,
    bom: Annotated[bool, typer.Option("--bom", help="Start a CSV file with a byte-order mark, for Excel.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Write a table, or all of them."""
    from wheelwatch.presentation.exports import format_of, to_bytes

    if everything:
        if table or output or form == "json" or form == "xlsx":
            raise UsageError("--all takes a folder and, as --format, parquet or csv; no table and no --output.")
        files = open_workspace(workspace).export_all(everything, form or "parquet", bom=bom)
        say(f"Wrote {len(files)} tables to {everything}.")
        return
    if table is None:
        raise UsageError("Name a table, such as records or wear, or write them all with --all DIR.")
    form = form or format_of(output)
    if output is None and form in ("parquet", "xlsx") and sys.stdout.isatty():
        raise UsageError(f"{form} cannot be shown in a terminal. Name a file with --output.")
    content = to_bytes(open_workspace(workspace).table(table), form, bom)
    if output:
        output.write_bytes(content)
    else:
        sys.stdout.buffer.write(content)


@app.command()
def report(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("wheelwatch-report.html"),
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Write the fleet's summary as one HTML file. The file is self-contained, to mail or print."""
    from wheelwatch.presentation.report import html_report

    output.write_text(html_report(open_workspace(workspace), fleet), encoding="utf-8")
    say(f"Wrote {output}.")


@app.command()
def accept(
    file: LoadedFile,
    row: Annotated[int, typer.Argument(help="The row, as its finding numbers it.")],
    note: Annotated[str, typer.Option(help="Why the row is right after all.")],
    sheet: Annotated[str | None, typer.Option(help="The sheet, if several have such a row.")] = None,
    by: ByOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Let a quarantined row count, or a value that was left out."""
    with progress():
        open_workspace(workspace).accept(Path(file).name, row, note, sheet=sheet, by=by)
    say(f"{file} row {row} is accepted, and its findings are now warnings.")


@app.command()
def withdraw(
    file: LoadedFile,
    note: Annotated[str, typer.Option(help="Why, for the record.")] = "",
    by: ByOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Take a wrongly loaded file out of every figure."""
    with progress():
        rows = open_workspace(workspace).withdraw(Path(file).name, note, by=by)
    say(f"{file} is withdrawn with its {rows:,} rows. It stays in the archive; loading it again brings it back.")


Vehicles = Annotated[list[str], typer.Argument(metavar="VEHICLE...", help="Vehicle numbers, as the records have them.")]


@app.command()
def retire(vehicles: Vehicles, note: NoteOption = None, by: ByOption = None, workspace: WorkspaceOption = None) -> None:
    """Leave vehicles out of forecasts, alerts and the work list. Their history still counts."""
    for vehicle in vehicles:
        open_workspace(workspace).retire(vehicle, note or "", by=by)
        say(f"Vehicle {vehicle} is retired. The next run leaves it out; `wheelwatch reinstate` brings it back.")


@app.command()
def reinstate(vehicles: Vehicles, workspace: WorkspaceOption = None) -> None:
    """Bring retired vehicles back."""
    for vehicle in vehicles:
        open_workspace(workspace).reinstate(vehicle)
        say(f"Vehicle {vehicle} is back in service from the next run.")


@app.command()
def simulate(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A .csv or .parquet file. Default: simulated_fleet.csv."),
    ] = None,
    kind: Annotated[
        Literal["heavy-haul", "metro", "tram", "regional", "freight", "wayside"],
        typer.Option(help="How the fleet is turned and measured."),
    ] = "heavy-haul",
    seed: int = 1,
    vehicles: Annotated[int, typer.Option(help="Each has two bogies.")] = 26,
    years: float = 6,
    start: Annotated[date | None, typer.Option(parser=iso_date, metavar="DATE", help="Default: 2020-01-01.")] = None,
    faults: Annotated[int, typer.Option(help="Recording errors to plant.")] = 0,
    deep_cuts: Annotated[float, typer.Option(min=0, max=1, help="Share of visits to cut 3.5 times as deep.")] = 0,
    hazard_shift: Annotated[
        date | None, typer.Option(parser=iso_date, metavar="DATE", help="Double the hazard from this day.")
    ] = None,
    wear_shift: Annotated[
        date | None, typer.Option(parser=iso_date, metavar="DATE", help="Double the flange wear from this day.")
    ] = None,
    workspace: Annotated[
        Path | None, typer.Option("--workspace", "-w", metavar="DIR", help="Put it in this workspace's inbox.")
    ] = None,
) -> None:
    """Write the records of a simulated fleet.

    The same seed gives the same fleet. Its planted faults are listed beside it.
    """
    from models.simulation import HazardShift, Scenario, WearShift
    from wheelwatch.api.demo import write_simulation

    scenario = Scenario(
        seed=seed,
        vehicles=vehicles,
        years=years,
        start=start or Scenario.start,
        faults=faults,
        deep_cut_share=deep_cuts,
        shift=HazardShift(hazard_shift) if hazard_shift else None,
        kind=kind,
        wear_shift=WearShift(wear_shift) if wear_shift else None,
    )
    folder = open_workspace(workspace).folder if workspace and not output else None
    output = output or (folder.inbox if folder else Path()) / "simulated_fleet.csv"
    with progress():
        rows, planted = write_simulation(scenario, output, folder.root if folder else output.parent)
    say(
        f"Wrote {rows:,} simulated records, {scenario.start} to {scenario.end}, to {output}. "
        f"What was planted is in {planted}. Its wheels are {scenario.new_diameter_mm:g} mm new, and scrap at "
        f"{scenario.scrap_diameter_mm:g}."
    )
