"""The `replay` command."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from schemas.errors import UsageError
from wheelwatch.cli.options import WorkspaceOption, command_group, iso_date, open_workspace
from wheelwatch.cli.terminal import complain, progress, say, say_table

if TYPE_CHECKING:
    from alerts.replay import Replay
    from kpi.units import Units

app = command_group()

MOST_SHOWN = 20


@app.command()
def replay(
    start: Annotated[date, typer.Option("--from", parser=iso_date, metavar="DATE", help="The day of the first run.")],
    end: Annotated[
        date | None,
        typer.Option(
            "--to", parser=iso_date, metavar="DATE", help="The day of the last. Default: the newest record's."
        ),
    ] = None,
    every_days: Annotated[int, typer.Option(min=1, metavar="N", help="Days between runs.")] = 7,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the alerts, as .csv, .xlsx, .json or .parquet."),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show the alerts that today's settings would have raised.

    It goes through the past records. Nothing is stored or sent.
    """
    from kpi.units import Units
    from wheelwatch.api import replay as api
    from wheelwatch.presentation.exports import format_of, to_bytes

    if output and (output.is_dir() or not output.parent.is_dir()):  # now, and not after minutes of work
        raise UsageError(f"{output} cannot be written. Name a file in a folder that exists.")
    place = open_workspace(workspace)
    with progress():
        result = api.replay(place, start, end, every_days)
    if output:
        output.write_bytes(to_bytes(result.alerts, format_of(output)))
    _say_alerts(result, output, Units.of(place.settings))
    _say_breaches(result)
    for problem in result.problems:
        complain(problem)
    raise typer.Exit(bool(result.problems))


def _say_alerts(result: "Replay", output: Path | None, units: "Units") -> None:
    from kpi.wording import counted

    alerts, label = result.alerts, " (simulated data)" if result.alerts["simulated"].any() else ""
    runs = f"{counted(len(result.days), 'run')} from {result.days[0]} to {result.days[-1]}"
    say(f"{runs} would have raised {counted(alerts.height, 'alert')}{label}.")
    if alerts.is_empty():
        return
    say_table(["Rule", "Alerts", "Critical", "At the first run", "Still open"], result.by_rule.rows())
    if output:
        say(f"They are in {output}.")
        return
    say(f"\nThe last {MOST_SHOWN}; --output FILE gives all:" if alerts.height > MOST_SHOWN else "")
    for alert in alerts.tail(MOST_SHOWN).to_dicts():
        until = f"to {alert['resolved_on']}" if alert["resolved_on"] else "still open"
        say(f"  {alert['raised_on']}, {until}  {alert['severity']}  {alert['rule']}")
        say(f"    {units.text(alert['message'])}")


def _say_breaches(result: "Replay") -> None:
    breaches, days = result.breaches, result.breaches["warning_days"].drop_nulls()
    if breaches.is_empty():
        say("\nNo wheel was newly found out of limits after the first run.")
        return
    typical = f", typically {days.quantile(0.5, 'lower'):.0f} days ahead" if days.len() else ""
    say(f"\nBreaches after the first run: {breaches.height:,}. A warning came before {days.len():,}{typical}.")
    say_table(
        ["Found on", "Vehicle", "Bogie", "Days' warning", "By"],
        [
            (one["found_on"], one["vehicle"], one["bogie"], one["warning_days"], one["warned_by"] or "no warning")
            for one in breaches.to_dicts()
        ],
    )
