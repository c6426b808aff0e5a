"""`python -m wheelwatch`."""

import sys
from pathlib import Path

# Python puts the current folder first on the path, where someone else's models.py would hide ours.
if sys.path and Path(sys.path[0]).resolve() == Path.cwd().resolve():
    sys.path.append(sys.path.pop(0))

from wheelwatch.cli import main

main()
