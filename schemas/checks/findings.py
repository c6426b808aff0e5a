"""A finding is one rule broken by one row."""

from collections.abc import Iterable

import polars as pl

from schemas.checks.rules import RULES
from schemas.settings import Settings

FINDING_SCHEMA = pl.Schema({"row_id": pl.Int64(), "rule": pl.String(), "message": pl.String()})


def findings_of(rows: pl.DataFrame, rule: str, message: pl.Expr | str) -> pl.DataFrame:
    """One finding for each of `rows`."""
    words = pl.lit(message) if isinstance(message, str) else message
    return rows.with_columns(rule=pl.lit(rule), message=words).select(FINDING_SCHEMA.names())


def gather(findings: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=FINDING_SCHEMA), *findings])


def graded(findings: pl.DataFrame, settings: Settings, waived: pl.DataFrame) -> pl.DataFrame:
    """Add the severity in force. On a row that a user has accepted, an error counts as a warning."""
    severity = pl.col("rule").replace_strict({rule: settings.severity(rule) for rule in RULES}, return_dtype=pl.String)
    fixed = [name for name, rule in RULES.items() if rule.fixed]
    accepted = pl.col("row_id").is_in(waived["row_id"].implode()) & ~pl.col("rule").is_in(fixed)
    return findings.filter(severity != "off").with_columns(
        severity=pl.when(accepted).then(pl.lit("warning")).otherwise(severity)
    )


def figure(value: str | pl.Expr) -> pl.Expr:
    """A number as a message shows it: at most two decimals, and none that are zero."""
    number = pl.col(value) if isinstance(value, str) else value
    return number.round(2).cast(pl.String).str.strip_suffix(".0")
