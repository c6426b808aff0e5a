"""The wheels that stand on some vehicles, each marked by the worst that is known of it."""

from datetime import date, timedelta

import polars as pl

from alerts.rules.limit_due import is_within_notice
from alerts.settings import AlertSettings
from warehouse.snapshot.reader import Snapshot

# Each mark's sign and words, the gravest first. The sign tells them apart without colour.
MARKS = {
    "out": ("■", "out of limits"),
    "again": ("◆", "measure again"),
    "near": ("▲", "near a limit or scrap"),
    "sound": ("✓", "within limits"),
    "unknown": ("○", "not judged"),
}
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
    marks = pl.concat(
        [
            snapshot.scan("condition")
            .filter(own)
            .select("wheel", due="limit_date_p50", mark=_of_size(snapshot.today, notice)),
            snapshot.scan("forecasts")
            .filter(own, pl.col("scrap_date_p50") <= snapshot.today + timedelta(notice.scrap_notice_days))
            .select("wheel", due="scrap_date_p50", mark=pl.lit("near")),
        ]
    ).with_columns(pl.col("mark").cast(pl.Enum(list(MARKS))))
    worst = marks.group_by("wheel").agg(pl.min("mark", "due")).collect()
    return (
        wheels.join(worst, on="wheel", how="left")
        .with_columns(pl.col("mark").fill_null("unknown"))
        .sort("mark", "due", "wheel", nulls_last=True)
        .with_row_index("urgency")
        .sort("vehicle", "bogie_position", "bogie_key", pl.col("axle").str.zfill(4), "side")
    )


def _of_size(today: date, notice: AlertSettings) -> pl.Expr:
    status = pl.col("status")
    cases = {
        "out": status == "out of limits",
        "again": status == "measure again",
        "near": (status == "past warning level") | is_within_notice(today, notice.limit_notice_days),
        "sound": status == "within limits",
        "unknown": pl.lit(True),
    }
    return pl.coalesce(pl.when(holds).then(pl.lit(mark)) for mark, holds in cases.items())
