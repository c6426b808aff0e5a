"""What `check`, `load` and `run` print when they are done."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from flows.load import FileResult, LoadResult
from kpi.targets import target_counts
from kpi.units import Units
from kpi.wording import counted
from schemas.settings import Settings
from warehouse.folder import Folder
from warehouse.readers.parsing import ParsedFile
from warehouse.snapshot.reader import Snapshot
from wheelwatch.api.workspace import Workspace
from wheelwatch.cli.terminal import complain, say, say_table
from wheelwatch.presentation.overview import Overview, fleet_names, overview
from wheelwatch.presentation.shown import units_of

if TYPE_CHECKING:
    from flows.steps import RunResult

MOST_FILES, MOST_FINDINGS, MOST_BOGIES, MOST_ALERTS, MOST_JOBS = 10, 5, 3, 5, 5


def say_loaded(
    workspace: Workspace,
    result: LoadResult,
    most_findings: int = MOST_FINDINGS,
    rest: str = "`wheelwatch export findings` lists all",
) -> None:
    units = Units.of(workspace.settings).keeping(file.name for file in result.files)
    read = [file for file in result.files if not file.refusal]
    if not result.files:
        say("No new files in the inbox.")
    if len(read) <= MOST_FILES:
        for file in read:
            say(f"{file.name}{' (simulated)' if file.simulated else ''}: {_counts(file)}")
    if len(read) > 1:
        totals = {name: result.total(name) for name in ("rows", "accepted", "quarantined", "repeats", "waiting")}
        say(f"{len(read):,} files: {_counts(FileResult('', **totals))}")  # type: ignore[arg-type]
    for note in list(dict.fromkeys(note for file in read for note in file.notes))[:MOST_FILES]:
        say(f"  note: {note}")
    for rule, severity, message in result.findings.select("rule", "severity", "message").head(most_findings).rows():
        say(f"  {severity} {rule}: {units.text(message)}")
    if (more := result.findings.height - most_findings) > 0:
        say(f"  and {more:,} more; {rest}.")
    for name in result.still_copying:
        say(f"{name} is still being copied, and is left for the next run.")
    for refusal in result.refusals:
        complain(refusal)


def say_readings(readings: list[ParsedFile]) -> None:
    """How each column was read, once for all the files that were read alike."""
    alike: dict[tuple, list[ParsedFile]] = {}
    for reading in readings:
        alike.setdefault((reading.kind, *reading.columns()), []).append(reading)
    for first, *others in alike.values():
        say(f"{first.name}{f' and {len(others):,} more like it' if others else ''}: {first.kind}")
        say_table(["Header", "Read as", "How"], first.columns())
        say("\nTo change or pin this reading, paste into wheelwatch.toml:\n")
        say(first.mapping() + "\n")


def _counts(file: FileResult) -> str:
    if file.already_loaded and file.repeats == file.rows:
        return f"already loaded, so nothing changed ({counted(file.rows, 'row')} in, all repeats)."
    waiting = f" ({file.waiting:,} waiting for their other half)" if file.waiting else ""
    repeats = f", {counted(file.repeats, 'repeat')}" if file.repeats else ""
    fates = f"{file.accepted:,} accepted, {file.quarantined:,} quarantined{waiting}{repeats}"
    return f"{counted(file.rows, 'row')} in, {fates}."


def say_run(workspace: Workspace, result: "RunResult") -> None:
    if "load" not in result.failed:
        say_loaded(workspace, result.loaded)
    say_outcome(workspace, result)


def say_kpis(workspace: Workspace) -> None:
    snapshot = workspace.snapshot()
    for fleet in fleet_names(snapshot):
        _say_heading(view := overview(snapshot, fleet, workspace.settings))
        _say_worst_bogies(view, Units.of(workspace.settings))


def say_outcome(workspace: Workspace, result: "RunResult", with_kpis: bool = True) -> None:
    if "publish" not in result.failed:
        snapshot = workspace.snapshot()
        for fleet in fleet_names(snapshot):
            _say_heading(view := overview(snapshot, fleet, workspace.settings))
            if with_kpis:
                _say_worst_bogies(view, Units.of(workspace.settings))
            _say_models_and_alerts(view, snapshot, workspace.settings, result.raised)
    say()
    for route in dict.fromkeys(delivery.route for delivery in result.deliveries if delivery.sent):
        sent = sum(delivery.sent for delivery in result.deliveries if delivery.route == route)
        say(f"Sent {counted(sent, 'alert')} on {'part of ' if route in result.undelivered else ''}route {route}.")
    for note in (*result.undelivered.values(), *result.notes):
        complain(note)
    for step, cause in result.failed.items():
        complain(f"The step '{step}' failed: {cause}")
    say(f"Open the status page with: {command(workspace, 'status')}")


def _say_heading(view: Overview) -> None:
    name, reached = view.fleet["fleet"], view.fleet["last_date"]
    say(f"\nFleet {name}{' (simulated data)' if view.fleet['simulated'] else ''}, records up to {reached}")


def _say_worst_bogies(view: Overview, units: Units) -> None:
    column, measure, unit = view.measure
    if worst := view.bogies.drop_nulls("times_fleet").head(MOST_BOGIES).select("name", column, "times_fleet").rows():
        say_table(
            ["Worst bogies", f"{measure}, {units.name(unit)}", "Against the fleet"],
            [(bogie, f"{units.value(value, unit):.2f}", f"{times:.1f}×") for bogie, value, times in worst],
        )


def _say_models_and_alerts(view: Overview, snapshot: Snapshot, settings: Settings, raised: list[str]) -> None:
    name, shown = view.fleet["fleet"], units_of(settings, snapshot).text
    if view.wear:
        say(f"  Wear in service: {shown(', '.join(view.wear))}.")
    if view.has_turnings:
        _say_models(snapshot.table("models").filter(fleet=name).sort("model"))
        if not settings.fleets[name].scrap_diameter_mm:
            say(f"  Forecasts of scrapping need scrap_diameter_mm under [fleets.{name}] in wheelwatch.toml.")
    if view.targets.height:
        say(f"  Targets: {target_counts(view.targets)}.")
        for target, note in view.targets.filter(pl.col("met").is_null()).select("target", "note").rows()[:1]:
            say(f"    {target}: {shown(note)}")
    say(f"  To do: {view.to_do}.")
    first, more = view.jobs(MOST_JOBS)
    for job in first:
        say(f"    {job.words}")
    if more:
        say(f"    and {counted(more, 'more wheelset')}; `wheelwatch export actions` lists all.")
    new = view.alerts.filter(pl.col("id").is_in(raised))
    say(f"  Alerts: {view.alerts.height:,} open, {new.height:,} of them new.")
    for rule, message in new.select("rule", "message").head(MOST_ALERTS).rows():
        say(f"    {rule}: {shown(message)}")
    if new.height > MOST_ALERTS:
        say(f"    and {new.height - MOST_ALERTS:,} more; `wheelwatch alerts list` shows all.")


def _say_models(models: pl.DataFrame) -> None:
    if sound := models.filter(state="current").height:
        say(f"  Models: {sound} sound.")
    for model, note in models.filter(pl.col("state") != "current").select("model", "note").rows():
        say(f"  Model {model}: {note}")


def command(workspace: Workspace, words: str) -> str:
    """A command that the user can paste, with the program named as they would have to name it."""
    program = Path(sys.argv[0]).absolute()
    on_path = program.stem != "wheelwatch" or Path(shutil.which("wheelwatch") or "").parent == program.parent
    root = workspace.folder.root
    where = "" if root == Folder.at().root else f" --workspace {_as_typed(root)}"
    return f"{'wheelwatch' if on_path else _as_typed(program)} {words}{where}"


def _as_typed(path: Path) -> str:
    near = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return subprocess.list2cmdline([near]) if sys.platform == "win32" else shlex.quote(near)
