"""Telling whether what some work was done with has changed since."""

import hashlib
from functools import cache
from pathlib import Path

LAYERS = ("schemas", "kpi", "models", "warehouse", "alerts", "flows")  # each imports only from those before it
_ROOT = Path(__file__).parents[1]


def stamp_of(*inputs: object) -> str:
    """The same in every process for inputs that are written the same, so give no sets."""
    return hashlib.sha256(repr(list(inputs)).encode()).hexdigest()


@cache
def code_version(package: str, root: Path = _ROOT) -> str:
    """A digest of the source of `package` and of the layers below it, for the stamp of whatever it computes.

    So results that other code stored are computed again, and nobody has to remember to raise a number. It errs on the
    safe side: an upgrade that changed no result costs one such run too.
    """
    digest = hashlib.sha256()
    for layer in LAYERS[: LAYERS.index(package) + 1]:
        for path in sorted(path for path in (root / layer).rglob("*") if path.suffix in (".py", ".sql", ".toml")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
