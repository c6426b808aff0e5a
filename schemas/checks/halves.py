"""Joining the before and the after of a turning that arrive as separate rows."""

import polars as pl

from schemas.checks.check import Check, declare, gather
from schemas.checks.row import after_dated_first
from schemas.dates import MONTH_READING, days_between
from schemas.dimensions import DIMENSIONS, measurement
from schemas.identity import fleet_setting
from schemas.record import AFTER, BEFORE, IS_TURNING, RECORD_COLUMNS
from schemas.settings import Settings

HALF_RECORD = declare(
    Check("half_record", "event", "error", "Only the before or only the after of a turning; it waits", fixed=True)
)

# Which half of a turning a row is; null for a whole record.
HALF = (
    pl.when(IS_TURNING & AFTER.is_null())
    .then(pl.lit("before"))
    .when(IS_TURNING & BEFORE.is_null())
    .then(pl.lit("after"))
)
_BEFORE_COLUMNS = {measurement(dimension, "before") for dimension in DIMENSIONS}


def pair_halves(rows: pl.DataFrame, settings: Settings) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Join each after half to its before half. The turning takes the later date and the after half's row.

    Returns the rows with pairs joined and lone halves left out, the before halves as `row_id` and
    `record_id`, and the findings.
    """
    is_half = pl.col("half").is_not_null()
    if not rows.select(is_half.any()).item():
        return rows, pl.DataFrame(schema={"row_id": pl.Int64, "record_id": pl.Int64}), gather([])
    halves = rows.filter(is_half).sort("wheel_number", "date", MONTH_READING, pl.col("half") == "after")
    in_order = _neighbours(halves, "before", settings)
    left = _without(halves, in_order)
    # An after half that comes first is the same turning only if it is the smaller of the two:
    # otherwise it ends one turning and the before half starts the next.
    misdated = _neighbours(left, "after", settings, pl.col("diameter_before_mm").shift(-1) > AFTER + 1)
    pairs = pl.concat([in_order, misdated])
    both = pairs.join(halves, left_on="record_id", right_on="row_id", suffix="_after", coalesce=False).join(
        halves, on="row_id", suffix="_first"
    )
    wrong_way = both.filter(pl.col("date") < pl.col("date_first")).with_columns(row_id="record_id")
    words = "measured after turning on {}, but before turning on {}. Check both dates."
    findings = [
        after_dated_first.findings(wrong_way, pl.format(words, "date", "date_first")),
        HALF_RECORD.findings(_without(halves, pairs), _waiting_message()),
    ]
    joined = both.with_columns(_joined(name) for name in RECORD_COLUMNS).with_columns(
        row_id="record_id", half=pl.lit(None, pl.String), slot=pl.max_horizontal("slot", "slot_first")
    )
    return pl.concat([rows.filter(~is_half), joined.select(rows.columns)]), pairs, gather(findings)


def _neighbours(halves: pl.DataFrame, first: str, settings: Settings, *also: pl.Expr) -> pl.DataFrame:
    """Halves of kind `first` that the other kind follows on the same wheel, within the pairing window."""
    days = days_between("date", pl.col("date").shift(-1))
    is_pair = pl.all_horizontal(
        pl.col("half") == first,
        pl.col("half").shift(-1) != first,
        pl.col("wheel_number").shift(-1) == pl.col("wheel_number"),
        days <= fleet_setting(settings, "pairing_days"),
        *also,
    )
    this, following = pl.col("row_id"), pl.col("row_id").shift(-1)
    before, after = (this, following) if first == "before" else (following, this)
    return halves.select(row_id=before.filter(is_pair), record_id=after.filter(is_pair))


def _without(halves: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    return halves.filter(~pl.col("row_id").is_in(pl.concat([pairs["row_id"], pairs["record_id"]]).implode()))


def _joined(name: str) -> pl.Expr:
    first = f"{name}_first"
    if name == "date":
        return pl.max_horizontal(name, first)
    return (pl.coalesce(first, name) if name in _BEFORE_COLUMNS else pl.coalesce(name, first)).alias(name)


def _waiting_message() -> pl.Expr:
    other = pl.col("half").replace({"before": "after", "after": "before"})
    return pl.format("has only the diameter {} turning, and waits for the one {}.", "half", other)
