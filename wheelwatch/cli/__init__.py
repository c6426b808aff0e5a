"""The command line. Commands import what they need when they run, so that --help is instant."""

import os
import signal
import sys
import threading
from importlib.metadata import version
from typing import Annotated

import typer

from flows.runtime.caches import keep_caches_writable
from flows.runtime.memory import spare_the_allocators
from schemas.errors import WheelwatchError
from wheelwatch.cli import alerts, data, fit, job, plan, recovery, replay
from wheelwatch.cli.examples import add_examples
from wheelwatch.cli.options import WORKSPACE_VARIABLE, WorkspaceOption
from wheelwatch.cli.terminal import complain

app = typer.Typer(
    name="wheelwatch",
    help="Data-quality checks, KPIs and alerts for railway wheel re-profiling. Start with `wheelwatch demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (job, replay, data, recovery):
    app.add_typer(group.app)
for name, group in {"alerts": alerts, "fit": fit, "plan": plan}.items():
    app.add_typer(group.app, name=name)
add_examples(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"wheelwatch {version('wheelwatch')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    workspace: WorkspaceOption = None,
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    if workspace:
        os.environ[WORKSPACE_VARIABLE] = str(workspace)


def main() -> None:
    """Errors end as one line on standard error. WHEELWATCH_DEBUG=1 shows the traceback instead."""
    sys.unraisablehook = _keep_ctrl_c
    try:
        keep_caches_writable()
        spare_the_allocators()
        app(prog_name="wheelwatch")
    except Exception as error:
        if os.environ.get("WHEELWATCH_DEBUG"):
            raise
        if isinstance(error.__cause__, KeyboardInterrupt):  # Ctrl+C while a compiled library is imported
            sys.exit(130)
        complain(_explain(error))
        sys.exit(error.exit_status if isinstance(error, WheelwatchError) else 1)


def _keep_ctrl_c(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl+C that lands in a finaliser or a callback from C, as many do while a model compiles."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(lost)


def _explain(error: Exception) -> str:
    if isinstance(error, WheelwatchError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    cause = next(iter(str(error).splitlines()), "")
    return f"Unexpected {type(error).__name__}: {cause} (WHEELWATCH_DEBUG=1 shows where.)"
