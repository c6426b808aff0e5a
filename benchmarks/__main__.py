"""`python -m benchmarks [NAME…]`: all of them, or those named."""

import compileall
import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from warehouse.stamp import LAYERS

NAMES = (
    "kinds",
    "condition",
    "readings",
    "alerts",
    "differences",
    "year",
    "replay",
    "forecasts",
    "sampler",
    "compiling",
    "life_cycle",
    "page",
    "load",
    "database",
    "daily",
    "demo",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {min(unknown)}. They are: {', '.join(NAMES)}.")
for package in (*LAYERS, "wheelwatch"):  # as pip does, and has done for every yardstick
    compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n{name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
    with tempfile.TemporaryDirectory(prefix="wheelwatch-bench-") as folder:
        module.run(Path(folder))
