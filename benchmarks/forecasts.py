"""Backtests of the scrap forecasts, beside a straight line."""

from pathlib import Path

import polars as pl

from benchmarks.measure import new_workspace, show
from benchmarks.simulated import seeds
from models.forecasting.backtest import Backtest
from models.simulation import Scenario, simulate
from wheelwatch.api.analysis import backtest

SEEDS = seeds(10)
DEGRADATION = Path(__file__).parents[1] / "tests" / "data" / "malmbanan_degradation.csv"


def run(folder: Path) -> None:
    fleets = (new_workspace(folder / str(seed), simulate(Scenario(seed=seed)).records) for seed in SEEDS)
    pooled = Backtest.of(pl.concat(backtest(workspace).cases for workspace in fleets))
    show(
        f"coverage of {pooled.forecasts:,} 90% intervals in {len(SEEDS)} fleets",
        f"{pooled.coverage:.1%}",
        "85 to 95%",
        0.85 <= pooled.coverage <= 0.95,
    )
    show(
        "median error",
        _errors(pooled),
        "below the line's",
        pooled.median_error_km < (pooled.straight_line_median_error_km or 0),
    )
    # No published wheel reaches 100 mm; 65 mm is a round figure that every one passes.
    real = backtest(DEGRADATION, "distance_km", "diameter_loss_mm", ["locomotive", "bogie_position"], limit=65)
    show(
        f"Malmbanan, {real.forecasts} forecasts of a 65 mm loss on 4 bogies",
        f"{real.coverage:.0%} covered; {_errors(real)}",
    )


def _errors(result: Backtest) -> str:
    return (
        f"{result.median_error_km:,.0f} km, against {result.straight_line_median_error_km:,.0f} km for a straight line"
    )
