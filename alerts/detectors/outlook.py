"""Alerts that follow from the lifetime models: hazard_threshold, high_frailty and scrap_due."""

from datetime import date

import polars as pl

from alerts.signal import Row, Signal, counted, named, roughly
from kpi.model_store import ESTABLISHED
from schemas.settings.alerts import AlertSettings

LONG_PAST_DAYS = 180  # a forecast that ended so long ago comes from a feed that has stopped
_LABELS = pl.col("fleet", "vehicle", "bogie", "bogie_position", "simulated", "last_date").last()


def hazard_thresholds(wheels: pl.DataFrame, model: Row, settings: AlertSettings) -> list[Signal]:
    """Wheels near or past the age at which the hazard of renewal jumps, and a move of that point.

    `model` is the piecewise wheel-life model's row of `models`. Every wheel passes the point in time, so
    that is information, not a warning.
    """
    point, ratio = model.get("change_point_km"), model.get("change_point_ratio")
    if point is None:
        return []
    weak = model["change_point_probability"] < ESTABLISHED
    evidence = {
        "change_point_km": point,
        "probability": round(model["change_point_probability"], 2),
        "hazard_ratio": round(ratio or 0, 1),
    }
    rise = "more than tenfold" if model["change_point_ratio"] > 10 else f"by a factor of {ratio:.1f}"
    near = wheels.filter(pl.col("age_km") >= point - settings.change_point_notice_km).sort("last_date", "wheel")
    signals = [
        Signal(
            "hazard_threshold",
            f"{row['bogie_key']}|{row['life']}",
            "info",
            f"{row['name']}: its wheels have run about {roughly(row['age_km'])} km. "
            f"At {point:,.0f} km this fleet's risk "
            f"of renewal rises {rise}. Check that wheelsets will be at hand.",
            row,
            row["last_date"],
            evidence | {"age_km": row["age_km"]},
            weak,
        )
        for row in named(near.group_by("bogie_key").agg(_LABELS, pl.col("age_km", "life").max()))
    ]
    if (before := model.get("previous_change_point_km")) not in (None, point):
        signals.append(
            Signal(
                "hazard_threshold",
                f"{model['fleet']}|moved from {before:.0f} to {point:.0f}",
                "warning" if point < before else "info",
                f"Fleet {model['fleet']}: the distance at which the risk of renewal jumps has moved from "
                f"{before:,.0f} to "
                f"{point:,.0f} km. Check the plan for renewals.",
                {"fleet": model["fleet"]},
                wheels.select(pl.col("last_date").max()).item(),
                evidence | {"previous_km": before},
                weak,
            )
        )
    return signals


def high_frailties(
    frailties: pl.DataFrame, wheels: pl.DataFrame, group: pl.Expr, settings: AlertSettings
) -> list[Signal]:
    """Groups in service that need turning much sooner than the fleet's others, beyond what chance explains."""
    running = wheels.sort("last_date", "wheel").group_by(group.alias("group")).agg(_LABELS, pl.col("bogie_key").last())
    frail = (
        frailties.select("group", "events", "mean", "low", "high").filter(pl.col("low") > 1).join(running, on="group")
    )
    signals = []
    for row in named(frail):
        if row["group"] != row["bogie_key"]:
            row |= {"name": f"Vehicle {row['group']}", "bogie": None, "bogie_key": None}
        signals.append(
            Signal(
                "high_frailty",
                row["group"],
                "warning",
                f"{row['name']} is at {row['mean']:.1f} times the fleet's usual risk of needing a turning (likely "
                f"{row['low']:.1f} to {row['high']:.1f}, from {counted(row['events'], 'turning')}). "
                "Check its running gear.",
                row,
                row["last_date"],
                {name: round(row[name], 2) for name in ("mean", "low", "high")},
                weak=row["low"] <= settings.frailty_ratio,
            )
        )
    return signals


def scrap_due(forecasts: pl.DataFrame, as_of: date, settings: AlertSettings) -> list[Signal]:
    """Bogies whose first wheel will likely be scrapped within the notice. Once raised, it stays until renewal."""
    first = forecasts.drop_nulls("scrap_date_p50").sort("scrap_date_p50", "wheel").unique("bogie_key", keep="first")
    return [
        Signal(
            "scrap_due",
            f"{row['bogie_key']}|{row['life']}",
            "warning",
            f"{row['name']}: last at {row['diameter_mm']:.1f} mm, its wheels will likely be scrap around "
            f"{row['scrap_date_p50']} (between {row['scrap_date_p05']} and "
            f"{row['scrap_date_p95'] or 'much later'}). Order wheelsets.",
            row,
            row["last_date"],
            {
                name: row[name]
                for name in (
                    "diameter_mm",
                    "scrap_odometer_km_p05",
                    "scrap_odometer_km_p50",
                    "scrap_odometer_km_p95",
                )
            },
            weak=(row["scrap_date_p50"] - as_of).days > settings.scrap_notice_days
            or (as_of - (row["scrap_date_p95"] or as_of)).days > LONG_PAST_DAYS,
        )
        for row in named(first)
    ]
