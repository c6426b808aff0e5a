"""The fleet view in headless Chromium, at 10,000 bogies and at 57."""

from datetime import date
from pathlib import Path
from statistics import median

import polars as pl
from playwright.sync_api import Browser

from benchmarks.measure import new_workspace, seconds, show
from flows import steps
from flows.runtime.children import free_port
from models.simulation import Scenario, simulate
from tests.support.browser import chromium
from wheelwatch.page.server import status_page


def run(folder: Path) -> None:
    times = {}
    with chromium() as browser:
        for bogies in (57, 10_000):
            records = simulate(Scenario(vehicles=(bogies + 1) // 2)).records
            workspace = new_workspace(folder / str(bogies), records.filter(pl.col("bogie").rank("dense") <= bogies))
            steps.raise_alerts(workspace.folder, date(2026, 1, 1), {})
            with status_page(workspace.folder, None, free_port(), print) as (url, _):
                _open(browser, url)  # the server's imports are the same at any size
                each = []
                for _ in range(5):
                    steps.publish_snapshot(workspace.folder)  # so that nothing is cached
                    each.append(seconds(lambda: _open(browser, url)))
            times[bogies] = median(each)
    ratio = times[10_000] / times[57]
    show(
        "until the last chart is drawn",
        f"{times[10_000]:.2f} s against {times[57]:.2f} s, {ratio:.2f} times",
        "3",
        ratio <= 3,
    )


def _open(browser: Browser, url: str) -> None:
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        page.goto(url)
        page.locator("[data-testid=stVegaLiteChart] svg.marks, [data-testid=stVegaLiteChart] canvas").nth(3).wait_for(
            timeout=120_000
        )
        page.locator("[data-testid=stDataFrame] canvas").first.wait_for()
