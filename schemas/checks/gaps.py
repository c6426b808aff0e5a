"""Finding the intervals that hide a turning.

When a turning is quarantined or was never filed, the metal that it cut would show up as natural wear
of the next interval, and the distance would span two intervals. Such an interval gives no figures.
"""

import polars as pl

from schemas.checks.order import FIRST_DIAMETER
from schemas.identity import BY_SERIAL
from schemas.record import AFTER

MARGIN_MM = 1.0  # wheels cut to one diameter agree within this; a judgement, at twice the 0.5 mm that some rules allow


def rows_after_gaps(records: pl.DataFrame, rejected: pl.DataFrame, incomplete_visits: pl.DataFrame) -> pl.Series:
    """The `row_id` of each turning or installation whose interval hides a turning.

    `records` are in order. `rejected` are turnings that did not become records, any of whose values may
    be the wrong one: so its date, its odometer or its diameters each suffice to place it.
    `incomplete_visits` are visits at which a bogie's wheel may have been turned and not listed.
    """
    in_incomplete_visit = pl.col("bogie_key").is_in(incomplete_visits["bogie_key"].implode())
    suspects = pl.concat([rejected["wheel_number"], records.filter(in_incomplete_visit)["wheel_number"]])
    # A used wheelset that is fitted without being measured carries its interval on to the next turning.
    is_refitted = pl.col("wheel").str.starts_with(BY_SERIAL) & FIRST_DIAMETER.is_null()
    earlier = pl.col("date", "odometer_km", "diameter_after_mm", "bogie_key").shift().over("wheel_number")
    intervals = (
        records.lazy()
        .filter(pl.col("wheel_number").is_in(suspects.implode()), pl.col("event") != "inspection", ~is_refitted)
        .with_columns(earlier.name.prefix("earlier_"))
    )
    hidden = pl.col("date", "odometer_km", "diameter_after_mm").name.prefix("hidden_")
    by_date = _between("date")
    by_metal = pl.col("hidden_diameter_after_mm").is_between(
        FIRST_DIAMETER - MARGIN_MM, pl.col("earlier_diameter_after_mm") - MARGIN_MM
    )
    # A rejected row on the day of a record is usually another account of that same turning.
    same_day = (pl.col("hidden_date") == pl.col("earlier_date")) & by_metal
    own = intervals.join(
        rejected.lazy().select("wheel_number", hidden, misplaced=pl.col("misdated") | pl.col("month_only")),
        on="wheel_number",
    ).filter(by_date | same_day | (pl.col("misplaced") & (_between("odometer_km") | by_metal)))
    # An unlisted wheel that is still larger than the visit's cut was simply not turned.
    visits = incomplete_visits.lazy().select("bogie_key", hidden_date="date", hidden_diameter_after_mm=AFTER)
    unlisted = [
        intervals.join(visits, left_on=bogie, right_on="bogie_key").filter(by_date & by_metal.fill_null(True))
        for bogie in ("bogie_key", "earlier_bogie_key")  # a wheelset may have moved in between
    ]
    return pl.concat(found.select("row_id") for found in (own, *unlisted)).collect().to_series()


def _between(name: str) -> pl.Expr:
    return pl.col(f"hidden_{name}").is_between(pl.col(f"earlier_{name}"), pl.col(name), closed="none")
