"""Which calls go through a company's proxy: those to destinations do, and those to our own servers do not."""

import os
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager

_LOOPBACK = "127.0.0.1"


def keep_loopback_direct() -> None:
    """For this process and its children. Prefect's client knows no other way to leave a proxy out."""
    direct = urllib.request.getproxies_environment().get("no", "")
    if direct != "*" and _LOOPBACK not in direct.split(","):
        os.environ["no_proxy"] = f"{direct},{_LOOPBACK}".lstrip(",")


@contextmanager
def system_proxies() -> Iterator[None]:
    """On Windows and macOS, Python ignores the system's proxy while any proxy variable is set, even only ours."""
    only_ours = urllib.request.getproxies_environment() == {"no": _LOOPBACK}
    hidden = os.environ.pop("no_proxy", None) if only_ours else None
    try:
        yield
    finally:
        if hidden:
            os.environ["no_proxy"] = hidden
