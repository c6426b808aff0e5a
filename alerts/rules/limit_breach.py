"""limit_breach: wheels that are outside their in-service limits, by all their readings together."""

import polars as pl

from alerts.members import Member, members_from_json
from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal, named, visit_subject
from alerts.wheel_groups import grouped, holder_name
from alerts.wheel_members import KEPT_SDS, may_be_at_limit, member_key, what_became_of_wheels, wheel_member, with_noise
from kpi.visits import visit_number
from kpi.wording import exact_size, exact_sizes, listed, size, sizes
from models.condition.mismatches import mismatches
from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.identity import WHEELSET_KEY, wheel_name
from schemas.limits import Limits
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.alerts import SEVERITIES, Alerts, Severity
from schemas.tables.condition import Z_ONE_IN_TEN, Condition, Gauges, excess_mm
from schemas.tables.records import Records

# A breach is clearly worse when it has grown by both of these. Limits are set in steps of about a millimetre, and two
# readings of an unchanged wheel differ by four of the gauge's standard deviations one time in 400.
WORSE_MM, WORSE_SDS = 1.0, 4
_RETIRE = " It has had no record for a long time: if it no longer runs, use `wheelwatch retire`."
_LABELS = ["fleet", "vehicle", "bogie", "bogie_position", "month_only", "simulated", "odometer_km"]
_AT_THE_LATHE = {"before": "arrived at the lathe out of limits", "after": "left the lathe out of limits"}


def _detect(fleet: FleetView, _: Section) -> list[Signal]:
    wheels, gauges = fleet.condition.sort("bogie_key", "axle", "side"), fleet.table(Gauges)
    limits = Limits(fleet.history.settings, gauges["defaults_fit"].all())
    near = with_noise(fleet, wheels).filter(may_be_at_limit())
    is_lone = (pl.col("status") == "measure again").sum().over(WHEELSET_KEY, "dimension") == 1
    near = near.with_columns(member_key(), is_lone=is_lone, excess_mm=excess_mm()).sort(
        pl.col("status") != "out of limits", -pl.col("excess_mm"), nulls_last=True, maintain_order=True
    )
    signals = [
        *(_of_wheels(fleet, group) for group in grouped(near, "dimension")),
        *map(_of_mismatches, grouped(mismatches(Condition.of(wheels), limits), "dimension")),
        *_put_right_since(fleet, wheels.filter("may_be_out"), limits, gauges["dimension"].to_list()),
        *([] if limits.defaults_fit else [_asking_for_limits(wheels.row(0, named=True))]),
    ]
    return signals + _of_wheels_not_seen(fleet, {signal.subject for signal in signals})


def _of_wheels_not_seen(fleet: FleetView, subjects: set[str]) -> list[Signal]:
    """Time mends no wheel. An alert on wheels of which nothing more is heard stays as it is."""
    alerts = fleet.table(Alerts, rule=RULE.name, active=True).filter(pl.col("bogie_key").is_in(fleet.history.not_seen))
    return [
        Signal(alert["subject"], "", About.of(alert), weak=True, members=members_from_json(alert["told"]))
        for alert in alerts.to_dicts()
        if alert["subject"] not in subjects
    ]


def _of_wheels(fleet: FleetView, wheels: list[Row]) -> Signal:
    """Wheels that may still be out keep their place in an alert, and do not raise one."""
    out, lone = (
        [wheel for wheel in wheels if wheel["status"] == status] for status in ("out of limits", "measure again")
    )
    first, words = (out or lone or wheels)[0], DIMENSIONS[wheels[0]["dimension"]].words
    is_fresh = any(wheel["is_fresh"] for wheel in out)
    breaches = [_breach(wheel) for wheel in out]
    doubts = [
        f"{wheel['words']} read {size(wheel['last_reading_mm'], wheel['limit_mm'])}, "
        f"limit {exact_size(wheel['limit_mm'])}, "
        f"where its other readings give {size(wheel['estimate_mm'], wheel['limit_mm'], decimals=1)}"
        for wheel in lone
    ]
    day = max(wheel["last_date"] for wheel in out or lone or wheels)
    opening = "left the lathe out of limits, or was fitted so" if is_fresh else "out of limits"
    parts = [f"{opening}: {listed(breaches)}."] * bool(out) + [f"{words} in doubt: {listed(doubts)}."] * bool(lone)
    parts = parts or [f"too close to the limit to be called sound: {listed([_breach(wheel) for wheel in wheels])}."]
    return Signal(
        f"{first['holder']}|{first['dimension']}",
        f"{holder_name(first)}, {str(day)[: 7 if first['month_only'] else 10]}: {' Also '.join(parts)}",
        About.of(first),
        day,
        {"dimension": first["dimension"], "breaches": [*breaches], "measure_again": [*doubts]},
        max(map(_severity, wheels), key=SEVERITIES.index),
        weak=not (out or lone),
        advice=_advice(out, lone, words) + _RETIRE * (first["bogie_key"] in fleet.history.not_seen),
        members=tuple(_member(fleet, wheel) for wheel in wheels),
    )


def _advice(out: list[Row], lone: list[Row], words: str) -> str:
    again, work = f"Measure the {words} again", "Have the wheels turned or replaced."
    if any(wheel["is_fresh"] for wheel in out):
        return "Check the wheels before the vehicle runs." + f" {again}." * bool(lone)
    if not all(wheel["is_sudden"] for wheel in out):
        return work + f" {again} where it is in doubt." * bool(lone)
    if out or any(_severity(wheel) != "info" for wheel in lone):
        return f"{again} before it runs. If the reading holds, {work.lower()}"
    return f"{again}."


def _member(fleet: FleetView, wheel: Row) -> Member:
    return wheel_member(
        fleet,
        wheel,
        _severity(wheel),
        size=wheel["excess_mm"],
        tolerance=max(WORSE_MM, WORSE_SDS * wheel["noise_mm"]),
        weak=wheel["status"] not in ("out of limits", "measure again"),
    )


def _severity(wheel: Row) -> Severity:
    """Doubt changes the advice, and not whether anyone hears. Only a lone reading within the gauge's noise is info."""
    if wheel["status"] == "out of limits":
        return "critical" if _is_grave(wheel) else "warning"
    if wheel["status"] != "measure again":
        return "info"
    is_noise = abs(wheel["last_reading_mm"] - wheel["limit_mm"]) <= KEPT_SDS * wheel["noise_mm"]
    return "info" if wheel["is_lone"] and is_noise else "warning"


def _is_grave(wheel: Row) -> bool:
    """It left the lathe so, and not only by what earlier readings show to be the gauge's noise."""
    is_noise = abs(wheel["estimate_mm"] - wheel["limit_mm"]) < Z_ONE_IN_TEN * wheel["estimate_sd_mm"]
    return wheel["is_fresh"] and not (is_noise and wheel["readings"] > len(STAGES))


def _breach(wheel: Row) -> str:
    words = DIMENSIONS[wheel["dimension"]].words
    return f"{wheel['words']} {words} {wheel['size']}, limit {exact_size(wheel['limit_mm'])}"


def _of_mismatches(found: list[Row]) -> Signal:
    sure = [row for row in found if row["is_sure"]]
    first, breaches = (sure or found)[0], [row["breach"] for row in sure or found]
    return Signal(
        f"{first['holder']}|{first['dimension']} across wheels",
        f"{holder_name(first)}: {'' if sure else 'too close to the limit to be called sound: '}{listed(breaches)}.",
        About.of(first),
        max(row["last_date"] for row in sure or found),
        {"dimension": first["dimension"], "breaches": [*breaches]},
        "critical" if any(row["is_fresh"] for row in sure) else "warning",
        weak=not sure,
        advice="Measure the wheels and match them.",
        members=tuple(
            Member(
                row["what"],
                row["what"],
                "critical" if row["is_fresh"] else "warning",
                size=row["excess_mm"],
                tolerance=max(WORSE_MM, WORSE_SDS * row["sd"]),
                weak=not row["is_sure"],
                measured_on=row["last_date"],
            )
            for row in found
        ),
    )


def _put_right_since(fleet: FleetView, doubtful: pl.DataFrame, limits: Limits, dimensions: list[str]) -> list[Signal]:
    """What the lathe measured beyond a limit stays on record, a visit at a time, though it needs no attention now."""
    measured = [measurement(name, stage) for name in {"diameter", *dimensions} for stage in STAGES]
    columns = [*_LABELS, "bogie_key", "wheel", "step", "date", "event", "axle", "side", *measured]
    records = fleet.scan(Records).filter(pl.col("event") != "inspection").select(columns).collect()
    records = records.with_columns(is_past=pl.col("step") < pl.max("step").over("wheel"))
    turnings = records.filter(event="reprofiling").with_columns(visit=visit_number()).lazy()
    other_sizes = fleet.history.states.filter("is_other_size")["vehicle"].implode()
    signals = []
    for stage, opening in _AT_THE_LATHE.items() if dimensions else ():
        found = []
        for name in dimensions:
            still_stands = pl.col("wheel").is_in(doubtful.filter(dimension=name)["wheel"].implode())
            rows = turnings.filter(pl.col("is_past") | ~still_stands | (stage == "before"))
            value = pl.col(measurement(name, stage))
            applies = ~pl.col("vehicle").is_in(other_sizes).fill_null(False) | (name != "diameter")
            for bound in DIMENSIONS[name].bounds:
                limit = limits.mm(name, bound, pl.col(measurement("diameter", stage)))
                breach = pl.format(
                    f"{{}} {DIMENSIONS[name].words} {{}}, limit {{}}",
                    wheel_name(),
                    sizes(value, limit),
                    exact_sizes(limit),
                )
                found.append(
                    rows.filter(applies & limits.is_beyond(name, bound, value, limit)).with_columns(breach=breach)
                )
        visits = (
            pl.concat(found)
            .group_by("bogie_key", "visit")
            .agg(pl.min(*_LABELS), pl.max("date"), pl.col("breach").sort(), first_date=pl.min("date"))
        )
        signals += [
            Signal(
                f"reprofiling {stage}|{visit_subject(visit)}",
                f"{visit['name']}, {visit['day']}: {opening}: {listed(visit['breach'])}.",
                About.of(visit),
                visit["date"],
                {"breaches": visit["breach"]},
                over="These wheels have been turned or replaced since, are within limits again, or are not in service.",
                is_event=True,
            )
            for visit in named(visits.collect())
        ]
    return signals


def _asking_for_limits(wheel: Row) -> Signal:
    fleet = wheel["fleet"]
    return Signal(
        f"{fleet}|limits not set",
        f"Fleet {fleet}: most of its wheels, even fresh ones, are outside the main-line limits that apply when none "
        "are set, so it must be built to others. Only the limits that you set are checked.",
        About(fleet, simulated=wheel["simulated"]),
        advice=f"Set yours in wheelwatch.toml under [fleets.{fleet}.limits], such as flange_thickness_min_mm and "
        'flange_height_max_mm, with regime = "none"; or set regime = "tsi" if those limits do hold.',
    )


RULE: Rule[Section] = Rule(
    "limit_breach",
    label="Out of limits",
    topic=Topic.WHEELS,
    severity="critical on leaving the lathe or on installation, unless within the gauge's noise; "
    "info for a lone reading within the gauge's noise of the limit; else warning",
    raised_when="A wheel's condition is beyond a limit, or diameters differ too much. One alert for each vehicle, or "
    "bogie with a serial, and dimension",
    ending="By the records as they stand, the wheels break no limit that is now checked, or are no longer in service.",
    ending_is_news=True,
    of_fleet=_detect,
    why_ended=what_became_of_wheels,
    follows_the_clock=False,
    outlasts_silence=True,
)
