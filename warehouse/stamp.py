"""Telling whether what some work was done with has changed since."""

import hashlib


def stamp_of(*inputs: object) -> str:
    """The same in every process for inputs that are written the same, so give no sets."""
    return hashlib.sha256(repr(list(inputs)).encode()).hexdigest()
