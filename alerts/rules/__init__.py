"""The alert rules. Each file here holds all of one, as its `RULE`, and is found by itself."""

import pkgutil
from importlib import import_module

from alerts.rule import Rule

_FOUND: list[Rule] = [import_module(f"{__name__}.{file.name}").RULE for file in pkgutil.iter_modules(__path__)]
RULES = {rule.name: rule for rule in sorted(_FOUND, key=lambda rule: (rule.topic, rule.name))}
