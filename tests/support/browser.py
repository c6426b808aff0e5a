"""A real headless Chromium: the system's own, kept from calling anything outside."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

EXECUTABLE = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=EXECUTABLE, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()
