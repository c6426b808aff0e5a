"""The checks that decide which rows become records. Each is declared beside its test, and `validation` runs them."""

from schemas.checks import clashes, file, fleet, halves, history, merged, row  # noqa: F401  (each declares its checks)
from schemas.checks.check import SCOPES, declared

CHECKS = {check.name: check for scope in SCOPES for check in declared(scope)}
