"""The kinds of source. Each file here holds one, as its `FEED`, and is found by itself."""

import pkgutil
import re
from importlib import import_module

from warehouse.sources.feed import Feed


def kind_of(url: str) -> type[Feed]:
    """Imported only now, as a workspace without such sources should not wait for their libraries."""
    kinds: list[type[Feed]] = [import_module(f"{__name__}.{file.name}").FEED for file in pkgutil.iter_modules(__path__)]
    scheme = re.split("://", url)[0].lower()
    return next((kind for kind in kinds if scheme in kind.schemes), None) or next(k for k in kinds if not k.schemes)
