"""An earlier state of the project, as a command to measure against."""

import compileall
import subprocess
import sys
from pathlib import Path

RELEASE = "55d1c7d"  # the first


def source_of(folder: Path, commit: str) -> Path:
    """Unpacked from the repository's history."""
    source = folder / commit
    source.mkdir(exist_ok=True)
    packed = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-x", "-C", source], input=packed, check=True)
    compileall.compile_dir(source, quiet=1)
    return source


def released_command(folder: Path, commit: str = RELEASE) -> list[object]:
    """Run with the libraries that are installed now."""
    source = source_of(folder, commit)
    return ["env", f"PYTHONPATH={source}", sys.executable, "-P", "-c", "from wheelwatch.cli import main; main()"]
