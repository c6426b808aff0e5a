"""A costly test has a case or two in `make test`, and its repetitions in `make test-long`."""

import pytest


def long(*cases):
    """Cases for `parametrize`. One with several arguments is a tuple."""
    return [pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.long) for case in cases]
