"""Each view in headless Chromium, at 10,000 bogies and at 50; and Today against the first view of the last release.

The page reads nothing but the snapshot. So the large fleet is not loaded and fitted, which would take many times as
long as the measuring: it is the small fleet's snapshot, with every vehicle there 200 times under other names.
"""

import subprocess
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from statistics import median

import polars as pl
from playwright.sync_api import Browser

from benchmarks.measure import WHEELS, new_workspace, process, seconds, show_ratio
from benchmarks.release import released_command
from benchmarks.simulated import run_steps
from flows.runtime.children import free_port, wait_until_up
from models.simulation import Scenario, simulate
from tests.support.browser import chromium
from warehouse.folder import Folder
from warehouse.snapshot.parts import write_part
from warehouse.snapshot.reader import MANIFEST, read_manifest
from wheelwatch.api.workspace import Workspace
from wheelwatch.page.frame import BY_LINK_ONLY, VIEWS
from wheelwatch.page.server import status_page

LAST_RELEASE = "32c86c1"  # whose first view was Fleet
SCENARIO, COPIES = Scenario(vehicles=25, faults=2), 200
AS_OF = SCENARIO.end + timedelta(1)
ROUNDS_OF_TODAY = 5  # the other views, which are far from their target, get one
_NAMES = ("train", "vehicle", "bogie", "wheelset", "bogie_key", "wheel")
_IS_DRAWN = """() => document.querySelector('[data-test-script-state=notRunning] [data-testid=stTextInput]')
    && !document.querySelector('[data-testid=stSkeleton]')
    && [...document.querySelectorAll('[data-testid=stVegaLiteChart]')].every(chart => chart.querySelector('.marks'))"""


@dataclass(frozen=True)
class Served:
    folder: Folder
    url: str


def run(folder: Path) -> None:
    small = new_workspace(folder / "small", simulate(SCENARIO).records)
    run_steps(small, AS_OF)
    command = released_command(folder, LAST_RELEASE)
    released = _run_by(command, folder / "released", small.folder.root / "records.csv")
    compare(multiplied(small, folder / "large"), small, command, released)


def compare(large: Workspace, small: Workspace, command: list[object], released: Folder) -> None:
    with chromium() as browser, _served(large) as at_large, _served(small) as at_small:
        with _served_by(command, released) as at_release:
            many, few, then = _times(browser, [at_large, at_small, at_release], "", ROUNDS_OF_TODAY)
        show_ratio(f"Today against Fleet in {LAST_RELEASE}, at 50 bogies", few, then, most=0.5)
        show_ratio("Today, at 10,000 bogies against 50", many, few, most=2)
        for path, (title, _) in VIEWS.items():
            if path not in ("today", *BY_LINK_ONLY):
                many, few = _times(browser, [at_large, at_small], path, rounds=1)
                show_ratio(f"{title}, at 10,000 bogies against 50", many, few, most=2)


def multiplied(small: Workspace, root: Path) -> Workspace:
    """A workspace that has only a snapshot."""
    large, snapshot = new_workspace(root), small.snapshot()
    stored = {
        name: [write_part(large.folder.snapshot, name, _copies(name, snapshot.table(name)))]
        for name in snapshot.manifest.stored
    }
    (large.folder.snapshot / MANIFEST).write_text(
        snapshot.manifest.model_copy(update={"stored": stored}).model_dump_json()
    )
    return large


def _copies(table: str, rows: pl.DataFrame) -> pl.DataFrame:
    """What is about the whole fleet is there once."""
    if table == "fleets":
        return rows.with_columns(pl.selectors.integer() * COPIES)
    names = [name for name in _NAMES if name in rows.columns]
    own = rows.filter(pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in names)))
    if not names and {"by", "subject"} <= set(rows.columns):
        names, own = ["subject"], rows.filter(pl.col("by").is_in(_NAMES))
    renamed = pl.selectors.by_name(*names, "id", "alert", require_all=False) & pl.selectors.string()
    row_id = pl.selectors.by_name("row_id", require_all=False).as_expr()  # tables are joined by it
    copies = (
        own.with_columns((f"{copy}-" + renamed.as_expr()).name.keep(), row_id + (copy << 48))
        for copy in range(1, COPIES)
    )
    return pl.concat([rows, *copies])


def _run_by(command: list[object], root: Path, records: Path) -> Folder:
    """With no lifetime models, which spares compiling a sampler and can only make the release's page faster."""
    folder = new_workspace(root, settings=f"{WHEELS}[models]\nmin_events = 1_000_000\n").folder
    process(*command, "run", records, "--as-of", AS_OF, "--workspace", root, statuses=(0, 3))
    return folder


@contextmanager
def _served(workspace: Workspace) -> Iterator[Served]:
    with status_page(workspace.folder, None, free_port(), print) as (url, _):
        yield Served(workspace.folder, url)


@contextmanager
def _served_by(command: list[object], folder: Folder) -> Iterator[Served]:
    port = free_port()
    arguments = map(str, [*command, "status", "--port", port, "--workspace", folder.root])
    with subprocess.Popen(list(arguments), stdout=subprocess.DEVNULL) as server:
        try:
            if not wait_until_up(server, f"http://127.0.0.1:{port}/_stcore/health", 120):
                raise RuntimeError("The release's page did not start.")
            yield Served(folder, f"http://127.0.0.1:{port}")
        finally:
            server.terminate()


def _times(browser: Browser, pages: list[Served], path: str, rounds: int) -> list[float]:
    """The pages take turns, as a machine's speed drifts. A first round, for the servers' imports, is not counted."""
    times = [[_time(browser, page, path) for page in pages] for _ in range(1 + rounds)]
    return [median(own) for own in zip(*times[1:], strict=True)]


def _time(browser: Browser, page: Served, path: str) -> float:
    """As for a first visitor after a run: the browser has nothing cached, and nor has the server."""
    manifest = page.folder.snapshot / MANIFEST
    version = read_manifest(page.folder.snapshot).version
    manifest.write_text(manifest.read_text().replace(version, uuid.uuid4().hex[:12]))
    for part in page.folder.snapshot.glob("*.parquet"):
        part.touch()
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        tab = context.new_page()
        took = seconds(lambda: (tab.goto(f"{page.url}/{path}"), tab.wait_for_function(_IS_DRAWN, timeout=300_000)))
        if tab.get_by_test_id("stException").count() or tab.get_by_text("The page cannot be shown").count():
            raise RuntimeError(f"{page.url}/{path} shows an error.")
    return took
