"""How a check is declared, and how pandera runs those that are a test of each row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, get_args

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from schemas.dimensions import STAGES, measurement
from schemas.settings import Settings

# What a check looks at: any row, a half record too; the two sides of a turning; the rows about one event;
# a wheel's history; the whole fleet; how a file was read.
Scope = Literal["cells", "turning", "event", "history", "fleet", "file"]
SCOPES: tuple[Scope, ...] = get_args(Scope)
Severity = Literal["error", "warning"]  # an error is quarantined, a warning is kept

VALUE_LEFT_OUT = " The value is left out, and the rest of the row counts."
FINDING_SCHEMA = pl.Schema(
    {
        "row_id": pl.Int64(),
        "rule": pl.String(),
        "message": pl.String(),
        "at_fault": pl.List(pl.String()),  # the optional values that are at fault, if the rest of the row is sound
        "since": pl.Date(),  # for a fault that all a vehicle's wheels will show: the last day that was free of it
    }
)


@dataclass(frozen=True)
class Test:
    """Which rows break a check, and what to tell of them."""

    broken: pl.Expr  # null counts as not broken: missing values have a check of their own
    message: pl.Expr  # worked out only for the rows that break it
    among: pl.LazyFrame | None = None  # for a fleet-wide check: the bogie-days to test, with the columns it needs
    also: dict[str, pl.Expr] = field(default_factory=dict)  # further columns of its findings


@dataclass(frozen=True)
class Check:
    name: str
    scope: Scope
    severity: Severity
    meaning: str
    fixed: bool = False  # the row cannot become a record, so no setting or acceptance overrides the check
    suspects_date: bool = False  # the row's date may be what is wrong with it
    costs_value: bool = False  # if only optional values are at fault, they are left out and the row is kept
    test: Callable[..., Test] | None = None  # None where code of its own finds the faults

    def severity_in(self, settings: Settings) -> str:
        return settings.checks.get(self.name, self.severity)

    def findings(self, rows: pl.DataFrame, message: pl.Expr) -> pl.DataFrame:
        """One finding for each of `rows`."""
        return gather([rows.with_columns(rule=pl.lit(self.name), message=message)])


_declared: list[Check] = []


def declare(check: Check) -> Check:
    _declared.append(check)
    return check


def declared(scope: Scope) -> list[Check]:
    return [check for check in _declared if check.scope == scope]


def check(scope: Scope, severity: Severity, meaning: str, **flags: bool) -> Callable[[Callable[..., Test]], Check]:
    """Declare a check by its test, whose name it takes."""
    return lambda test: declare(Check(test.__name__, scope, severity, meaning, test=test, **flags))


def columns_where(is_at_fault: dict[str, pl.Expr]) -> pl.Expr:
    """For each row, a list of the names of the columns that are at fault."""
    return pl.concat_list(pl.when(test).then(pl.lit(name)) for name, test in is_at_fault.items()).list.drop_nulls()


def inspected_diameters(is_at_fault: Callable[[pl.Expr], pl.Expr]) -> pl.Expr:
    """For an inspection, the diameter columns to leave out. Null for other events, whose whole row is at fault."""
    names = (measurement("diameter", stage) for stage in STAGES)
    return pl.when(event="inspection").then(columns_where({name: is_at_fault(pl.col(name)) for name in names}))


def failures(rows: pl.DataFrame, tests: dict[Check, Test], columns: dict[str, pa.Column]) -> list[pl.DataFrame]:
    """For each check that some rows break, those rows with `rule` and `message`.

    pandera says which rows fail, and quarantine is left to the caller: its own `drop_invalid_rows`
    keeps bad rows on polars. A column of the wrong type is a fault in the reader, and is raised.
    """
    named = {check.name: test for check, test in tests.items()}
    schema = pa.DataFrameSchema(columns, checks=[_for_pandera(*pair) for pair in tests.items()])
    try:
        # Whatever pandera's own environment variables say: someone may have turned it off for another program.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            schema.validate(rows, lazy=True)
    except SchemaErrors as found:
        if any(error.check_output is None for error in found.schema_errors):
            raise
        passed = {error.check.name: error.check_output.to_series() for error in found.schema_errors}
        return [
            rows.filter(~passed[name]).with_columns(rule=pl.lit(name), message=test.message, **test.also)
            for name, test in named.items()
            if name in passed
        ]
    return []


def _for_pandera(check: Check, test: Test) -> pa.Check:
    passes = test.broken.fill_null(False).not_().alias("passes")
    return pa.Check(
        lambda data: data.lazyframe.select(passes), name=check.name, description=check.meaning, n_failure_cases=1
    )


def gather(findings: Iterable[pl.DataFrame]) -> pl.DataFrame:
    kept = pl.selectors.by_name(FINDING_SCHEMA.names(), require_all=False)
    return pl.concat([pl.DataFrame(schema=FINDING_SCHEMA), *(one.select(kept) for one in findings)], how="diagonal")
