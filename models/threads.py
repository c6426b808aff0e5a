"""Small matrices gain nothing from threads, and on a busy machine threads that wait for one another cost tenfold."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

_POOLS = ThreadpoolController()


@contextmanager
def on_one_thread() -> Iterator[None]:
    with _POOLS.limit(limits=1, user_api="blas"):
        yield
