"""The first release, as a command to measure against."""

import subprocess
import sys
from pathlib import Path

RELEASE = "55d1c7d"


def released_command(folder: Path) -> list[object]:
    """Its source from the repository's history, run with the libraries that are installed now."""
    source = folder / RELEASE
    source.mkdir(exist_ok=True)
    packed = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-x", "-C", source], input=packed, check=True)
    return ["env", f"PYTHONPATH={source}", sys.executable, "-P", "-c", "from wheelwatch.cli import main; main()"]
