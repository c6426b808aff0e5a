"""Wheels and vehicles, each marked by the worst that is known of it."""

from datetime import date, timedelta

import polars as pl

from alerts.actions import UNIT, overdue_vehicles
from alerts.settings import AlertSettings
from models.planning.work_list import is_within_notice
from schemas.tables.condition import excess_mm
from warehouse.snapshot.reader import Snapshot
from wheelwatch.presentation.labels import GREEN, GREY, ORANGE, RED

# Each mark's sign and words, the gravest first. The sign tells them apart without colour.
MARKS = {
    "out": ("■", "out of limits"),
    "again": ("◆", "to be measured"),
    "near": ("▲", "near a limit or scrap"),
    "partly": ("◐", "a size has no limit or no reading"),
    "sound": ("✓", "within limits"),
    "unknown": ("○", "not judged"),
}
COLOURS = {"out": RED, "again": ORANGE, "near": ORANGE, "partly": GREY, "sound": GREEN, "unknown": GREY}
PLACE = ("vehicle", "bogie_position", "bogie_key", "axle", "side")


def marked_wheels(snapshot: Snapshot, chosen: pl.Expr, notice: AlertSettings) -> pl.DataFrame:
    """The wheels whose newest record is `chosen`, one for each place, in order. Each has a `mark` and an `urgency`."""
    records = snapshot.scan("records").select(*PLACE, "train", "bogie", "wheelset", "wheel", "date", "step")
    own = pl.col("wheel").is_in(records.filter(chosen).select("wheel").unique().collect()["wheel"].implode())
    newest = records.filter(own).collect().sort("step").unique("wheel", keep="last").filter(chosen)
    # A bogie or a wheelset that was taken off has its last record here too; a later one in its place hides it.
    position = pl.coalesce(pl.col("bogie_position").cast(pl.String), "bogie_key").alias("position")
    wheels = (
        newest.with_columns(position).sort("date", "wheel").unique(["vehicle", "position", "axle", "side"], keep="last")
    )
    worst = _marks(snapshot, own, notice).group_by("wheel").agg(_worst(), pl.min("due"), pl.max("excess_mm")).collect()
    return (
        wheels.join(worst, on="wheel", how="left")
        .with_columns(pl.col("mark").fill_null("unknown"))
        .sort("mark", "due", -pl.col("excess_mm"), "wheel", nulls_last=True)
        .with_row_index("urgency")
        .sort("vehicle", "bogie_position", "bogie_key", pl.col("axle").str.zfill(4), "side")
    )


def marked_units(snapshot: Snapshot, fleet: str, notice: AlertSettings, most: int) -> pl.DataFrame:
    """A fleet's vehicles, and what is on none: each `unit` with its `mark`, the worst first.

    The first `most` also have their worst wheel, which takes too long to find for all of a large fleet.
    """
    marks = _marks(snapshot, pl.col("fleet") == fleet, notice).with_columns(unit=UNIT).collect()
    units = marks.group_by("unit").agg(_worst()).sort("mark", "unit")
    first = marks.join(units.head(most), on="unit", how="semi")
    worst = first.sort("mark", "due", -pl.col("excess_mm"), "wheel", nulls_last=True).unique("unit", keep="first")
    return units.join(
        worst.select("unit", "vehicle", "bogie_key", "wheel"), on="unit", how="left", maintain_order="left"
    )


def _marks(snapshot: Snapshot, chosen: pl.Expr, notice: AlertSettings) -> pl.LazyFrame:
    """A row for each thing that is known of a wheel. A vehicle that is unmeasured or unseen has one too."""
    alerts = snapshot.scan("alerts", rule="measurement_overdue", active=True).collect().to_dicts()
    overdue = pl.Series([vehicle for alert in alerts for vehicle in overdue_vehicles(alert)], dtype=pl.String)
    is_overdue = pl.col("vehicle").is_in(overdue.implode())
    labels = ["fleet", "vehicle", "bogie", "wheelset", "bogie_key", "wheel"]
    sizes = snapshot.scan("condition").with_columns(
        due=pl.when(pl.col("status") != "out of limits").then("limit_date_p50"),
        excess_mm=excess_mm(),
        mark=_of_size(snapshot.today, notice, is_overdue),
    )
    last_day = snapshot.today + timedelta(notice.scrap_notice_days)
    scrap = snapshot.scan("forecasts").filter(pl.col("scrap_date_p50") <= last_day)
    mismatched = snapshot.scan("actions", cause="mismatch")
    unseen = snapshot.scan("not_seen", state="not seen").drop_nulls("vehicle")
    found = [
        sizes.select(*labels, "mark", "due", "excess_mm"),
        scrap.select(*labels, mark=pl.lit("near"), due="scrap_date_p50"),
        mismatched.select(*labels, mark=pl.lit("out")),
        snapshot.scan("last_measured").filter(is_overdue).select("fleet", "vehicle", mark=pl.lit("again")),
        unseen.select("fleet", "vehicle", mark=pl.lit("unknown")),
    ]
    return pl.concat(found, how="diagonal").filter(chosen).cast({"mark": pl.Enum(list(MARKS))})


def _worst() -> pl.Expr:
    """Sizes that are within limits do not vouch for one that nothing judges."""
    mark = pl.col("mark")
    is_partly = (mark.min() == "sound") & (mark == "unknown").any()
    return pl.when(is_partly).then(pl.lit("partly", pl.Enum(list(MARKS)))).otherwise(mark.min()).alias("mark")


def _of_size(today: date, notice: AlertSettings, is_overdue: pl.Expr) -> pl.Expr:
    status = pl.col("status")
    cases = {
        "out": status == "out of limits",
        "again": (status == "measure again") | is_overdue,
        "near": (status == "past warning level") | is_within_notice(today, notice.limit_notice_days),
        "sound": status == "within limits",
        "unknown": pl.lit(True),
    }
    return pl.coalesce(pl.when(holds).then(pl.lit(mark)) for mark, holds in cases.items())
