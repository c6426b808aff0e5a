"""How often `differences` finds what was planted, and what was not, beside a spreadsheet's t-test."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import show
from benchmarks.simulated import seeds
from kpi.labels import column_of
from models.differences.fleet import differences

ROUTE = column_of("route")


def simulated_entries(
    seed: int, vehicles: int = 30, visits: int = 5, coast: float = 1, south: float = 1
) -> pl.DataFrame:
    """Simulated turnings of four-axle cars. Vehicles, axles, wheels and visits all vary, by 10 to 15%.

    Every third car runs on the coast route, whose flanges wear `coast` times as fast, and mostly goes to the south
    lathe, which cuts `south` times as deep as the thinnest flange needs.
    """
    rng, shape = np.random.default_rng(seed), (vehicles, visits, 4, 2)
    car, _, axle, side = np.indices(shape)

    def spread(sd: float, *axes: int) -> np.ndarray:
        return np.broadcast_to(rng.lognormal(0, sd, [n if at in axes else 1 for at, n in enumerate(shape)]), shape)

    def choice(*axes: int) -> np.ndarray:
        return np.broadcast_to(rng.random([n if at in axes else 1 for at, n in enumerate(shape)]), shape)

    is_coast, km = car % 3 == 0, 120_000 * spread(0.1, 0) * spread(0.15, 0, 1)
    is_south = choice(0, 1) < np.where(is_coast, 0.8, 0.3)
    flange = 2.5e-5 * km * coast**is_coast * spread(0.15, 0) * spread(0.1, 0, 2) * spread(0.1, 0, 2, 3)
    cut = (1.5 + 1.6 * flange.max(axis=(2, 3), keepdims=True)) * south**is_south * spread(0.15, 0, 1)
    day = (date(2020, 1, 1) - date(1970, 1, 1)).days + (300 * choice(0) + (km / 450).cumsum(axis=1)).astype(int)
    columns = {
        "vehicle": car.astype(str),
        "bogie_position": axle // 2 + 1,
        "axle": (axle + 1).astype(str),
        "side": np.array(["left", "right"])[side],
        ROUTE: np.where(is_coast, "coast", "main"),
        "lathe": np.where(is_south, "South", "North"),
        "operator": (3 * choice(0, 1)).astype(int).astype(str),
        "date": day,
        "flange_days": (km / 450).astype(int),
        "distance_km": km,
        "natural_wear_mm": 2e-5 * km * spread(0.15, 0) * spread(0.15, 0, 2) + rng.normal(0, 0.2, shape),
        "flange_worn_mm": flange + rng.normal(0, 0.2, shape),
        "diameter_after_mm": 900 - cut + rng.normal(0, 0.2, shape),
    }
    return (
        pl.DataFrame({name: values.ravel() for name, values in columns.items()})
        .cast({"date": pl.Date})
        .with_columns(
            fleet=pl.lit("default"),
            simulated=True,
            event=pl.lit("reprofiling"),
            reason=pl.lit("14"),
            bogie_key=pl.format("{}/{}", "vehicle", "bogie_position"),
            previous_date=pl.col("date") - pl.duration(days="flange_days"),
            flange_km="distance_km",
            flange_thickness_before_mm=32 - pl.col("flange_worn_mm"),
            diameter_before_mm=900.0,
        )
    )


def _t_test_finds(entries: pl.DataFrame) -> bool:
    """The plain method: each wheel's cut is one observation, and a difference of 10% with p < 0.05 counts."""
    from scipy.stats import ttest_ind

    cut = (entries["diameter_before_mm"] - entries["diameter_after_mm"]).to_numpy()
    sides = ((entries[by] == level).to_numpy() for by in (ROUTE, "lathe", "operator") for level in entries[by].unique())
    return any(
        ttest_ind(cut[own], cut[~own]).pvalue < 0.05 and cut[own].mean() > 1.1 * cut[~own].mean() for own in sides
    )


def run(folder: Path) -> None:
    fleets = len(seeds(100))
    for vehicles in (9, 30):
        healthy = [simulated_entries(seed, vehicles) for seed in seeds(100)]
        found = sum(differences(one, ["route"])["stands_out"].any() for one in healthy)
        plain = sum(map(_t_test_finds, healthy))
        show(f"Healthy fleets of {vehicles} with a finding", f"{found} of {fleets}; by t-tests, {plain}")
    found = pl.concat(differences(simulated_entries(seed, coast=1.35), ["route"]) for seed in seeds(100))
    route = found.filter(kpi="flange_wear_mm_per_1000km", subject="coast")
    covers = ((route["ratio_low"] < 1.35) & (route["ratio_high"] > 1.35)).sum()
    show("A route with 35% more flange wear", f"stands out in {route['stands_out'].sum()}, covered in {covers}")
    show("The lathe that gets its wheels", f"stands out in {found.filter(subject='South')['stands_out'].sum()}")
