"""abnormal_cut: a visit at which the lathe took far more metal than is normal for this fleet."""

import numpy as np
import polars as pl
from scipy import stats

from alerts.detectors.norms import cut_norm, log_cut
from alerts.signal import Row, Signal, named, roughly, visit_subject
from schemas.identity import wheel_name
from schemas.settings.alerts import AlertSettings

FEWEST_VISITS = 3
WEAK_RATIO = 1.5
LONE_EXCESS_MM = 5  # the wheels of a visit are cut to one diameter, and seldom differ by more than 2 mm


def abnormal_cuts(visits: pl.DataFrame, turnings: pl.DataFrame, settings: AlertSettings) -> list[Signal]:
    """`turnings` has the `bogie_key`, `visit`, `axle`, `side` and `cut_mm` of each wheel of `visits`."""
    if visits.height < FEWEST_VISITS:
        return []
    key = ["bogie_key", "visit"]
    middle = turnings.group_by(key).agg(typical_mm=pl.col("cut_mm").quantile(0.5, "lower"))
    visits = visits.join(middle, on=key, maintain_order="left")
    typical, deepest = visits["typical_mm"].to_numpy(), visits["deepest_cut_mm"].to_numpy()
    norm = cut_norm(visits, typical)
    expected = np.exp(norm.expected)
    surprise = norm.surprise(log_cut(typical))
    limit = stats.norm.isf(settings.cut_false_alerts_per_100_visits / 100)
    whole = (surprise >= limit) & (typical >= settings.cut_min_ratio * expected)
    # Where wheels often differ, as when one new wheelset is turned down to match, more is allowed.
    lone_limit = max(LONE_EXCESS_MM, 4 * float(np.quantile(deepest - typical, 0.75)))
    lone = (deepest - typical >= lone_limit) & (deepest >= settings.cut_min_ratio * expected)
    weak_ratio = min(WEAK_RATIO, settings.cut_min_ratio)
    seen = visits.with_columns(expected=expected, surprise=surprise, strong=whole | lone, lone=lone & ~whole).filter(
        pl.col("deepest_cut_mm") >= weak_ratio * pl.col("expected")
    )
    floor = pl.when("lone").then(pl.col("typical_mm") + lone_limit / 2).otherwise(weak_ratio * pl.col("expected"))
    deep = (
        turnings.join(seen.select(*key, floor=floor), on=key)
        .filter(pl.col("cut_mm") >= pl.col("floor"))
        .group_by(key)
        .agg(deep_wheels=wheel_name().sort(), deep_mm=pl.col("cut_mm").mean())
    )
    km_per_mm = _km_per_mm(visits)
    return [_signal(visit, km_per_mm) for visit in named(seen.join(deep, on=key))]


def _km_per_mm(visits: pl.DataFrame) -> float | None:
    rated = visits.filter(pl.col("distance_km") > 0).drop_nulls("natural_wear_mm")
    lost = float((rated["cut_mm"] + rated["natural_wear_mm"]).sum())
    return float(rated["distance_km"].sum()) / lost if lost > 0 else None


def _signal(visit: Row, km_per_mm: float | None) -> Signal:
    cut, expected, wheels = visit["deep_mm"], visit["expected"], visit["deep_wheels"]
    cost = f" That is some {roughly((cut - expected) * km_per_mm)} km of wheel life." if km_per_mm else ""
    which = f"all {len(wheels)} wheels" if len(wheels) == visit["wheels"] > 2 else ", ".join(wheels)
    return Signal(
        "abnormal_cut",
        visit_subject(visit),
        "warning",
        f"{visit['name']}, {visit['day']}: {cut:.1f} mm cut, "
        f"about {expected:.0f} expected ({which}).{cost} Check the lathe report.",
        visit,
        visit["date"],
        {
            "cut_mm": round(cut, 2),
            "expected_mm": round(expected, 1),
            "z": round(visit["surprise"], 1),
            "wheels": wheels,
        },
        weak=not visit["strong"],
    )
