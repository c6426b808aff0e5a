"""Keeping the figures of visits, bogies, vehicles and fleets in step with the ledger."""

import polars as pl

from schemas.arithmetic import mean, rounded, total
from schemas.table import Table
from schemas.tables.ledger import Bogies, Fleets, MetalLost, Stints, Vehicles, Visits, Wear
from schemas.visits import visit_number
from schemas.wear import MEANS_AND_RATES, SUMS, rolled_up
from warehouse.database import Database
from warehouse.stores import tables
from warehouse.stores.revisions import Owner, revised_since

_OWNERS: dict[type[Table], Owner] = {Bogies: "bogie_key", Vehicles: "vehicle"}
_SEASONS = dict(enumerate(["Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov"]))


def update_roll_ups(db: Database) -> bool:
    """Recompute what the wheels that have changed count towards, and say whether any had."""
    if (since := int(db.state("rolled_up_at") or 0)) == db.revision:
        return False
    ledger = db.ledger
    with db.transaction():
        for bogies in revised_since(db, since, "bogie_key"):
            ledger.replace(Visits, bogies, _visits(ledger.rows_of(Wear, bogies)).collect())
        for model, owner in _OWNERS.items():
            for keys in revised_since(db, since, owner, times=4):
                ledger.replace(model, keys, rolled_up(ledger.rows_of(Stints, keys), model).collect())
        tables.replace(db, Fleets, Fleets.of(_fleets(ledger.scan("records"), ledger.scan(Stints.table_name()))))
        tables.replace(db, MetalLost, MetalLost.of(_metal_lost(ledger.scan("wear"))))
        db.set_state("rolled_up_at", str(db.revision))
    return True


def _visits(wear: pl.LazyFrame) -> pl.LazyFrame:
    return (
        wear.with_columns(visit=visit_number())
        .group_by("bogie_key", "visit")
        .agg(
            pl.max("date", "odometer_km", "month_only", "simulated"),
            pl.min("fleet", "vehicle", "bogie", "bogie_position", "reason", "lathe", "operator"),
            mean(pl.col("cut_mm", "diameter_before_mm", "diameter_after_mm", "delta_sd_mm", "natural_wear_mm")),
            # Both are means, so that the two give the true pace where one axle was turned alone in between.
            mean(pl.col("distance_km"), 3),
            pl.col("previous_date").to_physical().mean().floor().cast(pl.Int32).cast(pl.Date),
            first_date=pl.min("date"),
            deepest_cut_mm=pl.max("cut_mm"),
            least_cut_mm=pl.min("cut_mm"),
            wheels=pl.len(),
            lead_life=pl.format("{}|{}", "wheel", "life").min(),
        )
        .sort("bogie_key", "visit")
    )


def _fleets(records: pl.LazyFrame, stints: pl.LazyFrame) -> pl.DataFrame:
    reach = records.group_by("fleet").agg(pl.max("simulated"), last_date=pl.max("date"), records=pl.len())
    sums = stints.group_by("fleet").agg(*SUMS, bogies=pl.n_unique("bogie_key")).with_columns(**MEANS_AND_RATES)
    return reach.join(sums, on="fleet", how="left").collect()


def _metal_lost(wear: pl.LazyFrame) -> pl.DataFrame:
    metal = ["cut_mm", "natural_wear_mm"]
    finest = (
        wear.group_by("fleet", "reason", "axle", season=pl.col("date").dt.month() % 12 // 3)
        .agg(total(pl.col(metal)), pl.count(*metal).name.suffix(" count"))
        .with_columns(pl.col("season").replace_strict(_SEASONS, return_dtype=pl.String))
        .collect()
    )
    splits = pl.concat(
        finest.group_by("fleet", category=split)
        .agg(total(pl.col(metal)), pl.sum("^.* count$"))
        .with_columns(split=pl.lit(split))
        for split in ("reason", "axle", "season")
    )
    means = {f"mean_{name}": _to_hundredths(pl.col(name) / pl.col(f"{name} count")) for name in metal}
    return splits.with_columns(rounded(pl.col(metal), 2), turnings="cut_mm count", **means)


def _to_hundredths(mm: pl.Expr) -> pl.Expr:
    """A mean that lies half-way goes down, so that the order of the sum cannot decide it."""
    return (((mm * 100).round(6) - 0.5).ceil() / 100).round(2)
