"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from wheelwatch.api.workspace import Workspace

WORKSPACE_VARIABLE = "WHEELWATCH_WORKSPACE"


def iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date like 2025-03-31.') from None


def _picture(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise typer.BadParameter("the file must end in .png, .svg or .pdf.")
    return path


WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace",
        "-w",
        metavar="DIR",
        envvar=WORKSPACE_VARIABLE,
        help="The workspace. Default: this folder if it has a wheelwatch.toml, else ./workspace.",
    ),
]
AsOfOption = Annotated[date | None, typer.Option(parser=iso_date, metavar="DATE", help="The day to take for today.")]
FleetOption = Annotated[str | None, typer.Option(help="The fleet, if the workspace has several.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=_picture, help="Also draw it, as .png, .svg or .pdf.")
]
TableArgument = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A plain table. Default: the workspace.")]
NoteOption = Annotated[str | None, typer.Option(help="Why, for the record.")]
ByOption = Annotated[str | None, typer.Option(help="Who. Default: the logged-in user.")]


def open_workspace(folder: Path | None) -> "Workspace":
    from wheelwatch.api.workspace import Workspace

    return Workspace(folder)


def column_option(help_text: str, *names: str) -> object:
    return typer.Option(*names, metavar="COL", help=help_text)


def command_group(help_text: str | None = None) -> typer.Typer:
    return typer.Typer(help=help_text, no_args_is_help=True, rich_markup_mode=None)
