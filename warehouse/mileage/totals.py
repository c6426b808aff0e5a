"""Each vehicle's running total, from odometer readings or from the distances of periods."""

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dates import days_between
from schemas.identity import UNKNOWN, fleet_setting, with_fleet
from schemas.settings import Settings
from schemas.tables.mileage import Odometers

# These are judgements.
IDLE_DAYS = 7  # files of daily distances leave out the days on which a vehicle stood; a longer gap is unknown
_GRACE_DAYS = 3  # by which a reading may be misdated, before its rise counts as too fast
_SLACK_KM = 10  # by which a standing vehicle's readings may differ, as from rounding

_KM, _DAY, _OWNER = pl.col("reading_km"), pl.col("date"), "owner"


def owner(kind: str, name: pl.Expr) -> pl.Expr:
    """The fleet office writes 107 or 4 101 where the lathe writes 0107 or 4101."""
    return f"{kind} " + name.str.replace_all(r"[\s,.']", "").str.replace(r"^0+(\d)", "$1").str.to_uppercase()


def running_totals(mileage: pl.DataFrame, settings: Settings) -> DataFrame[Odometers]:
    """Readings go before distances, where a vehicle has both. For one day, the later file holds."""
    month_end = pl.coalesce(_DAY, "period_start").dt.month_end()
    rows = with_fleet(mileage.with_columns(bogie_key=pl.lit(UNKNOWN)), settings).with_columns(
        owner=pl.coalesce(owner("bogie", pl.col("bogie")), owner("vehicle", pl.col("vehicle"))),
        fastest=fleet_setting(settings, "max_km_per_day"),
        date=pl.when("month_only").then(month_end).otherwise(_DAY),
        period_start=pl.coalesce("period_start", pl.when("month_only").then(_DAY)),
        reading_km="odometer_km",
    )
    readings = rows.drop_nulls("reading_km").with_columns(date=pl.coalesce(_DAY, "period_start"))
    readings = readings.sort(_OWNER, "date", "file_id", _KM).unique([_OWNER, "date"], keep="last", maintain_order=True)
    distances = rows.drop_nulls("distance_km").join(readings, on=_OWNER, how="anti")
    return Odometers.of(pl.concat([Odometers.of(_of_readings(readings)), Odometers.of(_of_distances(distances))]))


def _follows(back: int, forth: int) -> pl.Expr:
    """Whether a train can have run from the reading `back` places earlier to the one `forth` places later."""
    run, days = _KM.shift(-forth) - _KM.shift(back), days_between(_DAY.shift(back), _DAY.shift(-forth))
    is_same = pl.col(_OWNER).shift(back) == pl.col(_OWNER).shift(-forth)
    return pl.when(is_same).then(run.is_between(-_SLACK_KM, pl.col("fastest") * (days + _GRACE_DAYS)))


def _of_readings(readings: pl.DataFrame) -> pl.DataFrame:
    """A reading is left out if it fits neither neighbour while they fit each other. Any other step is a reset."""
    is_lone = (_follows(1, 1) & ~(_follows(1, 0) & _follows(0, 1))).fill_null(False)
    # Of two that disagree, either may be wrong: it is the one that lies further off the line between its neighbours.
    share = days_between(_DAY.shift(), _DAY) / days_between(_DAY.shift(), _DAY.shift(-1))
    off = pl.when(is_lone).then((_KM - _KM.shift() - share * (_KM.shift(-1) - _KM.shift())).abs()).otherwise(-1)
    readings = readings.with_columns(off=off).with_columns(
        is_out=(pl.col("off") > pl.col("off").shift(-1).fill_null(-1))
        & (pl.col("off") >= pl.col("off").shift().fill_null(-1))
        & (pl.col("off") >= 0)
    )
    steps = readings.filter(~pl.col("is_out")).with_columns(
        follows=_follows(1, 0), run=_KM.diff().clip(0), days=days_between(_DAY.shift(), _DAY)
    )
    follows, days = pl.col("follows"), pl.col("days")
    pace = (pl.col("run").filter(follows).sum() / days.filter(follows).sum()).over(_OWNER).fill_nan(None)
    # An odometer that starts again from nought shows the least that was run; a replaced one may show anything.
    usual = pace * days
    bridge = pl.when(1.5 * usual >= _KM).then(pl.max_horizontal(_KM, usual)).otherwise(usual)
    steps = steps.with_columns(run=pl.when(follows).then("run").when(~follows).then(bridge).otherwise(_KM))
    kept = steps.with_columns(
        total_km=pl.col("run").fill_null(0).cum_sum().over(_OWNER).round(3),
        status=pl.when(pl.col("run").is_null())
        .then(pl.lit("after_gap"))
        .when(~follows)
        .then(pl.lit("reset"))
        .otherwise(pl.lit("used")),
    )
    return pl.concat([kept, readings.filter("is_out").with_columns(status=pl.lit("out_of_line"))], how="diagonal")


def _of_distances(distances: pl.DataFrame) -> pl.DataFrame:
    """A period with only one date reaches to its neighbour, unless that is much further off than is usual."""
    first, known = pl.col("period_start"), pl.col("known")
    periods = (
        distances.with_columns(known=pl.coalesce(_DAY, first))
        .filter(pl.col("file_id") == pl.col("file_id").max().over(_OWNER, "known"))
        .group_by(_OWNER, "known")
        .agg(pl.sum("distance_km"), pl.exclude("distance_km").sort_by("source_row").first())  # a day's trips
        .sort(_OWNER, "known")
        .with_columns(since=known.diff().dt.total_days().over(_OWNER))
        .with_columns(usual=pl.col("since").median().over(_OWNER).fill_null(1).round())
    )

    def length(days: pl.Expr) -> pl.Expr:
        usual = pl.col("usual")
        return pl.duration(days=pl.when(days <= 1.5 * usual).then(days).otherwise(usual).cast(pl.Int64))

    one_day = pl.duration(days=1)
    periods = periods.with_columns(
        start=pl.coalesce(first - one_day, _DAY - length(pl.col("since"))),
        date=pl.coalesce(_DAY, first - one_day + length(pl.col("since").shift(-1).over(_OWNER))),
        total_km=pl.col("distance_km").cum_sum().over(_OWNER).round(3),
        status=pl.lit("used"),
    ).with_columns(gap=days_between(_DAY.shift().over(_OWNER), "start"))
    starts = periods.filter((pl.col("gap") > 0).fill_null(True)).with_columns(
        date="start",
        total_km=(pl.col("total_km") - pl.col("distance_km")).round(3),
        status=pl.when(pl.col("gap") > IDLE_DAYS).then(pl.lit("after_gap")).otherwise("status"),
    )
    return pl.concat([starts, periods])
