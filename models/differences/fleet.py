"""One fleet's rows of `differences`: which KPIs are compared by what, and what stands out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from kpi.day_sums import fraction_of
from kpi.definitions import KPIS
from kpi.labels import PREFIX, column_of
from kpi.levels import GIVEN_REASON, as_named, season_of
from kpi.wear import DELTAS
from kpi.wording import listed
from models.differences.comparison import Level, compare
from schemas.dates import days_between
from schemas.record import IS_TURNING
from schemas.table import Row
from schemas.tables.trends import Differences

FALSE_FINDINGS = 0.05  # at most this share of fleets in which nothing differs have anything that stands out
LEAST_RATIO = 1.1  # a smaller difference is not worth an engineer's morning, however sure it is
LONGEST_SEASON_DAYS = 183  # wear over a longer interval belongs to no one season
# A larger fleet takes seconds to compare, so it is compared again only as its records grow by this factor. What is left
# out until then moves a ratio by about a tenth of its standard error.
ALWAYS_COMPARED_RECORDS, GROWTH = 25_000, 1.01

_PLACE = ("side", "axle", "bogie_position")
_CREW = ("lathe", "operator")


@dataclass(frozen=True)
class _Question:
    kpi: str
    factors: tuple[str, ...]  # beside the wheel's place and the labels
    held: tuple[str, ...] = ()  # held equal, and not reported
    days: pl.Expr | None = None  # the length of the interval, for wear in service


# A lathe, an operator or a reason comes at the end of an interval, and cannot explain the wear within it.
_FLANGE_BY_KM = _Question("flange_wear_mm_per_1000km", ("season",), days=pl.col("flange_days"))
_FLANGE_BY_DAYS = _Question("flange_wear_mm_per_100_days", ("season",), days=pl.col("flange_days"))
_CUT = _Question("cut_mm", ("reason", "season", *_CREW))
_OF_DIAMETER = (
    _CUT,
    _Question("natural_rate_mm_per_1000km", ("season",), days=days_between("previous_date", "date")),
    _Question("cut_rate_mm_per_1000km", (), held=_CREW),
    _Question("total_rate_mm_per_1000km", (), held=_CREW),
    _Question("km_between_turnings", ()),
)
COLUMNS = (
    *("fleet", "simulated", "date", "event", "train", "vehicle", "bogie_key", "wheel", "reason", *_PLACE, *_CREW),
    *("previous_date", "distance_km", "natural_wear_mm", "flange_worn_mm", "flange_days", "flange_km"),
    *("diameter_before_mm", "diameter_after_mm", "flange_thickness_before_mm"),
)


def last_day_compared(days: pl.DataFrame) -> date:
    """`days` have each `date` of a fleet in order, with its number of `records`.

    The steps are fixed, and not counted from the last run, so the result does not depend on when the runs were made.
    """
    total = int(days["records"].sum())
    steps = math.floor(math.log(total / ALWAYS_COMPARED_RECORDS, GROWTH))
    enough = total if steps < 0 else min(total, ALWAYS_COMPARED_RECORDS * GROWTH**steps)
    return days.filter(pl.col("records").cum_sum() >= enough)["date"][0]


def differences(entries: pl.DataFrame, labels: Sequence[str]) -> DataFrame[Differences]:
    """`entries` are one fleet's, with the `COLUMNS` and a column for each of the `labels` that has a value."""
    records = entries.with_columns(
        pl.col("bogie_position").cast(pl.String),
        GIVEN_REASON,
        cut_mm=DELTAS["cut_mm"],
        replicate=pl.coalesce("vehicle", "bogie_key").rank("dense"),
    )
    known = [column_of(name) for name in labels if column_of(name) in records.columns]
    records = records.with_columns(pl.col(*_PLACE, *_CREW, "reason", *known).cast(pl.Categorical))  # for speed
    has_odometers = records["flange_km"].count() >= records["flange_days"].count() / 2
    questions = (*_OF_DIAMETER, _FLANGE_BY_KM if has_odometers else _FLANGE_BY_DAYS)
    found = [(question.kpi, level) for question in questions for level in _answer(records, question, known)]
    # Bonferroni's bound. The two levels of a pair are one comparison, seen from either end.
    tests = {(kpi, one.factor, round(abs(one.estimate.log_ratio), 9)) for kpi, one in found if one.estimate}
    shares = _shares_of_diameter(records)
    about = {"fleet": entries["fleet"][0], "simulated": entries["simulated"].any()}
    return Differences.of(
        [about | _row(kpi, level, FALSE_FINDINGS / max(len(tests), 1), shares.get(kpi)) for kpi, level in found]
    )


def _answer(records: pl.DataFrame, question: _Question, labels: list[str]) -> list[Level]:
    need = _need_of_turning(records.filter(IS_TURNING)) if question is _CUT else {}
    days = pl.lit(0) if question.days is None else question.days
    middle = pl.col("date") - pl.duration(days=days // 2)
    factors = [*_PLACE, *labels, *question.factors, *question.held]
    rows = (
        (records.filter(IS_TURNING).with_columns(**need) if need else records)
        .lazy()
        .with_columns(**fraction_of(KPIS[question.kpi]))
        .filter(pl.col("weight") > 0)
        .with_columns(season=pl.when(days <= LONGEST_SEASON_DAYS).then(season_of(middle)))
        .select("amount", "weight", "replicate", *factors, *need, month=middle.dt.truncate("1mo"))
        .collect()
    )
    return [level for level in compare(rows, factors, list(need)) if level.factor not in question.held]


def _need_of_turning(turnings: pl.DataFrame) -> dict[str, pl.Series]:
    """How worn the wheels came to the lathe: the thinnest flange of those turned together, and the distance run.

    Each is in standard deviations, with its square, and with a mark for the turnings that lack it.
    """
    together = ("bogie_key", "date")
    signs = turnings.select(
        flange=pl.min("flange_thickness_before_mm").over(together),
        distance=pl.mean("distance_km").over(together),
    )
    terms: dict[str, pl.Series] = {}
    for sign in signs:
        if sign.count() >= turnings.height / 4 and (spread := sign.std()):
            # Clipped so that no wild value steers the curve, and rounded so that like visits share a row of the design.
            score = (((sign - sign.mean()) / spread).clip(-3, 3) * 4).round().fill_null(0) / 4
            terms |= {sign.name: score, f"{sign.name} squared": score**2}
            if sign.null_count():
                terms[f"{sign.name} unknown"] = sign.is_null().cast(pl.Float64)
    return terms


def _shares_of_diameter(records: pl.DataFrame) -> dict[str, float]:
    """Of all the diameter that the fleet loses, the share that each KPI stands for."""
    paired = records.drop_nulls(["cut_mm", "natural_wear_mm"])
    cut, worn = float(paired["cut_mm"].sum()), max(float(paired["natural_wear_mm"].sum()), 0)
    if cut <= 0:
        return {}
    of_cut = cut / (cut + worn)
    return {
        "cut_mm": of_cut,
        "cut_rate_mm_per_1000km": of_cut,
        "natural_rate_mm_per_1000km": 1 - of_cut,
        "total_rate_mm_per_1000km": 1,
    }


def _row(kpi: str, level: Level, chance: float, share: float | None) -> Row:
    row: Row = dict.fromkeys(("ratio", "ratio_low", "ratio_high", "life_change_percent", "tied_to")) | {
        "kpi": kpi,
        "by": level.factor.removeprefix(PREFIX),
        "subject": level.subject,
        "count": level.count,
        "value": round(level.amount / level.weight, 6),
        "stands_out": False,
        "note": level.why_not,
    }
    if not (estimate := level.estimate):
        return row
    ratio, (low, high) = float(np.exp(estimate.log_ratio)), estimate.interval()
    is_clear = estimate.p_value() < chance and max(ratio, 1 / ratio) >= LEAST_RATIO
    ties = " and ".join(factor.removeprefix(PREFIX) for factor in level.tied_to)
    words = ties.replace("_", " ")
    if level.is_confounded:
        together = f" Taken together, their ratio is {ratio:.2f} ({low:.2f} to {high:.2f})." * is_clear
        note = f"It cannot be told apart from {words}: the two go together in the records.{together}"
        return row | {"note": note, "tied_to": ties if is_clear else None}
    if ties:
        row["note"] = f"It shares no {words} with the others, so it cannot be told apart from those that it has."
    elif level.against:
        peers = listed([as_named(peer) for peer in level.against], separator=", ")
        row["note"] = f"Set against {peers} alone: the rest differ in other ways too."
    return row | {
        "ratio": round(ratio, 4),
        "ratio_low": round(low, 4),
        "ratio_high": round(high, 4),
        "stands_out": is_clear,
        "life_change_percent": None if share is None else round(100 / (1 + share * (ratio - 1)) - 100, 1),
    }
