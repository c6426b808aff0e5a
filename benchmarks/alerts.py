"""Detection and false alerts on fleets of 26 vehicles over 6 years, beside a fixed limit and three sigma."""

from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import new_workspace, show
from benchmarks.simulated import history_of, run_steps, seeds, signals_of
from models.monitoring.hazard import watch_hazard
from models.simulation import HazardShift, Scenario, simulate

SEEDS = seeds(30)
FIXED_CUT_MM = 25
FIXED_MONTH_FACTOR = 1.5  # times the mean month of the first two years
REPLAYED_FLEETS, REPLAYED_MONTHS = 3, 18


def run(folder: Path) -> None:
    _cuts(folder / "usual", scatter=False)
    _cuts(folder / "scattered", scatter=True)
    _hazard(folder)
    _messages(folder)


def _cuts(folder: Path, scatter: bool) -> None:
    tally: Counter = Counter()
    for seed in SEEDS:
        fleet = simulate(Scenario(seed=seed, deep_cut_share=0.02, deep_cuts_scatter=scatter))
        workspace = new_workspace(folder / f"cuts-{seed}", fleet.records)
        history, planted = history_of(workspace, date.max), set(fleet.planted.select("bogie", "date").rows())
        signals = signals_of(workspace, "abnormal_cut", Scenario().end)
        cut = pl.col("cut_mm")
        flagged = {
            "wheelwatch": {(signal.about.bogie, signal.event_date) for signal in signals},
            f"fixed limit of {FIXED_CUT_MM} mm": set(
                history.visits.filter(cut > FIXED_CUT_MM).select("bogie", "date").rows()
            ),
            "three sigma": set(history.visits.filter(cut > cut.mean() + 3 * cut.std()).select("bogie", "date").rows()),
        }
        tally.update(planted=len(planted), ordinary=history.visits.height - len(planted))
        for rule, visits in flagged.items():
            tally.update({(rule, "caught"): len(visits & planted), (rule, "false"): len(visits - planted)})
    show(
        f"cuts planted at 3.5 times {'what each would have been' if scatter else 'the usual for their reason'}",
        f"{tally['planted']:,}, among {tally['ordinary']:,} ordinary visits of {len(SEEDS)} fleets",
    )
    for rule in flagged:
        caught, false = tally[rule, "caught"] / tally["planted"], 100 * tally[rule, "false"] / tally["ordinary"]
        target = "90%, at most 1" if rule == "wheelwatch" and not scatter else None
        show(
            f"abnormal_cut, {rule}",
            f"{caught:.1%} caught, {false:.2f} false per 100 visits",
            target,
            caught >= 0.9 and false <= 1,
        )


def _busy_months(visits: pl.DataFrame) -> dict[str, list[date]]:
    """The last day of each month that the simple rules would flag, learning from the first two years."""
    months = visits.group_by(end=pl.col("date").dt.month_end()).len().sort("end")
    usual, later = months["len"][:24].to_numpy(), months[24:]
    limits = {"fixed limit": FIXED_MONTH_FACTOR * usual.mean(), "three sigma": usual.mean() + 3 * usual.std(ddof=1)}
    return {rule: later.filter(pl.col("len") > limit)["end"].to_list() for rule, limit in limits.items()}


def _hazard(folder: Path) -> None:
    tally: Counter = Counter()
    delays = []
    for seed in SEEDS:
        healthy = new_workspace(folder / f"healthy-{seed}", simulate(Scenario(seed=seed)).records)
        history = history_of(healthy, date.max)
        watch = watch_hazard(history, healthy.settings.alerts.by_level())
        tally.update(
            {
                ("wheelwatch", "years"): watch.chart.filter(level="fleet").height / 52.18,
                ("wheelwatch", "false"): len(watch.alarms),
            }
        )
        tally.update(level for level, _, _ in watch.alarms)
        for rule, months in _busy_months(history.visits).items():
            tally.update({(rule, "years"): 4, (rule, "false"): len(months)})
        run_steps(healthy, Scenario().end, lifetimes=False)
        tally.update(healthy.table("alerts")["rule"])

        start = date(2023, 1, 1) + timedelta(int(np.random.default_rng(seed).integers(2 * 365)))
        deadline = start + timedelta(120)
        history = history_of(
            new_workspace(folder / f"shifted-{seed}", simulate(Scenario(seed=seed, shift=HazardShift(start))).records),
            deadline,
        )
        alarms = [
            day
            for level, _, day in watch_hazard(history, healthy.settings.alerts.by_level()).alarms
            if level == "fleet" and day > start
        ]
        delays += [(min(alarms) - start).days] if alarms else []
        for rule, days in {"wheelwatch": alarms, **_busy_months(history.visits)}.items():
            tally[rule, "caught"] += any(start < day <= deadline for day in days)
    for rule in ("wheelwatch", "fixed limit", "three sigma"):
        caught, false = tally[rule, "caught"] / len(SEEDS), 10 * tally[rule, "false"] / tally[rule, "years"]
        target = "70%, at most 1" if rule == "wheelwatch" else None
        show(
            f"doubled hazard, {rule}",
            f"{caught:.0%} caught in 120 days, {false:.2f} false per 10 watched fleet-years",
            target,
            caught >= 0.7 and false <= 1,
        )
    show("median delay of those caught", f"{np.median(delays):.0f} days")
    show(
        "false hazard_change by level",
        ", ".join(f"{level} {tally[level]}" for level in ("fleet", "reason", "bogie"))
        + f", in {tally['wheelwatch', 'years']:.0f} fleet-years",
    )
    for rule in ("abnormal_wear", "limit_breach"):
        show(f"{rule} on healthy fleets", f"{tally[rule] / (6 * len(SEEDS)):.2f} per fleet-year")


def _messages(folder: Path) -> None:
    """Every detector and model, replayed month by month. Each alert counts as a message, though a run groups them."""
    counts: Counter = Counter()
    days = pl.date_range(date(2020, 1, 31), date(2025, 12, 31), "1mo", eager=True)[-REPLAYED_MONTHS - 1 :]
    for seed in SEEDS[:REPLAYED_FLEETS]:
        workspace = new_workspace(folder / f"replay-{seed}", simulate(Scenario(seed=seed)).records)
        later = []
        for day in days:
            raised = run_steps(workspace, day)
            later += raised if day > days[0] else []
        counts.update(
            workspace.table("alerts")
            .filter(pl.col("id").is_in(later))
            .select("rule", pl.col("severity") != "info")
            .rows()
        )
    months = REPLAYED_FLEETS * REPLAYED_MONTHS
    for is_sent, what in (
        (True, "messages a month on a healthy fleet"),
        (False, "and shown only on the page, as info"),
    ):
        own = {rule: count / months for (rule, sent), count in counts.most_common() if sent == is_sent}
        show(what, f"{sum(own.values()):.1f} ({', '.join(f'{rule} {rate:.2f}' for rule, rate in own.items())})")
