"""measurement_overdue: vehicles in service that have gone unmeasured for much longer than their fleet's rounds."""

import polars as pl

from alerts.members import Member
from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal
from kpi.wording import counted, listed
from schemas.dates import days_between
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.condition import LastMeasured

# One vehicle is overdue when it has missed two rounds, and has waited twice as long as one in twenty does.
OVERDUE_ROUNDS, OVERDUE_LONG_WAITS = 2.25, 2
# A round was missed when a quarter of the fleet is half a round late. By chance alone, one in twenty would be.
LATE_ROUNDS, LATE_SHARE = 1.5, 0.25
LEAST_DAYS = 14  # however often a gauge is passed, a vehicle may stand in the shop for so long
MOST_ALERTS = 3  # more vehicles than this are told of in one
_TOGETHER = "together|"  # begins the keys of that alert's members


def _detect(fleet: FleetView, _: Section) -> list[Signal]:
    if fleet.settings.fleets[fleet.name].feed_ended:
        return []
    usual, long, days = pl.col("usual_days"), pl.col("long_days"), pl.col("days")
    overdue_after = pl.max_horizontal(OVERDUE_ROUNDS * usual, OVERDUE_LONG_WAITS * long, LEAST_DAYS)
    is_late = days > pl.max_horizontal(LATE_ROUNDS * usual, long, LEAST_DAYS)
    kept_up = days - days.min() <= overdue_after  # it was not yet overdue when the last of the fleet was measured
    late_together = is_late.filter(kept_up)
    missed_the_round = is_late & kept_up & (late_together.mean() >= LATE_SHARE) & (late_together.sum() > MOST_ALERTS)
    # Those that were told of together stay together until they are measured.
    told = [member.key.removeprefix(_TOGETHER) for member in fleet.told(RULE.name) if member.key.startswith(_TOGETHER)]
    vehicles = fleet.table(LastMeasured).with_columns(days=days_between("last_date", pl.lit(fleet.as_of)))
    found = vehicles.with_columns(missed_the_round=missed_the_round, was_told=pl.col("vehicle").is_in(told))
    found = found.filter((days > overdue_after) | pl.col("missed_the_round")).sort("last_date", "vehicle")
    if found.height > MOST_ALERTS or found["was_told"].any():
        return [_of_many(found.to_dicts(), vehicles.height)]
    return [_of_one(vehicle) for vehicle in found.to_dicts()]


def _of_one(vehicle: Row) -> Signal:
    return Signal(
        f"{vehicle['fleet']}|vehicle {vehicle['vehicle']}",
        f"Vehicle {vehicle['vehicle']} was last measured on {vehicle['last_date']}, {vehicle['days']:,} days ago. "
        f"Its fleet is measured about every {counted(vehicle['usual_days'], 'day')}.",
        About.of(vehicle),
        vehicle["last_date"],
        {"days_unmeasured": vehicle["days"], "usual_days": vehicle["usual_days"]},
        advice="Have its wheels measured. If it no longer runs, use `wheelwatch retire`.",
    )


def _of_many(vehicles: list[Row], fleet_size: int) -> Signal:
    """A missed round is one member, so that the alert is not sent again for each vehicle that it leaves late."""
    members = [
        Member(_TOGETHER + one["vehicle"], f"vehicle {one['vehicle']}", weak=one["missed_the_round"])
        for one in vehicles
    ]
    members += [Member("round", "a missed round")] * any(member.weak for member in members)
    first, names = vehicles[0], [vehicle["vehicle"] for vehicle in vehicles]
    dated = [f"{vehicle['vehicle']} ({vehicle['last_date']})" for vehicle in vehicles]
    return Signal(
        f"{first['fleet']}|many",
        f"Fleet {first['fleet']}: {len(vehicles):,} of its {counted(fleet_size, 'vehicle')} "
        f"{'is' if len(vehicles) == 1 else 'are'} overdue for measuring, which is usual about every "
        f"{counted(first['usual_days'], 'day')}. Last measured: {listed(dated, 12, ', ')}.",
        About(first["fleet"], simulated=first["simulated"]),
        first["last_date"],
        {"vehicles": [*names], "usual_days": first["usual_days"]},
        advice="Check whether a round was missed, or its export was not loaded. `wheelwatch export last_measured` "
        "lists every vehicle. For those that no longer run, use `wheelwatch retire`.",
        members=tuple(members),
    )


RULE: Rule[Section] = Rule(
    "measurement_overdue",
    label="Not measured",
    topic=Topic.FEED,
    severity="warning",
    raised_when="A vehicle in service has missed two of its fleet's rounds, or a quarter of the fleet is half a round "
    "late. More than three vehicles are one alert",
    ending="It has been measured again, or retired.",
    ending_is_news=False,
    of_fleet=_detect,
)
