"""The commands that do the job: demo, init, check, load, run, serve and status."""

from pathlib import Path
from typing import Annotated

import typer

from wheelwatch.cli.options import AsOfOption, WorkspaceOption, command_group, open_workspace
from wheelwatch.cli.terminal import complain, progress, say

app = command_group()

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE]...", help="Files or folders. Default: the inbox and the databases."),
]
PortOption = Annotated[int | None, typer.Option(min=1, max=65535, help="The page's port. Default: serve.port, 8501.")]
HostOption = Annotated[str | None, typer.Option(help="The page's address. Default: serve.host, loopback.")]


@app.command()
def demo(
    workspace: Annotated[Path, typer.Option("--workspace", "-w", metavar="DIR", help="Where to put it.")] = Path(
        "wheelwatch-demo"
    ),
) -> None:
    """Run the whole job on sample records. They are the real Malmbanan records and two simulated fleets."""
    from wheelwatch.api.demo import SCENARIO, finish_demo, prepare_demo
    from wheelwatch.cli.summary import say_kpis, say_loaded, say_outcome

    place = open_workspace(workspace)
    with progress():
        loaded = place.load(*prepare_demo(place.folder), as_of=SCENARIO.end)
    say(f"Real Iron Ore Line records (Lin & Asplund 2014; Lin 2014) and two simulated fleets, as of {SCENARIO.end}.\n")
    say_loaded(place, loaded, most_findings=2)
    say_kpis(place)
    say("\nNow the models and the alerts. The first time, that takes about a minute.")
    with progress():
        result = finish_demo(place.folder, is_first=bool(loaded.total("accepted")))
    say_outcome(place, result, with_kpis=False)
    raise typer.Exit(bool(loaded.refusals) or not result.ok)


@app.command()
def init(workspace: WorkspaceOption = None) -> None:
    """Make a workspace. It gets a commented settings file and a blank record template."""
    from flows.workspace import create, read_settings
    from warehouse.folder import TEMPLATE_FILE
    from wheelwatch.cli.summary import command

    place = open_workspace(workspace)
    folder = place.folder
    existed = folder.settings_file.exists()
    read_settings(folder)
    create(folder)
    say(f"{folder.root} {'is a workspace already; its settings are kept' if existed else 'is ready'}.")
    say(f"  1. Set your new and scrap diameters in {folder.settings_file.name}.")
    say(f"  2. Put lathe exports in inbox/ as they are, or fill in a copy of {TEMPLATE_FILE}.")
    say(f"  3. Run: {command(place, 'run')}")


@app.command()
def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")],
    workspace: WorkspaceOption = None,
    as_of: AsOfOption = None,
    most: Annotated[int, typer.Option(min=0, help="How many findings to list.")] = 100,
    save: Annotated[
        bool,
        typer.Option(
            "--save", help="Write the reading to wheelwatch.toml, with the likeliest meaning of unknown headers."
        ),
    ] = False,
) -> None:
    """Show how files would be read, and what is wrong in them. No records are stored."""
    from warehouse.readers.parsing import ParsedFile
    from wheelwatch.cli.summary import say_loaded, say_readings

    readings: list[ParsedFile] = []
    place = open_workspace(workspace)
    with progress():
        saved = place.save_sources(*files) if save else []
        result = place.check(*files, as_of=as_of, on_read=readings.append)
    say_readings([reading for reading in readings if reading.name in {f.name for f in result.files if not f.refusal}])
    say_loaded(place, result, most, "raise --most to see them")
    if saved:
        say(f"Saved source {', '.join(saved)} in {place.folder.settings_file}. Look over the reading above.")
    elif save:
        say("Nothing was added to the settings.")
    raise typer.Exit(bool(result.refusals or result.total("quarantined")))


@app.command()
def load(
    files: Files = None,
    workspace: WorkspaceOption = None,
    as_of: AsOfOption = None,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Let a cumulative file or a database drop or rewrite much of the history.")
    ] = False,
) -> None:
    """Check and store records, and update the KPIs. No models are fitted and no alerts are raised."""
    place = open_workspace(workspace)
    with progress():
        result = place.load(*files or [], as_of=as_of, confirm=confirm)
    from wheelwatch.cli.summary import say_loaded

    say_loaded(place, result)
    raise typer.Exit(bool(result.refusals))


@app.command()
def run(files: Files = None, workspace: WorkspaceOption = None, as_of: AsOfOption = None) -> None:
    """Run the whole job once, from loading to sending alerts.

    It loads the files, updates the KPIs, fits the models, raises and sends alerts, and publishes the results.
    """
    from flows import launch  # and not the whole `Workspace`, whose imports can go on while Prefect starts
    from warehouse.folder import Folder

    with progress():
        result = launch.run(Folder.at(workspace), files or [], as_of)
    from wheelwatch.cli.summary import say_run

    say_run(open_workspace(workspace), result)
    raise typer.Exit(not result.ok)


@app.command()
def serve(
    workspace: WorkspaceOption = None,
    port: PortOption = None,
    host: HostOption = None,
    page: Annotated[bool, typer.Option(help="Also start the status page.")] = True,
) -> None:
    """Run the job on a schedule, and serve the status page.

    The schedule is in the settings. It goes on until it is stopped.
    """
    from contextlib import ExitStack
    from datetime import UTC, datetime

    from flows.runtime.children import stopping_on_signals, wait_for_any
    from flows.runtime.page_address import announced
    from flows.schedule import describe, scheduled
    from flows.workspace import create
    from wheelwatch.page.server import status_page

    place = open_workspace(workspace)
    settings = place.settings
    create(place.folder)
    with stopping_on_signals(), ExitStack() as stack:
        with progress():
            children, since = {}, datetime.now(UTC).replace(microsecond=0)
            when = describe(place.folder, settings.serve, since)
            if page:
                url, children["The status page"] = stack.enter_context(status_page(place.folder, host, port, complain))
            elif host or port:  # of a page that is started apart
                stack.enter_context(announced(place.folder, host or settings.serve.host, port or settings.serve.port))
            children |= stack.enter_context(scheduled(place.folder, since))
        say(f"Watching {place.folder.inbox}, {when}.")
        say(f"The status page is at {url}. Stop with Ctrl+C." if page else "Stop with Ctrl+C.")
        wait_for_any(children, place.folder.root)


@app.command()
def status(workspace: WorkspaceOption = None, port: PortOption = None, host: HostOption = None) -> None:
    """Serve the status page until stopped."""
    from flows.runtime.children import stopping_on_signals, wait_for_any
    from wheelwatch.page.server import status_page

    folder = open_workspace(workspace).folder
    with stopping_on_signals(), status_page(folder, host, port, complain) as (url, process):
        say(f"The status page is at {url}. Stop with Ctrl+C.")
        wait_for_any({"The status page": process}, folder.root)
