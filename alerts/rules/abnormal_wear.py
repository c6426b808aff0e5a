"""abnormal_wear: natural wear, flange change or a bogie's total rate out of line; a drift in its cuts.

Each of the four is a robust z-score against the fleet (`models.monitoring.robust`), and must also be large enough to
matter:

    natural wear    log(wear + 0.5 mm), given the distance and the season
    flange          asinh(ΔSd), given the reason and the distance
    total rate      log of a bogie's loss per km, against the other bogies'
    drift           √4 × the mean z of a bogie's last four cuts
"""

import numpy as np
import polars as pl
from pydantic import Field

from alerts.rule import FleetView, Rule, Topic
from alerts.rules import abnormal_cut
from alerts.signal import About, Signal, latest_labels, named, visit_subject
from kpi.rates import IS_RATED, total_rate
from kpi.wording import rate
from models.monitoring.norms import EFFECT_SD, cut_norm, log_cut, log_distance, reasons, seasons
from models.monitoring.robust import out_of_line, robust_norm
from schemas.dates import days_between

# These are judgements. docs/benchmarks.md gives the rate of false alerts on simulated fleets.
FEWEST_VISITS, FEWEST_BOGIES = 8, 5  # with fewer, there is no fleet to be out of line with
WEAK_SHARE = 0.6  # an open alert stays until its z falls under this share of the limit, so that it does not flap
WEAR_EXCESS_MM = 3  # less is not worth a look, however rare
FLANGE_EXCESS_MM = 1.5  # the same for a flange: five times the 0.3 mm of noise in real wayside readings
RECENT_VISITS = 4
MOST_Z_OF_A_VISIT = 2.5  # so that one deep cut is not a drift
NOISE_MM = 0.5  # added to wear before its logarithm is taken, so that gauge noise on little wear is no wide spread
DISTANCE_POWER = 0.9  # the prior mean of the power of distance by which that sum grows: nearly in proportion
WEAR_SPREAD, FLANGE_SPREAD = 0.4, 0.35  # assumed on those scales, until the fleet's own are known
FLANGE_EFFECT_SD = 0.5  # wide, as the change in a flange depends greatly on why it was turned


class Thresholds(abnormal_cut.Thresholds):
    # Both defaults are judgements, tried on simulated fleets. A normal z passes 3.5 once in 4,300 times.
    wear_z: float = Field(default=3.5, gt=0)
    """How many robust standard deviations above the fleet raise `abnormal_wear`."""
    wear_min_ratio: float = Field(default=1.5, ge=1)
    """A bogie's wear rate, or a drift in its cuts, is abnormal only at this many times the usual."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    visits = fleet.history.visits
    return [signal for find in (_natural_wear, _flange, _bogie_rates, _drift) for signal in find(visits, settings)]


def _suspects(rows: pl.DataFrame, z: np.ndarray, matters: pl.Expr, settings: Thresholds) -> pl.DataFrame:
    rows = rows.with_columns(z=z).filter(pl.col("z") >= WEAK_SHARE * settings.wear_z)
    return rows.with_columns(weak=~((pl.col("z") >= settings.wear_z) & matters))


def _natural_wear(visits: pl.DataFrame, settings: Thresholds) -> list[Signal]:
    visits = visits.filter(IS_RATED)
    if visits.height < FEWEST_VISITS:
        return []
    length = visits.select(log_distance() - log_distance().mean()).to_numpy()
    offset = DISTANCE_POWER * length[:, 0]
    wear = np.log(visits["natural_wear_mm"].clip(0).to_numpy() + NOISE_MM) - offset
    norm = robust_norm(wear, np.hstack([length, seasons(visits)]), WEAR_SPREAD, EFFECT_SD)
    visits = visits.with_columns(expected=np.maximum(np.exp(norm.expected + offset) - NOISE_MM, 0))
    seen, expected = pl.col("natural_wear_mm"), pl.col("expected")
    matters = (seen >= settings.cut_min_ratio * expected) & (seen - expected >= WEAR_EXCESS_MM)
    return [
        Signal(
            f"natural|{visit_subject(row)}",
            f"{row['name']}, {row['day']}: {row['natural_wear_mm']:.1f} mm worn in {row['distance_km']:,.0f} km, "
            f"about {row['expected']:.1f} mm expected.",
            About.of(row),
            row["date"],
            {
                "natural_wear_mm": row["natural_wear_mm"],
                "expected_mm": round(row["expected"], 1),
                "z": round(row["z"], 1),
            },
            weak=row["weak"],
            is_event=True,
            advice="Check the brakes, and whether a turning went unrecorded.",
        )
        for row in named(_suspects(visits, norm.z_score(wear), matters, settings))
    ]


def _flange(visits: pl.DataFrame, settings: Thresholds) -> list[Signal]:
    visits = visits.drop_nulls("delta_sd_mm")
    if visits.height < FEWEST_VISITS:
        return []
    # Flanges wear at rates that scatter by a factor, so beyond a millimetre or so changes are compared as ratios.
    change = np.arcsinh(visits["delta_sd_mm"].to_numpy())
    days = days_between(pl.col("date").shift().over("bogie_key", order_by="date"), "date")
    served = pl.coalesce(length / length.mean() for length in (pl.col("distance_km"), days))
    length = visits.select(served.clip(0.1, 4).log().fill_nan(0).fill_null(0))
    norm = robust_norm(change, np.hstack([reasons(visits), length.to_numpy()]), FLANGE_SPREAD, FLANGE_EFFECT_SD)
    # Less change than usual is no fault: the wheel came early, for a flat, or was turned economically.
    seen, expected = pl.col("delta_sd_mm"), pl.col("expected")
    matters = (seen - seen.clip(expected.clip(upper_bound=0), expected.clip(0))).abs() >= FLANGE_EXCESS_MM
    rows = _suspects(
        visits.with_columns(expected=np.sinh(norm.expected)), np.abs(norm.z_score(change)), matters, settings
    )
    return [
        Signal(
            f"flange|{visit_subject(row)}",
            f"{row['name']}, {row['day']}: ΔSd, flange thickness before less after, was {row['delta_sd_mm']:+.1f} mm, "
            f"about {row['expected']:+.1f} mm expected.",
            About.of(row),
            row["date"],
            {"delta_sd_mm": row["delta_sd_mm"], "expected_mm": round(row["expected"], 1), "z": round(row["z"], 1)},
            weak=row["weak"],
            is_event=True,
            advice="Check the flange lubrication, the alignment and the profile used.",
        )
        for row in named(rows)
    ]


def _latest(visits: pl.DataFrame, **sums: pl.Expr) -> pl.DataFrame:
    return visits.group_by("bogie_key", maintain_order=True).agg(latest_labels("date"), pl.last("month_only"), **sums)


def _bogie_rates(visits: pl.DataFrame, settings: Thresholds) -> list[Signal]:
    # One interval is one cut, which has an alert of its own.
    bogies = _latest(visits.filter(IS_RATED), rate=total_rate("wheels"), intervals=pl.len())
    bogies = bogies.filter((pl.col("rate") > 0) & (pl.col("intervals") >= 2))
    if bogies.height < FEWEST_BOGIES:
        return []
    z, typical = out_of_line(bogies["rate"].to_numpy(), bogies["intervals"].to_numpy())
    return [
        Signal(
            f"rate|{row['bogie_key']}",
            f"{row['name']} loses diameter at {rate(row['rate'], '1000 km')}, "
            f"against {rate(typical, '1000 km')} for the fleet.",
            About.of(row),
            row["date"],
            {
                "total_rate_mm_per_1000km": round(row["rate"], 3),
                "fleet_rate_mm_per_1000km": round(typical, 3),
                "z": round(row["z"], 1),
            },
            weak=row["weak"],
            advice="Check its alignment, its brakes and why it is turned.",
        )
        for row in named(_suspects(bogies, z, pl.col("rate") >= settings.wear_min_ratio * typical, settings))
    ]


def _drift(visits: pl.DataFrame, settings: Thresholds) -> list[Signal]:
    if visits.height < FEWEST_VISITS:
        return []
    cuts = visits["cut_mm"].to_numpy()
    norm = cut_norm(visits, cuts)
    score = norm.z_score(log_cut(cuts)).clip(-MOST_Z_OF_A_VISIT, MOST_Z_OF_A_VISIT)
    scored = visits.with_columns(score=score, expected=np.exp(norm.expected))
    recent = {name: pl.col(name).tail(RECENT_VISITS).mean() for name in ("score", "cut_mm", "expected")}
    bogies = _latest(scored, **recent, count=pl.len()).filter(pl.col("count") >= RECENT_VISITS)
    z = bogies["score"].to_numpy() * np.sqrt(RECENT_VISITS)
    return [
        Signal(
            f"drift|{row['bogie_key']}",
            f"{row['name']}: its last {RECENT_VISITS} cuts averaged {row['cut_mm']:.1f} mm, "
            f"about {row['expected']:.0f} mm expected.",
            About.of(row),
            row["date"],
            {"mean_cut_mm": round(row["cut_mm"], 1), "expected_mm": round(row["expected"], 1), "z": round(row["z"], 1)},
            weak=row["weak"],
            advice="Check for damage that is found late, or that keeps coming back.",
        )
        for row in named(
            _suspects(bogies, z, pl.col("cut_mm") >= settings.wear_min_ratio * pl.col("expected"), settings)
        )
    ]


RULE = Rule(
    "abnormal_wear",
    label="Abnormal wear",
    topic=Topic.WHEELS,
    severity="warning",
    raised_when="An interval's natural wear, a ΔSd, a bogie's total rate, or its last four cuts are far out of line "
    "with the fleet",
    ending="No longer out of line with the fleet, or no longer in service.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=_detect,
    follows_the_clock=False,
)
