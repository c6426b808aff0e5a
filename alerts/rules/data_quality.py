"""data_quality: one alert for each file that has faulty rows, or cannot be read."""

import polars as pl

from alerts.rule import Rule, Topic, WorkspaceView
from alerts.signal import About, Signal
from kpi.wording import counted
from schemas.checks.check import declared
from schemas.checks.clashes import CORRECTED
from schemas.checks.file import EMPTY_ODOMETER
from schemas.checks.halves import HALF_RECORD
from schemas.checks.merged import MERGED_WHEELS
from schemas.dates import days_between
from schemas.identity import fleet_setting
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.alerts import Severity
from schemas.tables.records import Files, Findings, Refusals


def _detect(view: WorkspaceView) -> list[Signal]:
    # Half a record is no fault until its other half is overdue.
    overdue = days_between("date", pl.lit(view.as_of)) > fleet_setting(view.settings, "pairing_days")
    rule = pl.col("rule")
    faults = view.table(Findings).filter((rule != CORRECTED.name) & ((rule != HALF_RECORD.name) | overdue))
    is_about_a_file = rule.is_in([check.name for check in declared("file")])
    warnings = (
        faults.filter(is_about_a_file)
        .sort(rule == EMPTY_ODOMETER.name, "message")
        .unique("file_id", keep="first", maintain_order=True)
    )
    files = view.table(Files)
    per_file = (
        faults.filter(~is_about_a_file)
        .sort("severity", rule != MERGED_WHEELS.name, "row_id", "rule")
        .group_by("file_id")
        .agg(
            *(_if_the_only(name) for name in ("fleet", "vehicle", "bogie", "bogie_key")),
            pl.first("message"),
            errors=pl.col("row_id").filter(pl.col("severity") == "error").n_unique(),
            faulty=pl.col("row_id").n_unique(),
            rules=rule.unique().sort(),
        )
    )
    refused = [
        Signal(
            f"refused|{name}",
            f"A file in the inbox cannot be read, so none of it is loaded. {why}",
            event_date=at.date(),
        )
        for name, at, why in view.table(Refusals).select("source_file", "refused_at", "message").rows()
    ]
    return [
        *map(_faulty_file, per_file.join(files, on="file_id").to_dicts()),
        *map(_doubtful_file, warnings.join(files, on="file_id").to_dicts()),
        *refused,
    ]


def _if_the_only(name: str) -> pl.Expr:
    return pl.when(pl.col(name).n_unique() == 1).then(pl.col(name).first()).alias(name)


def _faulty_file(file: Row) -> Signal:
    count = file["errors"] or file["faulty"]
    fate, table = ("in quarantine", "quarantine") if file["errors"] else ("kept with a warning", "findings")
    detail = file["message"].removeprefix(f"{file['source_file']} ")
    return Signal(
        file["sha256"],
        f"{file['source_file']}: {count:,} of {counted(file['rows'], 'row')} {fate}. "
        f"{'See' if count == 1 else 'The first is'} {detail}",
        About.of(file | {"month_only": False}),
        file["loaded_at"].date(),
        {"quarantined": file["errors"], "warned": file["faulty"] - file["errors"], "rules": file["rules"]},
        # Wheels that count as one can hide a worn one, though no row is lost.
        "warning" if file["errors"] or MERGED_WHEELS.name in file["rules"] else "info",
        advice=f"`wheelwatch export {table}` has the details.",
    )


def _doubtful_file(warning: Row) -> Signal:
    severity: Severity = "info" if warning["rule"] == EMPTY_ODOMETER.name else "warning"
    return Signal(
        f"unread|{warning['sha256']}", warning["message"], event_date=warning["loaded_at"].date(), severity=severity
    )


RULE: Rule[Section] = Rule(
    "data_quality",
    label="Data quality",
    topic=Topic.FEED,
    severity="warning; info if no row is quarantined, unread or merged with another wheel's",
    raised_when="A file has faulty rows or seems partly unread, or one in the inbox cannot be read",
    ending="The rows were corrected, accepted or withdrawn.",
    ending_is_news=True,
    of_workspace=_detect,
    dated_by_run=True,
)
