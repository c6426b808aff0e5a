"""A year of weekly runs on 50 vehicles of each kind, with a person who acknowledges everything.

The fleets are healthy but for a few flanges that are planted below their limit, two on a vehicle and months apart. What
the webhook receives, and what the active alerts say, is held against each wheel's newest readings.
"""

import json
import os
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import polars as pl

from alerts.delivery.send import send_due
from alerts.lifecycle import act
from alerts.members import members_from_json
from benchmarks.kinds import DUE_WORK, FLEETS
from benchmarks.measure import show
from benchmarks.simulated import loaded, run_steps, seeds
from models.simulation import Scenario, simulate
from schemas.identity import WHEELSET_KEY
from schemas.table import Row
from wheelwatch.api.workspace import Workspace

SCENARIOS = FLEETS | {"wayside": Scenario(kind="wayside", years=3)}
WEEKS, VEHICLES, PLANTED_VEHICLES = 52, 50, 3
LIMIT_MM, PLANTED_BELOW_MM = 22, 3  # of flange thickness. A fleet whose healthy flanges are thinner gets a lower limit
THICKEST_MM = 33  # the upper limit, which a gauge's slip can pass too
CLEARLY_MM = 1.5  # a reading so far from a limit is not the gauge's noise
_ENTRY = re.compile(r"^\[([^\]]+)\] (\w+) (\w+)\n(.*)$", re.MULTILINE)
_FLANGES = ["flange_thickness_before_mm", "flange_thickness_after_mm"]
_PLACE = ["vehicle", "bogie_position"]


def run(folder: Path) -> None:
    for kind in os.environ.get("KINDS", " ".join(SCENARIOS)).split():
        tally: Counter = Counter()
        noise: Counter = Counter()
        print(f" {kind}", flush=True)
        for seed in seeds(1):
            _live_a_year(folder, replace(SCENARIOS[kind], vehicles=VEHICLES, seed=seed), tally, noise)
        show("breaches unsent", f"{tally['unsent']} of {tally['breaches']}", "none", not tally["unsent"])
        show(
            "untrue alerts, summed over the runs",
            f"{tally['untrue']} of {tally['active']}",
            "none",
            not tally["untrue"],
        )
        monthly = tally["noisy messages"] / (12 * len(seeds(1)))
        show("messages a month besides due work", f"{monthly:.2f} {dict(noise)}", "at most 2", monthly <= 2)
        show("messages a month in all", f"{tally['messages'] / (12 * len(seeds(1))):.1f}")


def _live_a_year(folder: Path, scenario: Scenario, tally: Counter, noise: Counter) -> None:
    start = scenario.end - timedelta(weeks=WEEKS)
    healthy = pl.concat(
        [simulate(scenario).records, pl.DataFrame(schema=dict.fromkeys(_FLANGES, pl.Float64))], how="diagonal"
    )
    limit = min(LIMIT_MM, healthy.select(pl.min_horizontal(_FLANGES).min().floor()).item())
    records, planted = _with_breaches(healthy, start, limit - PLANTED_BELOW_MM)
    told_of: set[str] = set()  # wheels in breach, of which a message has come
    breaches: set[str] = set()
    unsent: set[str] = set()
    faults: dict[str, str] = {}
    with _webhook() as (url, received):
        settings = f'flange_thickness_min_mm = {limit}\n[routes.hook]\nurl = "{url}"'
        workspace = loaded(folder, scenario, records.filter(pl.col("date") <= start), settings)
        for today in (start + timedelta(weeks=week) for week in range(WEEKS + 1)):
            new = records.filter(pl.col("date").is_between(today - timedelta(6), today))
            if today > start and new.height:
                new.write_csv(file := workspace.folder.root / f"depot_{today}.csv")
                workspace.load(file)
            run_steps(workspace, today)
            received.clear()
            send_due(workspace.folder, workspace.settings)
            alerts, wheels = workspace.snapshot().table("alerts"), _newest_readings(workspace, limit)

            below = wheels.filter(pl.col("inside_mm") < 0)
            sent = [text for body in received for _, rule, _, text in _ENTRY.findall(body) if rule == "limit_breach"]
            told_of = {
                wheel["wheel"]
                for wheel in below.to_dicts()
                if wheel["wheel"] in told_of or any(_names(text, wheel) for text in sent)
            }
            sure = set(below.filter("is_sure")["wheel"])
            breaches, unsent = breaches | sure, unsent | (sure - told_of)
            faults = {wheel: f"unsent on {today}: {wheel}" for wheel in sure - told_of} | faults

            active = alerts.filter(pl.col("rule").is_in(["limit_breach", *DUE_WORK]), pl.col("state") != "resolved")
            tally["active"] += active.height
            for alert in active.to_dicts():
                if _is_untrue(alert, wheels, scenario):
                    tally["untrue"] += 1
                    faults.setdefault(alert["id"], f"untrue on {today}: {alert['message']}")

            expected = alerts.filter(pl.col("rule").is_in(DUE_WORK) | pl.col("message").str.contains_any(planted))["id"]
            for body in received if today > start else []:  # the first run tells of years
                others = [rule for _, rule, alert, _ in _ENTRY.findall(body) if alert not in expected]
                tally.update({"messages": 1, "noisy messages": bool(others)})
                noise.update(others)
            with workspace.warehouse() as db:
                for alert in alerts.filter(state="open")["id"]:
                    act(db, alert, "acknowledged", "benchmark")
    for fault in faults.values():
        print(f"  {fault}")
    tally.update(breaches=len(breaches), unsent=len(unsent))


def _with_breaches(records: pl.DataFrame, start: date, size: float) -> tuple[pl.DataFrame, list[str]]:
    """From one record of a wheel until it is next turned or renewed. Also returns the vehicles, or loose wheelsets."""
    holder = pl.coalesce(pl.col("^(wheelset|bogie)$").cast(pl.String), pl.concat_str(_PLACE, separator="/"))
    is_work = pl.col("event") != "inspection"
    rows = records.sort("date", maintain_order=True).with_columns(
        wheel=pl.concat_str(holder, "axle", "side", separator="/", ignore_nulls=True),
        is_work=is_work,
        owner=pl.coalesce("vehicle", holder),
    )
    rows = rows.with_columns(stint=pl.col("is_work").cum_sum().over("wheel"))
    candidates = rows.filter(
        pl.col("date") > start, pl.col("event") != "installation", _latest("flange_thickness").is_not_null()
    )
    owners = candidates["owner"].unique().sort().sample(PLANTED_VEHICLES, seed=0).to_list()
    own = candidates.filter(pl.col("owner").is_in(owners))
    first = own.unique("owner", keep="first")
    later = own.filter(pl.col("date") > start + timedelta(weeks=WEEKS // 3)).join(first, on="wheel", how="anti")
    begins = pl.concat([first, later.unique("owner", keep="first")]).select("wheel", "stint", begins="date")
    is_planted = (pl.col("date") >= pl.col("begins")).fill_null(False)
    rows = rows.join(begins, on=["wheel", "stint"], how="left", maintain_order="left").with_columns(
        pl.when(is_planted & (pl.col("is_work") == (stage == "after"))).then(size).otherwise(name).alias(name)
        for stage, name in zip(("before", "after"), _FLANGES, strict=True)
    )
    return rows.select(records.columns), owners


def _latest(dimension: str) -> pl.Expr:
    """The size that a record leaves its wheel with."""
    return pl.when(pl.col("event") == "inspection").then(f"{dimension}_before_mm").otherwise(f"{dimension}_after_mm")


def _newest_readings(workspace: Workspace, limit: float) -> pl.DataFrame:
    """A breach `is_sure` if the lathe measured it, or two readings in a row show it."""
    inside = pl.col("inside_mm")
    return (
        workspace.snapshot()
        .table("records")
        .with_columns(
            WHEELSET_KEY,
            flange_mm=_latest("flange_thickness"),
            inside_mm=_latest("flange_thickness") - limit,
            diameter=_latest("diameter"),
        )
        .sort("wheel", "step")
        .group_by("wheel")
        .agg(
            pl.col("vehicle", "bogie", "wheelset", "wheelset_key", "bogie_position", "axle", "side", "event").last(),
            pl.col("flange_mm", "inside_mm", "diameter").drop_nulls().last(),
            is_sure=(inside.last() <= -CLEARLY_MM)
            & ((pl.col("event").last() != "inspection") | (inside.drop_nulls().tail(2).max() < 0)),
        )
    )


def _names(text: str, wheel: Row) -> bool:
    holders = [wheel[name] for name in ("vehicle", "bogie", "wheelset") if wheel[name]]
    bogie = "" if wheel["bogie"] else f"bogie {wheel['bogie_position']} "
    return any(holder in text for holder in holders) and f"{bogie}axle {wheel['axle']} {wheel['side']}" in text


def _is_untrue(alert: Row, wheels: pl.DataFrame, scenario: Scenario) -> bool:
    """Whether it names a wheel that its newest record shows to be mended."""
    for member in members_from_json(alert["told"]):
        wheel, _, dimension = member.key.rpartition("|")
        if alert["rule"] == "scrap_due":
            is_mended = pl.col("diameter") > (scenario.new_diameter_mm + scenario.scrap_diameter_mm) / 2
            named = pl.col("wheelset_key") == member.key
        elif dimension == "flange_thickness":
            is_mended = (pl.col("inside_mm") > CLEARLY_MM) & (pl.col("flange_mm") < THICKEST_MM - CLEARLY_MM)
            is_mended &= (pl.col("event") != "inspection") | (alert["rule"] == "limit_breach")
            named = pl.col("wheel") == wheel
        else:
            is_mended, named = pl.col("event") == "installation", pl.col("wheel") == wheel
        if member.name in alert["message"] and wheels.filter(named, is_mended).height:
            return True
    return False


@contextmanager
def _webhook() -> Iterator[tuple[str, list[str]]]:
    received: list[str] = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"json://127.0.0.1:{server.server_port}/", received
        finally:
            server.shutdown()
