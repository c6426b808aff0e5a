"""Watching a fleet's turnings in calendar time: for the whole fleet, each reason and each bogie."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.fleet.history import FleetHistory
from models.fleet.plan import faults_among
from models.monitoring.baseline import Spells
from models.monitoring.cusum import Charts, Level, Shift, watch
from models.monitoring.seasons import YEAR_DAYS, days_apart_in_the_year
from schemas.dates import EPOCH
from schemas.reasons import PLANNED
from schemas.tables.alerts import HazardMonitor, WatchLevel

_MONDAY = 4  # the first after the epoch; weeks on a fixed grid keep the result steady from run to run
# The hazard ratio that each chart is tuned to. A doubling is judged worth an alert. One bogie is turned only a few
# times a year, so there only a larger rise can show.
_FACTORS: dict[WatchLevel, float] = {"fleet": 2, "reason": 2, "bogie": 4}
LONGEST_SEASON_DAYS = 182  # a rise that covers more than half the year is not a season
SAME_SEASON_DAYS = 45  # between the times of year at which two rises began; a judgement of how well a start is dated
MONTHLY_SHARE = 0.2  # with more of the visits dated only to the month, the charts go by months; a judgement


@dataclass(frozen=True)
class Rise:
    """A rise in the rate of turnings that still lasts."""

    level: WatchLevel
    subject: str
    since: date
    turnings: int
    expected: float
    evidence: float
    is_the_fleets: bool  # a rise in the whole fleet is also one in its reasons and bogies
    may_be_seasonal: bool


@dataclass(frozen=True)
class HazardWatch:
    rises: list[Rise]
    alarms: list[tuple[WatchLevel, str, date]]  # level, subject and day of every alarm, past ones too
    chart: DataFrame[HazardMonitor]


def watch_hazard(history: FleetHistory, thresholds: dict[WatchLevel, float]) -> HazardWatch:
    """Run the CUSUMs on the turnings that faults brought about. `thresholds` has the alarm limit of each level."""
    by_month = (history.visits["month_only"].sum() or 0) > MONTHLY_SHARE * history.visits.height
    faults, _ = faults_among(history.for_models.intervals)
    spells = _spells(faults.filter(pl.col("end") > pl.col("start")))
    if not spells.turned.any():
        return HazardWatch([], [], HazardMonitor.of([]))
    edges = _edges(int(spells.start.min()), int(spells.end.max()), by_month)
    charts = watch(spells, edges, {level: Level(factor, thresholds[level]) for level, factor in _FACTORS.items()})
    days = [EPOCH + timedelta(int(edge)) for edge in edges]
    shifts = [
        (level, name, shift)
        for level in _FACTORS
        for name, shift in charts[level].shifts()
        if (level, name) != ("reason", PLANNED) and not (level == "fleet" and _is_a_campaign(charts, shift))
    ]
    in_fleet = np.zeros(len(days), bool)
    for shift in (shift for level, _, shift in shifts if level == "fleet"):
        in_fleet[shift.start : shift.end] = True
    own = [(level, name, shift) for level, name, shift in shifts if level == "fleet" or not in_fleet[shift.alarm]]
    rises = [
        Rise(
            level,
            name,
            days[shift.start] + timedelta(1),
            shift.turnings,
            shift.expected,
            float(charts[level].evidence[charts[level].names.index(name), shift.alarm :].max()),
            is_the_fleets=level != "fleet" and bool(in_fleet[shift.alarm :].any()),
            may_be_seasonal=level != "bogie" and _may_be_seasonal(charts[level], name, shift, edges),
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
        (level, name, min(days[shift.alarm + 1], EPOCH + timedelta(int(spells.end.max()))))
        for level, name, shift in own
    ]
    return HazardWatch(rises, alarms, HazardMonitor.of(chart.with_columns(fleet=pl.lit(history.fleet))))


def _may_be_seasonal(charts: Charts, name: str, shift: Shift, edges: np.ndarray) -> bool:
    """A season is learnt once it has been seen twice. Until then, only its length can tell a rise from one."""
    evidence, began = charts.evidence[charts.names.index(name)], edges[shift.start]
    last_peak = np.flatnonzero(evidence == evidence[shift.alarm :].max())[-1]
    earlier = np.array([edges[one.start] for other, one in charts.shifts() if other == name and one != shift])
    seen_once = (days_apart_in_the_year(earlier, began) <= SAME_SEASON_DAYS).sum() == 1
    is_early = began - edges[0] < 2 * YEAR_DAYS
    return bool((is_early or seen_once) and edges[last_peak] - began <= LONGEST_SEASON_DAYS)


def _is_a_campaign(charts: dict[str, Charts], shift: Shift) -> bool:
    """Whether a rise in the fleet is a campaign of planned turnings: less than half of it shows in those for faults.

    A fleet without a plan may bring planned turnings forward when its wheels go bad. So they do count towards a rise,
    as long as the turnings for faults have risen too.
    """
    if PLANNED not in charts["reason"].names:
        return False
    planned, everything = charts["reason"].observed[charts["reason"].names.index(PLANNED)], charts["fleet"].observed[0]
    usual_share = planned[: shift.start].sum() / max(everything[: shift.start].sum(), 1)
    faults = shift.turnings - planned[shift.start : shift.end].sum()
    return faults / (1 - usual_share + 1e-9) - shift.expected < (shift.turnings - shift.expected) / 2


def _spells(intervals: pl.DataFrame) -> Spells:
    def numbered(name: str) -> tuple[np.ndarray, list[str]]:
        column = intervals[name]
        numbers = column.rank("dense").cast(pl.Int64).fill_null(0) - 1
        return numbers.to_numpy(), column.drop_nulls().unique().sort().to_list()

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
            np.datetime64(first, "D").astype("datetime64[M]"), np.datetime64(last, "D").astype("datetime64[M]") + 2
        )
        edges = months.astype("datetime64[D]").astype(np.int64)
    else:
        edges = np.arange(first - (first - _MONDAY) % 7, last + 7, 7)
    return edges[: np.searchsorted(edges, last) + 1]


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
