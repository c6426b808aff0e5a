"""Signs that different wheels are taken for one. Readers look for them in a file, and `validate` in a history."""

import polars as pl

from schemas.checks.check import Check, declare, gather
from schemas.checks.order import SAME_SIZE_MM
from schemas.dates import days_between
from schemas.dimensions import DIMENSIONS, measurement
from schemas.figures import figure

MERGED_WHEELS = declare(
    Check(
        "merged_wheels",
        "history",
        "warning",
        "One serial goes from vehicle to vehicle, or one wheel has two sizes at once. A file full of either is refused",
    )
)

SOON_DAYS = 14  # a wheelset that is taken out is seldom measured under another vehicle sooner; a judgement
_SERIAL = pl.coalesce("wheelset", "bogie")


def shared_serials(rows: pl.DataFrame, serial: pl.Expr, by: str) -> pl.DataFrame:
    """Each `by` whose `serial` changes vehicle as no part does, with those `vehicles`.

    A part stays on a vehicle for many records, or moves after months. A place, such as B1, is on another vehicle at
    most of its records. The less a label looks like a serial number, the fewer such moves it takes to tell.
    """
    move = (pl.col("vehicle") != pl.col("vehicle").shift()) & ~pl.col("is_fitted")
    is_soon = days_between(pl.col("date").shift(), "date") <= SOON_DAYS
    moves, soon, digits = pl.col("moves"), pl.col("soon"), pl.col("serial").str.count_matches(r"\d")
    return (
        rows.lazy()
        .group_by(by, "date", "vehicle")
        .agg(serial=serial.min(), is_fitted=(pl.col("event") == "installation").any())
        .drop_nulls(["serial", "date"])
        .sort("date", "is_fitted", "vehicle")
        .group_by(by)
        .agg(
            pl.min("serial"),
            steps=pl.len() - 1,
            moves=move.sum(),
            soon=(move & is_soon).sum(),
            vehicles=pl.col("vehicle").drop_nulls().unique().sort(),
        )
        .filter(
            2 * moves >= pl.col("steps"),
            pl.when(digits == 0)
            .then(moves >= 1)
            .when(digits < 3)
            .then((soon >= 1) | (moves >= 4))
            .otherwise((3 * soon >= moves) & ((soon >= 3) | ((soon == 2) & (pl.col("vehicles").list.len() >= 3)))),
        )
        .collect()
    )


def check_merged(records: pl.DataFrame, replaced: pl.DataFrame) -> pl.DataFrame:
    """`records` are `in_order`. The `replaced` rows count, as one vehicle's reading passes for another's correction."""
    return gather([*_on_many_vehicles(records, replaced), *_with_two_sizes(records)])


def _as_before(*names: str) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in names)


def _on_many_vehicles(records: pl.DataFrame, replaced: pl.DataFrame) -> list[pl.DataFrame]:
    """Said once for a wheel, on its newest record."""
    moved = _as_before("wheel_number") & (pl.col("vehicle") != pl.col("vehicle").shift())
    is_odd = (days_between(pl.col("date").shift(), "date") <= SOON_DAYS) | (_SERIAL.str.len_bytes() < 3)
    moves = records.select("wheel_number", _SERIAL.alias("serial"), is_odd=is_odd, moved=moved).filter("moved")
    odd = moves.filter(pl.col("is_odd") | (pl.col("serial").str.count_matches(r"\d") < 3))
    if (wheels := pl.concat([odd["wheel_number"], replaced["wheel_number"]])).is_empty():
        return []
    own = records.filter(pl.col("wheel_number").is_in(wheels.implode()))
    needed = ("wheel_number", "date", "vehicle", "event", "wheelset", "bogie")
    shared = shared_serials(pl.concat([own.select(needed), replaced.select(needed)]), _SERIAL, "wheel_number")
    has_wheelset, vehicles = pl.col("wheelset").is_not_null(), pl.col("vehicles").list
    message = pl.format(
        '{} "{}" goes to and fro among {} vehicles ({}), so it seems to be a place and not a serial number, and their '
        'wheels count as one. Under its source\'s columns in wheelwatch.toml, read that column as "{}". Then run '
        "`wheelwatch rebuild`.",
        pl.when(has_wheelset).then(pl.lit("wheelset")).otherwise(pl.lit("bogie")),
        "serial",
        vehicles.len(),
        vehicles.head(3).list.join(", "),
        pl.when(has_wheelset).then(pl.lit("axle")).otherwise(pl.lit("bogie_position")),
    )
    return [MERGED_WHEELS.findings(own.unique("wheel_number", keep="last").join(shared, on="wheel_number"), message)]


def _with_two_sizes(records: pl.DataFrame) -> list[pl.DataFrame]:
    """Inspections with nothing between them: no turning, and no time. Two turnings are `turned_twice`."""
    is_again = records.select(_as_before("slot", "time") & (pl.col("event") == "inspection") & ~pl.col("month_only"))
    if not (again := is_again.to_series()).any():
        return []
    sizes = {dimension.words: pl.col(measurement(name, "before")) for name, dimension in DIMENSIONS.items()}
    message = pl.coalesce(
        pl.when((size - size.shift()).abs() > SAME_SIZE_MM).then(
            pl.format(
                f"the {words} is {{}} mm, against {{}} mm in row {{}}, for the same wheel and time. Are they two "
                "wheels, or before and after a turning?",
                figure(size),
                figure(size.shift()),
                pl.col("source_row").shift(),
            )
        )
        for words, size in sizes.items()
    )
    pairs = records.with_columns(again=again).filter(again | again.shift(-1).fill_null(False))
    found = pairs.with_columns(message=message).filter("again", pl.col("message").is_not_null())
    return [MERGED_WHEELS.findings(found, pl.col("message"))]
