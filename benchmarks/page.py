"""Each view in headless Chromium, at 10,000 bogies and at 50, with models and alerts."""

from datetime import timedelta
from functools import partial
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser

from benchmarks.measure import new_workspace, seconds, show_ratio
from benchmarks.simulated import run_steps
from flows import steps
from flows.runtime.children import free_port
from models.simulation import Scenario, simulate
from tests.support.browser import chromium
from wheelwatch.api.workspace import Workspace
from wheelwatch.page.frame import VIEWS
from wheelwatch.page.server import status_page

REPEATS = 3
_IS_DRAWN = """() => document.querySelector('[data-test-script-state=notRunning] [data-testid=stTextInput]')
    && !document.querySelector('[data-testid=stSkeleton]')
    && [...document.querySelectorAll('[data-testid=stVegaLiteChart]')].every(chart => chart.querySelector('.marks'))"""


def run(folder: Path) -> None:
    compare(*(_fitted(folder / str(bogies), bogies) for bogies in (10_000, 50)))


def _fitted(root: Path, bogies: int) -> Workspace:
    scenario = Scenario(vehicles=bogies // 2, faults=bogies // 20)
    workspace = new_workspace(root)
    simulate(scenario).records.write_parquet(root / "records.parquet")
    workspace.load(root / "records.parquet", as_of=scenario.end + timedelta(1))
    run_steps(workspace, scenario.end + timedelta(1))
    return workspace


def compare(large: Workspace, small: Workspace) -> None:
    """The two take turns, as a machine's speed drifts."""
    with (
        chromium() as browser,
        status_page(large.folder, None, free_port(), print) as (large_url, _),
        status_page(small.folder, None, free_port(), print) as (small_url, _),
    ):
        for path, (title, _) in VIEWS.items():
            sides = [(large, large_url), (small, small_url)]
            rounds = [[_time(browser, *side, path) for side in sides] for _ in range(1 + REPEATS)]
            # The first round is left out: the server's imports are the same at any size.
            at_large, at_small = map(median, zip(*rounds[1:], strict=True))
            show_ratio(f"{title}, until all is drawn", at_large, at_small, most=2)


def _time(browser: Browser, workspace: Workspace, url: str, path: str) -> float:
    steps.publish_snapshot(workspace.folder)  # so that nothing is cached
    return seconds(partial(_open, browser, f"{url}/{path.removeprefix('today')}"))


def _open(browser: Browser, url: str) -> None:
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        page.goto(url)
        page.wait_for_function(_IS_DRAWN, timeout=300_000)
        if page.get_by_test_id("stException").count():
            raise RuntimeError(f"{url} shows an error.")
