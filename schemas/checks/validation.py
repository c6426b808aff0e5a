"""The verdict on a set of rows: which become records, and why the others do not.

The verdict on a wheel depends only on that wheel's rows, the settings and the fleet-wide findings,
so wheels can be checked in any order and in any batches.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.checks import CHECKS
from schemas.checks.check import VALUE_LEFT_OUT, gather, inspected_diameters
from schemas.checks.clashes import CORRECTED, Settlement, first_copies, settle
from schemas.checks.gaps import rows_after_gaps
from schemas.checks.halves import HALF, pair_halves
from schemas.checks.history import UNRECORDED_RENEWAL, check_history, odometer_owner, starts_a_life
from schemas.checks.merged import check_merged
from schemas.checks.order import in_order, with_slots
from schemas.checks.row import check_rows
from schemas.dates import days_between
from schemas.dimensions import MEASUREMENTS
from schemas.identity import with_fleet
from schemas.reasons import standard_reasons
from schemas.record import AFTER, BEFORE, IS_TURNING
from schemas.settings import Settings
from schemas.tables.records import Findings, Records, RepeatedFindings, RowsToCheck, SetAside, VisitFindings

_LINK = pl.Schema({"row_id": pl.Int64(), "other_id": pl.Int64()})


@dataclass(frozen=True)
class Verdict:
    records: DataFrame[Records]  # each wheel's together, and in order
    findings: DataFrame[Findings]
    repeated: DataFrame[RepeatedFindings]
    set_aside: DataFrame[SetAside]


def validate(stored: DataFrame[RowsToCheck], settings: Settings, visit_findings: DataFrame[VisitFindings]) -> Verdict:
    """Check all the stored rows of some wheels."""
    rows = with_slots(with_fleet(stored, settings)).with_columns(half=HALF, reason=standard_reasons(stored["reason"]))
    statuses = _RowStatuses(rows, settings)
    remaining = statuses.without_repeats(rows)
    remaining = statuses.with_a_reading_left(remaining, check_rows(remaining, "cells", settings))
    remaining = statuses.joined(remaining)
    remaining = statuses.passing(remaining, check_rows(remaining, "turning", settings))
    remaining = statuses.settled(remaining)
    remaining = in_order(statuses.with_a_reading_left(remaining, _of_visits(remaining, visit_findings)))
    history = check_history(remaining, settings)
    merged = check_merged(remaining, _only(rows, statuses.replaced))
    records = statuses.passing(remaining, gather([history.findings, merged]))

    set_aside, findings = statuses.outcome(records)
    incomplete_visits = visit_findings.select("date", AFTER, bogie_key="unlisted_bogie_key").drop_nulls("bogie_key")
    gaps = rows_after_gaps(records, _rejected_turnings(rows, set_aside, findings), incomplete_visits)
    where = pl.concat_str("source_file", pl.format(" sheet {}", "source_sheet"), ignore_nulls=True)
    located = findings.join(_only(rows, findings), on="row_id")
    located = located.with_columns(message=pl.format("{} row {}: {}", where, "source_row", "message"))
    may_repeat = (pl.col("since").is_not_null() | (pl.col("rule") == UNRECORDED_RENEWAL.name)) & (
        pl.col("severity") == "warning"
    )
    return Verdict(
        Records.of(_with_lives(records, settings, gaps, history.odometer_breaks)),
        Findings.of(located.filter(~may_repeat)),
        RepeatedFindings.of(located.filter(may_repeat)),
        SetAside.of(set_aside.join(_only(rows, set_aside), on="row_id")),
    )


class _RowStatuses:
    """Keeps account of every row that drops out on the way to being a record."""

    def __init__(self, rows: pl.DataFrame, settings: Settings) -> None:
        self.rows = rows
        self.settings = settings
        self.waived = rows.filter("waived")["row_id"]
        self.findings = self._graded(gather([]))
        self.repeats = self.merged = self.replaced = pl.DataFrame(schema=_LINK)

    def passing(self, rows: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
        findings = self._graded(findings)
        self.findings = pl.concat([self.findings, findings])
        return _without_values(_without(rows, findings.filter(severity="error")), findings)

    def with_a_reading_left(self, rows: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
        """As `passing`, but an inspection that would lose every one of its readings is quarantined."""
        left = _without_values(_only(rows, findings), self._graded(findings))
        emptied = left.filter(pl.all_horizontal(pl.col(list(MEASUREMENTS)).is_null()), event="inspection")
        has_a_reading = ~pl.col("row_id").is_in(emptied["row_id"].implode())
        return self.passing(rows, findings.with_columns(pl.when(has_a_reading).then("at_fault")))

    def without_repeats(self, rows: pl.DataFrame) -> pl.DataFrame:
        self.repeats = first_copies(rows).rename({"first_id": "other_id"})
        rows = _without(rows, self.repeats)
        self.replaced = rows.select("row_id", other_id="replaced_by").drop_nulls()
        return _without(rows, self.replaced)

    def settled(self, rows: pl.DataFrame) -> pl.DataFrame:
        settlement = Settlement()
        rows = settle(rows, settlement)
        self.repeats = _extended(self.repeats, [(row, None) for row in settlement.repeats])
        self.merged = _extended(self.merged, settlement.merged)
        self.replaced = _extended(self.replaced, settlement.replaced)
        return self.passing(rows, settlement.findings())

    def joined(self, rows: pl.DataFrame) -> pl.DataFrame:
        is_half = pl.col("half").is_not_null()
        if not rows.select(is_half.any()).item():
            return rows
        rows = pl.concat([rows.filter(~is_half), self.settled(rows.filter(is_half))])
        rows, pairs, findings = pair_halves(rows, self.settings)
        self.merged = pl.concat([self.merged, pairs.rename({"record_id": "other_id"})])
        return self.passing(rows, findings)

    def outcome(self, records: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The status of each row that is not a record, and the findings that still apply."""
        quarantined = self.findings.filter(severity="error").select("row_id").unique()
        corrected = _corrected(_with_misdated(_only(self.rows, quarantined), self.findings), records)
        replaced = pl.concat([self.replaced, corrected])
        statuses = pl.concat(
            [
                self.repeats.with_columns(status=pl.lit("repeat")),
                replaced.with_columns(status=pl.lit("replaced")),
                quarantined.with_columns(other_id=pl.lit(None, pl.Int64), status=pl.lit("quarantined")),
            ]
        ).unique("row_id", keep="first")
        # A row that was merged into another shares that one's status.
        parts = _without(self.merged, statuses).join(
            statuses.select("status", other_id="row_id"), on="other_id", how="left"
        )
        parts = parts.with_columns(pl.col("status").fill_null("merged"))
        shared = parts.filter(status="quarantined").join(
            self.findings.filter(severity="error"), left_on="other_id", right_on="row_id"
        )
        findings = pl.concat(
            [self.findings, shared.select(self.findings.columns), self._correction_warnings(corrected)]
        )
        findings = _unless_made_good(findings, records)
        set_aside = pl.concat([statuses, parts])
        return set_aside, _without(findings, set_aside.filter(pl.col("status").is_in(["repeat", "replaced"])))

    def _graded(self, findings: pl.DataFrame) -> pl.DataFrame:
        """Add the severity in force, and leave `at_fault` only where those values are to be left out.

        A user who has accepted a row, or set a check's severity, gets the whole row or none of it.
        """
        in_force = {name: check.severity_in(self.settings) for name, check in CHECKS.items()}
        severity = pl.col("rule").replace_strict(in_force, return_dtype=pl.String)
        fixed = [name for name, check in CHECKS.items() if check.fixed]
        accepted = pl.col("row_id").is_in(self.waived.implode()) & ~pl.col("rule").is_in(fixed)
        costs_value = pl.col("at_fault").is_not_null() & ~accepted & ~pl.col("rule").is_in(list(self.settings.checks))
        return (
            gather([findings])
            .filter(severity != "off")
            .with_columns(
                severity=pl.when(accepted | costs_value).then(pl.lit("warning")).otherwise(severity),
                at_fault=pl.when(costs_value).then("at_fault"),
                message=pl.col("message") + pl.when(costs_value).then(pl.lit(VALUE_LEFT_OUT)).otherwise(pl.lit("")),
            )
        )

    def _correction_warnings(self, corrected: pl.DataFrame) -> pl.DataFrame:
        """A warning on each record that replaces a quarantined row."""
        named = self.rows.select("row_id", other_id="replaced_by").drop_nulls()
        old = pl.concat([corrected, named]).join(self.rows.select("row_id", "source_file", "source_row"), on="row_id")
        findings = old.select(
            row_id="other_id",
            rule=pl.lit(CORRECTED.name),
            message=pl.format("replaces {} row {}.", "source_file", "source_row"),
        )
        here = findings.join(self.rows.select("row_id"), on="row_id", how="semi")
        told = self.findings.filter(rule=CORRECTED.name)
        return self._graded(_without(here, told)).filter(severity="warning")


def _without_values(rows: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """`rows`, with each value emptied that one of the graded `findings` leaves out."""
    by_column = (
        findings.select("row_id", "at_fault").explode("at_fault").drop_nulls().group_by("at_fault").agg("row_id")
    )
    return rows.with_columns(
        pl.when(~pl.col("row_id").is_in(ids)).then(name).alias(name) for name, ids in by_column.rows()
    )


def _unless_made_good(findings: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """A value that was left out is no longer a fault once a later row has given it."""
    faulty = findings.drop_nulls("at_fault")
    made_good = [
        record["row_id"]
        for record in faulty.select("row_id", "at_fault")
        .join(_only(records, faulty), on="row_id")
        .iter_rows(named=True)
        if all(record[name] is not None for name in record["at_fault"])
    ]
    return findings.filter(pl.col("at_fault").is_null() | ~pl.col("row_id").is_in(made_good))


def _extended(links: pl.DataFrame, more: Sequence[tuple[int, int | None]]) -> pl.DataFrame:
    return pl.concat([links, pl.DataFrame(more, _LINK, orient="row")])


def _without(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    return rows if others.is_empty() else rows.filter(~pl.col("row_id").is_in(others["row_id"].implode()))


def _only(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("row_id").is_in(others["row_id"].implode()))


def _with_misdated(rows: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """Mark the rows whose finding may be due to a wrong date."""
    suspecting_date = [name for name, check in CHECKS.items() if check.suspects_date]
    suspects = findings.filter(pl.col("rule").is_in(suspecting_date))["row_id"].implode()
    return rows.with_columns(misdated=pl.col("row_id").is_in(suspects))


def _corrected(quarantined: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """Quarantined rows for which a later file has a record: on the same day, or with the same diameters."""
    later = records.filter(pl.col("wheel_number").is_in(quarantined["wheel_number"].implode()))
    pairs = quarantined.join(later, on=["wheel_number", "event"]).filter(pl.col("file_id_right") > pl.col("file_id"))

    def same(name: str) -> pl.Expr:
        return pl.col(name) == pl.col(f"{name}_right")

    one_diameter = same("diameter_before_mm") | same("diameter_after_mm")
    both_diameters = same("diameter_before_mm") & same("diameter_after_mm")
    same_reading = pl.col("odometer_km").eq_missing(pl.col("odometer_km_right"))
    same_day = same("date") & (~pl.col("month_only") | same_reading)
    is_near = days_between("date", "date_right").abs() <= 31
    completed = pl.col("half").is_not_null() & one_diameter & is_near
    # In whole millimetres the same two diameters come again in the wheel's next life.
    redated = both_diameters & same_reading & (pl.col("odometer_km").is_not_null() | pl.col("misdated"))
    return pairs.filter(same_day | redated | completed).group_by("row_id").agg(other_id=pl.col("row_id_right").min())


def _of_visits(rows: pl.DataFrame, visit_findings: pl.DataFrame) -> pl.DataFrame:
    """The fleet-wide findings, on each row of the visit that they are about."""
    place = ["bogie_key", "vehicle", "bogie_position", "date"]
    about = visit_findings.select(*place, "rule", "message", "only_below_mm")
    below = pl.col("only_below_mm")
    too_small = pl.when(below.is_not_null()).then(inspected_diameters(lambda diameter: diameter < below))
    return (
        rows.filter(pl.col("bogie_key").is_in(about["bogie_key"].implode()))
        .join(about, on=place, nulls_equal=True)
        .filter(below.is_null() | (pl.min_horizontal(BEFORE, AFTER) < below))
        .select("row_id", "rule", "message", at_fault=too_small)
    )


def _rejected_turnings(rows: pl.DataFrame, set_aside: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    return _with_misdated(_only(rows, set_aside.filter(status="quarantined")), findings).filter(
        IS_TURNING.fill_null(True)
    )


def _with_lives(records: pl.DataFrame, settings: Settings, gaps: pl.Series, odometer_breaks: list[int]) -> pl.DataFrame:
    """Number each wheel's lives and records, and mark the intervals that give no distance."""
    first = pl.col("wheel_number").ne_missing(pl.col("wheel_number").shift())
    starts = starts_a_life(settings).cum_sum()
    # An inspection lies inside an interval, so a break in its odometer passes to the next turning.
    owner = odometer_owner(settings)
    is_break = pl.col("row_id").is_in(odometer_breaks) & pl.col("odometer_km").is_not_null()
    breaks = (is_break | owner.ne_missing(owner.shift())).cum_sum()
    at_last_turning = pl.when(pl.col("event") != "inspection").then(breaks).shift().forward_fill()
    place = pl.int_range(pl.len())
    return records.with_columns(
        life=(starts - pl.when(first).then(starts).forward_fill() + 1).cast(pl.Int32),
        step=(place - pl.when(first).then(place).forward_fill() + 1).cast(pl.Int32),
        odometer_derived=False,
        after_gap=pl.col("row_id").is_in(gaps.implode()),
        odometer_follows=(breaks == at_last_turning).fill_null(False),
    )
