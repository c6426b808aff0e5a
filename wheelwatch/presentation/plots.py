"""The pictures that `fit` and `plan` draw with --plot."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from wheelwatch.presentation.labels import BLUE, GREEN, GREY, ORANGE, RED

if TYPE_CHECKING:
    from models.forecasting.backtest import Backtest
    from models.lifetime.analysis import ClassicalResult, FrailtyResult
    from models.lifetime.degradation_paths import PathFits
    from models.planning.interval import IntervalPlan
    from models.planning.results import CostResult, PolicyResult

_STYLE: Any = {
    "text.parse_math": False,  # a depot's "$" is not a formula
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "legend.fontsize": 8,
    # Each line differs in dash as well as colour.
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, "#CC79A7", "black", GREY])
    + cycler(linestyle=["-", "--", "-.", ":", "-", "--", "-."]),
}
_GROUPED = FuncFormatter(lambda value, _: f"{value:,.10g}")


def save_plot(kind: str, result: object, path: Path, unit: str, simulated: bool) -> None:
    """`unit` labels the axis of distance or time."""
    draw, panels = _DRAWINGS[kind]
    with matplotlib.rc_context(_STYLE):
        figure = Figure((max(7, 4.6 * panels), 4.3), layout="constrained")
        draw(result, list(figure.subplots(1, panels, squeeze=False)[0]), unit)
        if simulated:
            figure.suptitle("Simulated data", color=RED)
        figure.savefig(path, dpi=130)


def _label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set(title=title, xlabel=x, ylabel=y)
    axes.xaxis.set_major_formatter(_GROUPED)
    axes.locator_params(axis="x", nbins=5)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _paths(result: "PathFits", panels: list[Axes], unit: str) -> None:
    error, lives = panels
    names = result.fleet["path"].to_list()[::-1]
    error.barh(names, result.fleet["rmse_mm"].reverse(), color=BLUE)
    _label(error, "How closely each path fits", "Root mean square error (mm)", "")
    for at, name in enumerate(names):
        own = result.wheels.filter(path=name)["life"].drop_nulls()
        lives.plot(own, [at] * len(own), "o", color=BLUE, alpha=0.35)
    lives.set_yticks(range(len(names)), names)
    lives.set(ylim=error.get_ylim(), xlim=(0, 3 * (result.wheels["life"].median() or 1)))  # type: ignore[operator]
    _label(lives, f"Estimated life to {result.limit:g} mm, a dot per wheel", unit, "")


def _frailty(result: "FrailtyResult", panels: list[Axes], unit: str) -> None:
    curves = result.curves
    for axes, name, scale in zip(
        panels,
        ("hazard", "cumulative_hazard", "reliability"),
        (f"Per unit of {unit}", "Expected events", "Share surviving"),
        strict=False,
    ):
        axes.fill_between(
            curves["time"],
            curves[f"{name}_low"],
            curves[f"{name}_high"],
            color=BLUE,
            alpha=0.2,
            linewidth=0,
            label="95% band",
        )
        axes.plot(curves["time"], curves[name])
        if result.change_point and name == "hazard":
            axes.axvline(
                result.change_point.at,
                color=RED,
                linestyle="--",
                label=f"Change-point ({result.change_point.probability:.0%})",
            )
        _label(axes, name.replace("_", " ").capitalize() + ("" if result.sound else " (NOT SOUND)"), unit, scale)
    worst = result.frailties.sort("mean").tail(20)
    panels[3].hlines(worst["group"].to_list(), worst["low"], worst["high"], color=BLUE)
    panels[3].plot(worst["mean"], worst["group"].to_list(), "o", color=BLUE)
    panels[3].axvline(1, color=GREY, linestyle="--")
    _label(panels[3], "Highest frailties, 95% intervals", "Times the typical hazard", "")


def _classical(result: "ClassicalResult", panels: list[Axes], unit: str) -> None:
    [axes], curves = panels, result.reliability
    for name in curves.columns[1:]:
        if not name.endswith(("_low", "_high")):
            axes.plot(curves["time"], curves[name], label=name.replace("_", " ").capitalize())
    if "bayesian" in curves.columns:
        axes.fill_between(
            curves["time"],
            curves["bayesian_low"],
            curves["bayesian_high"],
            color=RED,
            alpha=0.12,
            linewidth=0,
            label="Bayesian 95% band",
        )
    _label(axes, "Reliability", unit, "Share surviving")


def _backtest(result: "Backtest", panels: list[Axes], unit: str) -> None:
    axes, readings = panels
    scores = result.readings.rename(
        {"error_mm": "wheelwatch", "last_reading_error_mm": "Last reading", "fleet_slope_error_mm": "Fleet's slope"}
    )
    for at, (rule, hatch) in enumerate({"wheelwatch": "", "Last reading": "//", "Fleet's slope": ".."}.items()):
        readings.barh(np.arange(scores.height) - 0.27 * (at - 1), scores[rule], 0.27, label=rule, hatch=hatch)
    readings.set_yticks(range(scores.height), scores["dimension"].str.replace("_", " ").to_list())
    _label(readings, "Forecasts of the next readings", "Mean error (mm)", "")
    readings.set_visible(scores.height > 0)
    axes.set_visible(result.forecasts > 0)
    if not result.forecasts:
        return
    cases = result.cases.sort(pl.col("actual") - pl.col("likely"))
    place = np.arange(cases.height)
    axes.vlines(
        place,
        cases["low"] - cases["likely"],
        cases["high"] - cases["likely"],
        color=BLUE,
        alpha=0.4,
        label="90% interval",
    )
    axes.plot(place, cases["actual"] - cases["likely"], ".", color="black", label="What happened")
    axes.yaxis.set_major_formatter(_GROUPED)
    _label(
        axes,
        f"{result.coverage:.0%} of {result.forecasts} forecasts held",
        "Forecast, in order of error",
        f"From the likeliest value ({unit})",
    )


def _interval(result: "IntervalPlan", panels: list[Axes], unit: str) -> None:
    from models.planning.interval import LAWS

    density, distribution, lives = panels
    bins, rate = result.bins, "Wear (mm per 100,000 km)"
    grid = np.linspace(0, bins.edges[-1], 200)
    density.stairs(bins.density, bins.edges, fill=True, color=GREY, alpha=0.3, label="Observed")
    distribution.ecdf(result.rates, color=GREY, linewidth=3, alpha=0.5, label="Observed")
    for name, suitable in result.tests.select("law", "suitable").rows():
        law, style = (
            LAWS[name].by_moments(bins),
            {"linewidth": 1.8 if suitable else 0.7, "label": name + " (passes)" * suitable},
        )
        [line] = density.plot(grid, law.pdf(grid), **style)
        distribution.plot(grid, law.cdf(grid), color=line.get_color(), linestyle=line.get_linestyle(), **style)
    _label(density, "Density", rate, "Density")
    _label(distribution, "Distribution", rate, "Share at or below")
    table = result.lives
    lives.fill_between(
        table["percent"],
        table["best_law_low_km"],
        table["best_law_high_km"],
        color=BLUE,
        alpha=0.2,
        linewidth=0,
        label="95% interval of the best law",
    )
    lives.plot(table["percent"], table["best_law_life_km"], label=f"Best law by AIC: {result.best_law}")
    lives.plot(table["percent"], table["life_km"], label="Cang & Tuan's formula")
    lives.yaxis.set_major_formatter(_GROUPED)
    _label(lives, f"Life to {result.limit_mm:g} mm of wear", "Wheels that last so long (%)", "Life (km)")


def _draw_costs(cells: pl.DataFrame, axes: Axes, unit: str, money: str) -> None:
    for (name, comparable), rows in cells.sort("interval", maintain_order=True).group_by(
        "strategy", "comparable", maintain_order=True
    ):
        axes.plot(
            rows["interval"],
            rows["cost"],
            marker="o" if comparable else "x",
            markersize=4,
            label=f"{name}{'' if comparable else ' *'}",
        )
    _label(
        axes,
        "Life-cycle cost (* differs in safety)",
        f"Turning interval (1000 {unit})",
        f"{money} per 1000 {unit} per wheelset",
    )


def _cost(result: "CostResult", panels: list[Axes], unit: str) -> None:
    _draw_costs(result.cells, panels[0], result.distance_unit, result.currency)
    rows = result.strategies[1:].reverse()
    names = [f"{name}{'' if comparable else ' *'}" for name, comparable in rows.select("strategy", "comparable").rows()]
    panels[1].barh(
        names,
        rows["saving"],
        xerr=rows["saving_high"] - rows["saving"],
        color=[BLUE if ok else GREY for ok in rows["comparable"]],
    )
    _label(panels[1], f"Saving on {result.strategies['strategy'][0]}, 95% intervals", "Saving (%)", "")


def _policy(result: "PolicyResult", panels: list[Axes], unit: str) -> None:
    _draw_costs(result.tried.filter("comparable"), panels[0], "km", result.currency)
    panels[0].set_title("Life-cycle cost by policy")


def _waste(result: pl.DataFrame, panels: list[Axes], unit: str) -> None:
    [axes], rows = panels, result.reverse()
    names = [f"{kind} {name}" for kind, name in rows.select("kind", "name").rows()]
    axes.hlines(names, rows["avoidable_low_mm"], rows["avoidable_high_mm"], color=BLUE)
    axes.plot(rows["avoidable_mm"], names, "o", color=BLUE)
    axes.axvline(0, color=GREY, linestyle="--")
    _label(axes, "Cut beyond the thriftiest, 95% intervals", "mm per turning", "")


_DRAWINGS: dict[str, tuple[Callable[..., None], int]] = {
    "paths": (_paths, 2),
    "frailty": (_frailty, 4),
    "classical": (_classical, 1),
    "backtest": (_backtest, 2),
    "interval": (_interval, 3),
    "cost": (_cost, 2),
    "policy": (_policy, 1),
    "waste": (_waste, 1),
}
