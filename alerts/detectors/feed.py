"""Alerts about the monitoring itself: data_quality, stale_feed and pipeline_failure."""

from datetime import date

import polars as pl

from alerts.signal import Signal, counted
from schemas.settings.alerts import AlertSettings

UNKNOWN_RHYTHM_DAYS = 45  # until three files show how often they come: a monthly export, two weeks late
SHORTEST_STALE_DAYS = 7


def data_quality(files: pl.DataFrame, findings: pl.DataFrame, overdue: pl.Expr) -> list[Signal]:
    """One signal per file with faulty rows. Half a record is no fault until it is `overdue`."""
    faults = findings.filter((pl.col("rule") != "corrected") & ((pl.col("rule") != "half_record") | overdue))
    is_error = pl.col("severity") == "error"

    def if_the_only(name: str) -> pl.Expr:
        return pl.when(pl.col(name).n_unique() == 1).then(pl.col(name).first()).alias(name)

    per_file = (
        faults.sort("severity", "row_id", "rule")
        .group_by("file_id")
        .agg(
            *(if_the_only(name) for name in ("fleet", "vehicle", "bogie", "bogie_key")),
            pl.col("message", "date", "month_only").first(),
            errors=pl.col("row_id").filter(is_error).n_unique(),
            faulty=pl.col("row_id").n_unique(),
            rules=pl.col("rule").unique().sort(),
        )
    )
    signals = []
    for row in per_file.join(
        files.select("file_id", "source_file", "rows", "sha256", "simulated", "loaded_at"), on="file_id"
    ).to_dicts():
        count = row["errors"] or row["faulty"]
        fate = "in quarantine" if row["errors"] else "kept with a warning"
        table = "quarantine" if row["errors"] else "findings"
        detail = row["message"].removeprefix(f"{row['source_file']} ")
        signals.append(
            Signal(
                "data_quality",
                row["sha256"],
                "warning" if row["errors"] else "info",
                f"{row['source_file']}: {count:,} of {counted(row['rows'], 'row')} {fate}. "
                f"{'See' if count == 1 else 'The first is'} {detail} `wheelwatch export {table}` has the details.",
                row | {"month_only": False},
                row["loaded_at"].date(),
                {
                    "quarantined": row["errors"],
                    "warned": row["faulty"] - row["errors"],
                    "rules": row["rules"],
                },
            )
        )
    return signals


def refused_files(refusals: pl.DataFrame) -> list[Signal]:
    return [
        Signal(
            "data_quality",
            f"refused|{name}",
            "warning",
            f"A file in the inbox cannot be read, so none of it is loaded. {message}",
            event_date=at.date(),
        )
        for name, at, message in refusals.select("source_file", "refused_at", "message").rows()
    ]


def stale_feed(fleet: str, days: pl.DataFrame, as_of: date, settings: AlertSettings) -> list[Signal]:
    """Silence for twice the feed's longer gaps: between days with records, or between the files' last days.

    `days` has the `date` and `source_file` of the fleet's records.
    """
    record_days, file_days = days["date"], days.group_by("source_file").agg(pl.col("date").max())["date"]

    def long_gap(days: pl.Series) -> float:
        return days.unique().sort().diff().dt.total_days().tail(200).quantile(0.95, "higher") or 0

    between_files = 2 * long_gap(file_days) if file_days.n_unique() >= 3 else UNKNOWN_RHYTHM_DAYS
    limit = settings.stale_after_days or max(SHORTEST_STALE_DAYS, 2 * long_gap(record_days), between_files)
    newest = record_days.sort().last()
    if not isinstance(newest, date) or (as_of - newest).days <= limit:
        return []
    return [
        Signal(
            "stale_feed",
            fleet,
            "warning",
            f"Fleet {fleet}: the newest record is from {newest}, {(as_of - newest).days:,} days ago; "
            f"more than {limit:.0f} "
            "is unusual for this feed. Check that the depot's exports still reach the inbox.",
            {"fleet": fleet},
            newest,
            {"days_silent": (as_of - newest).days, "limit_days": limit},
        )
    ]


def pipeline_failures(failed_steps: dict[str, str], models: pl.DataFrame | None, as_of: date) -> list[Signal]:
    steps = [
        Signal(
            "pipeline_failure",
            f"step|{step}",
            "critical",
            f"The step '{step}' failed: {cause} The other steps ran. Check wheelwatch.log in the workspace.",
            event_date=as_of,
        )
        for step, cause in failed_steps.items()
    ]
    unsound = [
        Signal(
            "pipeline_failure",
            f"model|{row['fleet']}|{row['model']}",
            "warning",
            f"Fleet {row['fleet']}, model {row['model']}: {row['note']} "
            + ("The last sound fit is shown, marked as old." if row["state"] == "old" else "Nothing of it is shown."),
            {"fleet": row["fleet"]},
            as_of,
        )
        for row in ([] if models is None else models.to_dicts())
        if row["state"] in ("old", "unsound")
    ]
    return steps + unsound
