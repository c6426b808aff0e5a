"""Commands that look after a workspace: backup, restore and rebuild."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from wheelwatch.cli.options import WorkspaceOption, command_group, open_workspace
from wheelwatch.cli.terminal import complain, progress, say

app = command_group()


@app.command()
def backup(
    file: Annotated[Path | None, typer.Argument(help="Default: wheelwatch-backup-DATE-TIME.zip.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Save the workspace to one zip file. It holds the settings, the archive and the warehouse."""
    file = file or Path(f"wheelwatch-backup-{datetime.now():%Y%m%d-%H%M%S}.zip")
    with progress():
        open_workspace(workspace).backup(file)
    say(f"Wrote {file}.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")], workspace: WorkspaceOption = None
) -> None:
    """Bring back a backup. A warehouse that is there is kept beside it, and files archived since are loaded again."""
    place = open_workspace(workspace)
    with progress():
        place.restore(file)
    say(f"Restored {place.folder.root} from {file}.")


@app.command()
def rebuild(
    workspace: WorkspaceOption = None,
    confirm: Annotated[bool, typer.Option("--confirm", help="Go on without files that the archive has lost.")] = False,
) -> None:
    """Read every archived file again, with today's settings. Acknowledgements and what was sent are kept."""
    with progress():
        lost = open_workspace(workspace).rebuild(confirm=confirm)
    if lost:
        complain(
            f"The old warehouse could not give its {', '.join(lost)}. Open alerts will be sent again, "
            "unless you restore a backup."
        )
    say("Rebuilt from the archive. The next run fits the models again.")
