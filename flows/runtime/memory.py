"""Settings of memory that suit a command, which a program that imports wheelwatch must choose for itself."""

import atexit
import gc
import os


def spare_the_allocators() -> None:
    """Call before polars is imported. The user's own setting wins."""
    # polars hands freed memory back after half a second, and the next batch must then have each page mapped again.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:10000")
    # The imports make many lasting objects, which by default are searched for cycles again and again,
    # and once more at the end.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
