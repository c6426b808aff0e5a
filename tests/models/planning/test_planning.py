"""The maintenance interval against Cang & Tuan 2012, and the life-cycle simulator against sums done by hand."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

import wheelwatch
from models.planning import own_fleet
from models.planning.life_cycle import (
    ECONOMIC_TURN,
    FULL_TURN,
    KEEP_RUNNING,
    Policy,
    decide,
    economic_cut,
    must_renew,
    simulate_lives,
)
from models.planning.strategies import changed, compare_strategies, named_strategy, search_policies
from models.planning.waste import excess_by_crew
from schemas.settings.costs import Damage
from tests.support import command
from tests.support.records import DATA
from wheelwatch import SettingsError, UnfitData

D19E = (DATA / "d19e_wear.csv", "distance_km", "wear_two_faces_mm")
PAPER = wheelwatch.read_study()


def test_the_d19e_bins_tests_and_life_table():
    plan = wheelwatch.plan_interval(*D19E, limit=7)
    assert plan.bins.counts.tolist() == [7, 23, 22, 13, 11, 4, 0, 1]
    assert (plan.bins.mean, plan.bins.sd) == pytest.approx((6.69189, 2.33893), abs=5e-6)
    chi_square = dict(plan.tests.select("law", "chi_square").rows())
    expected = {
        "exponential": 68.27,
        "normal": 16.60,
        "gamma": 4.13,
        "lognormal": 4.51,
        "rayleigh": 15.21,
        "maxwell": 6.866,
    }
    assert {law: chi_square[law] for law in expected} == pytest.approx(expected, abs=0.006)
    assert plan.tests.filter("suitable")["law"].to_list() == ["gamma", "lognormal", "maxwell"]
    assert plan.lives["life_km"].to_list() == [
        104604,
        100203,
        96095,
        92189,
        88401,
        84649,
        80828,
        76788,
        72244,
        66419,
        57694,
    ]


def test_the_best_law_and_its_interval_find_a_planted_one():
    truth = stats.lognorm(0.6, scale=5)
    plan = wheelwatch.plan_interval(
        {"km": np.full(400, 100_000), "mm": truth.rvs(400, random_state=1)}, "km", "mm", limit=7
    )
    row = plan.lives.filter(percent=99).row(0, named=True)
    assert plan.best_law == "lognormal"
    assert row["best_law_low_km"] < 700_000 / truth.ppf(0.99) < row["best_law_high_km"] < row["life_km"]


@pytest.mark.parametrize(
    ("km", "mm", "cause"),
    [([1e5] * 12, [3] * 12, "not all alike"), ([1e5, 0], [3, 3], "data row 2"), ([1e5] * 3, [1, 2, 3], "at least 10")],
)
def test_wear_that_has_no_distribution_is_refused(km, mm, cause):
    with pytest.raises(UnfitData, match=cause):
        wheelwatch.plan_interval(pl.DataFrame({"km": km, "mm": mm}, strict=False), "km", "mm", limit=7)


def test_the_interval_command(tmp_path):
    done = command.wheelwatch(
        "plan",
        "interval",
        D19E[0],
        "--distance",
        D19E[1],
        "--wear",
        D19E[2],
        "--limit",
        7,
        "--json",
        "--plot",
        tmp_path / "a.png",
    )
    assert {row["percent"]: row["life_km"] for row in json.loads(done.stdout)["lives"]}[90] == 72_244


@pytest.mark.parametrize(
    ("must_turn", "diameter", "action"),
    [
        (True, 805.1, FULL_TURN),
        (True, 805, ECONOMIC_TURN),
        (True, 792, ECONOMIC_TURN),
        (False, 805.1, FULL_TURN),
        (False, 805, ECONOMIC_TURN),
        (False, 795.1, ECONOMIC_TURN),
        (False, 795, KEEP_RUNNING),
    ],
)
def test_every_branch_of_equation_13(must_turn, diameter, action):
    assert decide(np.array(must_turn), np.array(diameter), 805, 795) == action


def test_equation_13_without_alert_limits_and_both_branches_of_equations_12_and_5():
    assert decide(np.array([True, False]), np.array(791), -np.inf, 795).tolist() == [FULL_TURN, KEEP_RUNNING]
    assert decide(np.array(False), np.array(791), -np.inf, -np.inf) == FULL_TURN
    assert must_renew(np.array([789.9, 790]), PAPER).tolist() == [True, False]
    assert economic_cut(np.array(7), np.array(2), np.array([24, 25.5, 26, 27]), PAPER).tolist() == [10, 7, 2, 2]


NOISE_FREE = changed(
    PAPER,
    {
        "trains": {"units": 2, "vehicles": [["trailer"]], "distance_per_year": 120},
        "turnings": {"distance": [500, 501], "share_turned": [0, 1]},
        "wear": {
            "diameter": {"intercept": 1, "distance": [0.01]},
            "flange_thickness": {"intercept": -1},
            "flange_height": {"intercept": 1},
        },
        "damage": {},
        "cut": {"intercept": 63, "flange_thickness": -2, "noise_sd": 0, "excess_sd": 0},
        "costs.planned_unavailability_share": 0.1,
    },
)


# Each cycle of 100,000 miles wears 2 mm of diameter and 1 mm of flange, and has 6 inspections at £33.
# A full turning from a 27.5 mm flange cuts 63 − 55 = 8 mm, so five cycles end at 800 mm, and the sixth
# arrives at 798.
@pytest.mark.parametrize(
    ("strategy", "cycles", "turnings"),
    [
        # Cut to 790, which is not yet scrap; the seventh cycle ends in renewal.
        (named_strategy(None, None), 7, 6),
        # Cycle 6 is economic with no cut, and leaves the flange at 26. Cycle 7 arrives at 796 with a 25 mm
        # flange, which costs max(5, 63 − 50) = 13 mm: renewal.
        (named_strategy(800, None), 7, 6),
        # Runs on unturned at 798, 796, 794 and 792; at 790 the flange is 23.5, must be turned, and scraps it.
        (named_strategy(None, 800), 10, 5),
    ],
)
def test_a_noise_free_life_cycle(strategy, cycles, turnings):
    lives = simulate_lives(NOISE_FREE, [Policy(strategy, 100)])
    assert lives.distance.tolist() == [[100 * cycles] * 2]
    assert lives.cost[0, 0] == pytest.approx(5650 + 320 * turnings + 33 * 6 * cycles + 155 * (turnings + 1))


def test_damage_forces_a_turning_and_deepens_it():
    # Certain damage adds 1 + 0.03·100 = 4 mm: each cycle takes 14, and the fifth ends under 790.
    damaged = changed(NOISE_FREE, {"damage": {"rcf": {"intercept": 99, "cut_mm": 1, "cut_mm_per_distance": 0.03}}})
    assert simulate_lives(damaged, [Policy(named_strategy(None, 849), 100)]).cycles[0, 0] == 5


def test_the_grid_has_seventy_cells_on_common_random_numbers():
    found = wheelwatch.plan_cost()
    assert (found.cells.height, found.wheelsets) == (70, 1200)
    assert found.strategies.filter(~pl.col("comparable"))["strategy"].str.contains("KIR").to_list() == [True] * 5
    twins = changed(PAPER, {"strategies": [{"name": "one"}, {"name": "the same"}]})
    assert compare_strategies(twins).cells.select("saving", "saving_high").unique().rows() == [(0, 0)]


def test_the_intervals_on_savings_are_as_wide_as_the_savings_scatter():
    study = changed(
        PAPER, {"intervals": [160], "strategies": [{"name": "Renewal"}, {"name": "ETT", "economic_below_mm": 800}]}
    )
    runs = pl.concat(compare_strategies(changed(study, {"seed": seed})).strategies[1:] for seed in range(60))
    assert (runs["saving_high"] - runs["saving"]).mean() / 1.96 == pytest.approx(runs["saving"].std(), rel=0.25)


def test_the_search_finds_the_longest_interval_that_keeps_the_flange_in_limits():
    # With a fixed cut, longer is always cheaper; but past 180 the flange wears under its limit.
    study = changed(
        NOISE_FREE, {"wear.flange_thickness": {"distance": [-0.024]}, "cut.flange_thickness": 0, "cut.intercept": 8}
    )
    search = search_policies(study, Policy(named_strategy(None, None), 120), with_alert_limits=False)
    assert search.best.interval == 180
    assert search.saving["saving"] > 15


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("[wheels]\nscrap_diameter_mm = 860", "scrap_diameter_mm must be below"),
        ("[wheels]\nnew_diameter_mm = 1250\nscrap_diameter_mm = 1150", "fitted on wheels of 790 to 850 mm"),
        ("intervals = [900]", "say nothing of 900"),
        ('distance_unit = "km"', "is missing"),
        ("[costs]\nturnig = 1", "costs.turnig is not a setting"),
    ],
)
def test_impossible_settings_get_a_clear_error(settings, cause, tmp_path):
    (tmp_path / "study.toml").write_text(settings)
    with pytest.raises(SettingsError, match=cause):
        wheelwatch.plan_cost(tmp_path / "study.toml")


def test_a_life_that_never_ends_gets_a_clear_error():
    with pytest.raises(UnfitData, match="never ends"):
        wheelwatch.plan_cost(changed(NOISE_FREE, {"wear.diameter": {}, "cut.intercept": 0}))


def planted_visits(seed, wasteful=1.0):
    """Simulated from the paper's own forms of model."""
    rng, size = np.random.default_rng(seed), 900
    bogie, month, operator = rng.integers(60, size=size), rng.integers(36, size=size), rng.choice(["A", "B", "C"], size)
    run, diameter, flange = rng.uniform(20, 100, size), rng.uniform(1160, 1245, size), rng.normal(28, 1, size)
    damaged = rng.logistic(size=size) < 22 + 0.03 * run - 0.02 * diameter
    effects = rng.normal(0, 0.5, 36)[month] + rng.normal(0, 0.6, 60)[bogie]
    excess = np.abs(rng.normal(0, 3 * np.where(operator == "B", wasteful, 1)))
    return pl.DataFrame(
        {
            "bogie_key": bogie,
            "vehicle": bogie // 2,
            "month": month,
            "thousands_km": run,
            "diameter_before_mm": diameter,
            "flange_thickness_before_mm": flange,
            "reason": np.where(damaged, "3", "14"),
            "natural_wear_mm": 1 + 0.05 * run + 0.0004 * run**2 + effects + rng.normal(0, 0.8, size),
            "cut_mm": 52 - 1.7 * flange + damaged * (1 + 0.02 * run) + rng.normal(0, 0.7, size) + excess,
            "operator": operator,
            "lathe": rng.choice(["North", "South"], size),
            "wheelsets": 3,
        }
    )


@pytest.mark.slow
def test_planted_wear_damage_and_cut_coefficients_are_recovered():
    visits = planted_visits(1)
    wear = own_fleet.fit_wear(visits, "natural_wear_mm")
    run = np.array([30, 60, 90])
    assert np.polyval([*wear.distance[::-1], wear.intercept], run) == pytest.approx(
        1 + 0.05 * run + 0.0004 * run**2, abs=0.4
    )
    assert [wear.month_sd, np.hypot(wear.unit_sd, wear.vehicle_sd), wear.noise_sd] == pytest.approx(
        [0.5, 0.6, 0.8], abs=0.17
    )
    damage = own_fleet.fit_damage(visits, "rcf")
    assert [damage.distance[0], damage.diameter] == pytest.approx([0.03, -0.02], abs=0.009)
    cut, kinds = own_fleet.fit_cut(visits, {"rcf": Damage()})
    assert [cut.flange_thickness, cut.noise_sd, cut.excess_sd] == pytest.approx([-1.7, 0.7, 3], abs=0.25)
    assert kinds["rcf"].cut_mm + 60 * kinds["rcf"].cut_mm_per_distance == pytest.approx(2.2, abs=0.35)


def test_the_interval_of_avoidable_metal_covers_a_steady_extra_cut():
    """An operator who always takes 1.55 mm more moves the whole distribution, and does not widen its tail."""
    extra = pl.col("cut_mm") + 1.55 * (pl.col("operator") == "B")
    found = pl.concat(excess_by_crew(planted_visits(seed).with_columns(extra)).filter(name="B") for seed in range(20))
    assert ((found["avoidable_low_mm"] < 1.55) & (found["avoidable_high_mm"] > 1.55)).sum() >= 18
    assert found["avoidable_mm"].mean() == pytest.approx(1.55, abs=0.25)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_lathe_with_operators_of_its_own_is_still_compared_and_nothing_need_be_known_of_the_work(noise):
    visits = planted_visits(3).head(120).with_columns(thousands_km=None, flange_thickness_before_mm=None, reason=None)
    visits = visits.cast({"thousands_km": float, "flange_thickness_before_mm": float, "reason": str}).with_columns(
        cut_mm=8 + 2 * (pl.col("lathe") == "South") + pl.Series(np.random.default_rng(1).normal(0, noise, 120)),
        operator=pl.col("lathe") + " shift",
    )
    found = excess_by_crew(visits).filter("stands_out")
    assert found["name"].to_list() == ["South", "South shift"]
    assert found["avoidable_mm"].to_list() == pytest.approx([2, 2], abs=0.4)


def test_a_planted_wasteful_operator_stands_out_and_no_one_else_does():
    [row] = excess_by_crew(planted_visits(2, wasteful=2)).filter("stands_out").to_dicts()
    assert row["name"] == "B"
    assert row["avoidable_low_mm"] < 3 * np.sqrt(2 / np.pi) < row["avoidable_high_mm"]
    assert sum(excess_by_crew(planted_visits(seed))["stands_out"].any() for seed in range(20)) <= 1
