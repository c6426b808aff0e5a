"""Running array work on few threads.

Small matrices gain nothing from BLAS threads. On a busy machine, threads that wait for one another cost tenfold.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

MOST_AT_ONCE = 2  # which bounds memory

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def on_one_thread() -> Iterator[None]:
    with _pools().limit(limits=1, user_api="blas"):
        yield


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`work` on each item, in order. It gains only where the work is on large arrays, which free the interpreter."""
    pool = ThreadPoolExecutor(min(MOST_AT_ONCE, os.cpu_count() or 1))
    try:
        with on_one_thread():
            yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
