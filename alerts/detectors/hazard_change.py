"""hazard_change: turnings have come faster since some date, for the fleet, a reason or a bogie."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from alerts.signal import Signal, named, roughly
from models.cusum import Charts, Level, Shift, Spells, watch
from schemas.reasons import REASONS
from schemas.settings.alerts import AlertSettings

_EPOCH = date(1970, 1, 1)
_MONDAY = 4  # the first after the epoch; weeks on a fixed grid keep the result steady from run to run


@dataclass(frozen=True)
class HazardWatch:
    signals: list[Signal]  # of the shifts that still last
    alarms: list[tuple[str, str, date]]  # level, subject and day of every alarm, past ones too
    chart: pl.DataFrame  # rows of `hazard_monitor`


def watch_hazard(intervals: pl.DataFrame, visits: pl.DataFrame, settings: AlertSettings) -> HazardWatch:
    """`intervals` are those of `Service.intervals`; `visits` give the bogies' names."""
    by_month = (visits["month_only"].sum() or 0) > 0.2 * visits.height
    spells = _spells(intervals.filter(pl.col("end") > pl.col("start")))
    if not spells.turned.any():
        return HazardWatch([], [], pl.DataFrame())
    edges = _edges(int(spells.start.min()), int(spells.end.max()), by_month)
    charts = watch(
        spells,
        edges,
        {
            "fleet": Level(2, settings.hazard_threshold_fleet),
            "reason": Level(2, settings.hazard_threshold_reason),
            # One bogie is turned a few times a year: only a large rise can show.
            "bogie": Level(4, settings.hazard_threshold_bogie),
        },
    )
    days = [_EPOCH + timedelta(int(edge)) for edge in edges]
    shifts = [(level, name, shift) for level, chart in charts.items() for name, shift in chart.shifts()]
    # A rise in the whole fleet is also one in its reasons and bogies, and is told once.
    in_fleet = np.zeros(len(days), bool)
    for _, shift in charts["fleet"].shifts():
        in_fleet[shift.start : shift.end] = True
    own = [(level, name, shift) for level, name, shift in shifts if level == "fleet" or not in_fleet[shift.alarm]]
    latest = {row["bogie_key"]: row for row in named(visits.unique("bogie_key", keep="last", maintain_order=True))}
    whole = {"fleet": visits["fleet"][0], "simulated": visits["simulated"].any()}
    signals = [
        _signal(
            level,
            name,
            shift,
            days[shift.start] + timedelta(1),
            latest.get(name, whole) if level == "bogie" else whole,
            charts[level],
            weak=level != "fleet" and bool(in_fleet[shift.alarm :].any()),
        )
        for level, name, shift in shifts
        if shift.end is None
    ]
    watched = {
        "fleet": {"fleet"},
        "reason": set(spells.reasons),
        "bogie": {name for level, name, _ in own if level == "bogie"},
    }
    chart = pl.concat(_chart_rows(level, charts[level], watched[level], days[:-1]) for level in charts)
    alarms = [
        (level, name, min(days[shift.alarm + 1], _EPOCH + timedelta(int(spells.end.max()))))
        for level, name, shift in own
    ]
    return HazardWatch(signals, alarms, chart.with_columns(fleet=pl.lit(whole["fleet"])))


def _spells(intervals: pl.DataFrame) -> Spells:
    def numbered(name: str) -> tuple[np.ndarray, list[str]]:
        column = intervals[name]
        return column.rank("dense").cast(pl.Int64).fill_null(
            0
        ).to_numpy() - 1, column.drop_nulls().unique().sort().to_list()

    start, end = (intervals[name].cast(pl.Int64).to_numpy() for name in ("start", "end"))
    return Spells(
        start,
        end,
        intervals["distance_km"].to_numpy(),
        intervals["turned"].to_numpy(),
        *numbered("bogie_key"),
        *numbered("reason"),
    )


def _edges(first: int, last: int, by_month: bool) -> np.ndarray:
    if by_month:  # all of a month's turnings are dated its first day, and would look like a burst
        months = np.arange(
            np.datetime64(first, "D").astype("datetime64[M]"),
            np.datetime64(last, "D").astype("datetime64[M]") + 2,
        )
        edges = months.astype("datetime64[D]").astype(np.int64)
    else:
        edges = np.arange(first - (first - _MONDAY) % 7, last + 7, 7)
    return edges[: np.searchsorted(edges, last) + 1]


def _signal(level: str, name: str, shift: Shift, start: date, about: dict, charts: Charts, weak: bool) -> Signal:
    who = {
        "fleet": f"Fleet {about['fleet']}: turnings",
        "reason": f"Fleet {about['fleet']}: turnings for {REASONS.get(name, name)}",
        "bogie": f"{about.get('name', name)}: turnings",
    }[level]
    ratio = shift.turnings / max(shift.expected, 1e-9)
    return Signal(
        "hazard_change",
        f"{about['fleet']}|{level}|{name}",
        "critical" if level == "fleet" else "warning",
        f"{who} have come at {ratio:.1f} times the usual risk since about {start}. There were {shift.turnings}, "
        f"where {roughly(shift.expected)} were expected for the distance and season. Check what changed then: "
        + (
            "its running gear or its duty."
            if level == "bogie"
            else "track, brakes, wheel supplier or turning practice."
        ),
        about | {"month_only": False},
        start,
        {
            "turnings": shift.turnings,
            "expected": round(shift.expected, 1),
            "hazard_ratio": round(ratio, 2),
            "evidence": round(float(charts.evidence[charts.names.index(name), shift.alarm :].max()), 1),
            "threshold": charts.level.threshold,
        },
        weak,
    )


def _chart_rows(level: str, charts: Charts, names: set[str], periods: list[date]) -> pl.DataFrame:
    chosen = [number for number, name in enumerate(charts.names) if name in names]
    rows = pl.DataFrame(
        {
            "subject": pl.Series(
                np.repeat([charts.names[number] for number in chosen], len(periods)).tolist(), dtype=pl.String
            ),
            "period": pl.Series(periods * len(chosen), dtype=pl.Date),
            "turnings": charts.observed[chosen].ravel(),
            "expected": charts.expected[chosen].ravel().round(3),
            "evidence": charts.evidence[chosen].ravel().round(3),
        }
    )
    return rows.filter(pl.col("expected").is_not_nan()).with_columns(
        level=pl.lit(level), threshold=float(charts.level.threshold)
    )
