"""Which wheels are still running: not scrapped, not spares, not retired, and not long overdue for any record."""

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.visits import VISIT_DAYS
from schemas.dates import days_between
from schemas.identity import WHEELSET_KEY
from schemas.settings.fleets import FleetSettings
from schemas.tables.history import LastSeen, LifeEnds, WheelStates
from schemas.tables.ledger import Visits
from schemas.tables.stock import NotSeen, Wheelsets

# These are judgements. They are long, because a wheel that is taken to be absent loses its forecast.
VEHICLE_OVERDUE = (0.975, 1.25)  # overdue after this quantile of the gaps between a vehicle's records, times this
WHEEL_OVERDUE = (0.95, 2.0)  # the same for the intervals between a bogie's visits; doubled, for a visit with no row
OVERDUE_DAYS = (180, 730)  # the least that is overdue; and what is, with too few gaps to learn from
FEWEST_GAPS = 10
SPARE_DAYS = 730  # in stock for longer, a wheelset is taken to be gone
UNTURNED_DAYS = (90, 365)  # the same for one taken off and not turned since: where wheelsets are pooled, and elsewhere

IS_PLACED = pl.col("vehicle").is_not_null() | pl.col("bogie").is_not_null()


def is_pooled(visits: pl.DataFrame) -> bool:
    """Whether wheelsets are turned away from their vehicles, as a rule."""
    return visits.filter(~IS_PLACED).height > visits.height / 2


def wheel_states(
    seen: DataFrame[LastSeen],
    days: pl.DataFrame,
    visits: DataFrame[Visits],
    lives: DataFrame[LifeEnds],
    fleet: FleetSettings,
) -> DataFrame[WheelStates]:
    """`days` has each `owner`, a vehicle or else a bogie, and each `date` on which it has a record."""
    reached, owner = pl.lit(days["date"].max()), pl.coalesce("vehicle", "bogie_key").alias("owner")
    # A renewal that nobody wrote down makes two gaps look like one.
    unrecorded = lives.filter(pl.col("life") > 1, ~pl.col("installed")).select(owner, date="first_date")
    gaps = days.sort("owner", "date").with_columns(gap=days_between(pl.col("date").shift(), "date").over("owner"))
    gaps = gaps.join(unrecorded, on=["owner", "date"], how="anti").filter(pl.col("gap") > VISIT_DAYS)
    intervals = visits.select(days=days_between("previous_date", "date")).filter(pl.col("days") > 0)
    silent = days_between("last_date", reached)
    is_overdue = (days_between("owner_seen", reached) > _overdue(gaps["gap"], *VEHICLE_OVERDUE)) | (
        silent > _overdue(intervals["days"], *WHEEL_OVERDUE)
    )
    usual_loss = visits.select((pl.col("cut_mm") + pl.col("natural_wear_mm").fill_null(0)).median()).item() or 0
    metal = (pl.col("diameter_mm").min().over(WHEELSET_KEY) - pl.lit(fleet.scrap_diameter_mm, pl.Float64)).fill_null(
        float("inf")
    )
    is_unturned = days_between("displaced_on", reached) > UNTURNED_DAYS[0 if is_pooled(visits) else 1]
    # Where no fitting is ever recorded, a wheelset from the workshop must be taken to run.
    in_workshop = ~IS_PLACED & pl.col("was_fitted").any()
    states = {
        "gone": (pl.col("displaced_on").is_not_null() & (is_unturned | (metal < usual_loss / 2)))
        | (in_workshop & ((silent > SPARE_DAYS) | (metal < 0))),
        "spare": pl.col("displaced_on").is_not_null() | in_workshop,
        "retired": pl.col("is_retired"),
        "not seen": is_overdue,
    }
    state = pl.coalesce(*(pl.when(holds).then(pl.lit(name)) for name, holds in states.items()), pl.lit("in service"))
    owners = days.group_by("owner").agg(owner_seen=pl.max("date"))
    return WheelStates.of(seen.with_columns(owner).join(owners, on="owner").with_columns(state=state).sort("wheel"))


def _overdue(gaps: pl.Series, quantile: float, factor: float) -> float:
    least, unknown = OVERDUE_DAYS
    return max(least, factor * (gaps.quantile(quantile, "higher") or 0)) if len(gaps) >= FEWEST_GAPS else unknown


def wheelsets(states: DataFrame[WheelStates]) -> DataFrame[Wheelsets]:
    latest = states.drop_nulls("wheelset").sort("last_date", "wheel").group_by(WHEELSET_KEY)
    rows = latest.agg(pl.exclude("diameter_mm", "turnings").last(), pl.min("diameter_mm"), pl.max("turnings"))
    is_fitted = pl.col("state") == "in service"
    return Wheelsets.of(
        rows.with_columns(
            pl.when(is_fitted).then(pl.col("vehicle", "bogie", "bogie_position", "axle")),
            state=pl.col("state").replace_strict({"in service": "fitted", "spare": "spare"}, default="gone"),
        )
    )


def not_seen(states: DataFrame[WheelStates]) -> DataFrame[NotSeen]:
    absent = states.filter(pl.col("state").is_in(["not seen", "retired"]), IS_PLACED)
    groups = absent.group_by("fleet", "vehicle", "bogie", "state")
    return NotSeen.of(groups.agg(pl.max("last_date", "simulated"), wheels=pl.len()))
