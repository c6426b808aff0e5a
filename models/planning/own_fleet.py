"""Fitting Andrade & Stow's wear, damage and cut models to a fleet's own visits, with statsmodels.

A visit is one observation, as its wheels are turned together. The paper's unit, vehicle and month become
vehicle, bogie and month. Distances are in thousands of km.
"""

import warnings

import numpy as np
import polars as pl
from scipy import sparse, stats

from models.planning.frontier import fit_frontier
from schemas.errors import UnfitData
from schemas.reasons import PLANNED
from schemas.settings.costs import Cut, Damage, Effects, Turnings

# These are judgements.
FEWEST_VISITS = 60  # eight or nine for each of a wear model's seven parameters
FEWEST_CASES = 15  # of one kind of damage, and of its absence: five for each fixed effect
MOST_VISITS = 1500  # for the mixed models, whose cost grows steeply; whole vehicles are sampled
# Planned turnings keep to a fixed interval if the coefficient of variation of their distances is under this.
MOST_VARIATION = 0.15
# The reasons that stand for each kind of damage.
DAMAGE = {
    "rcf": ["3", "10", "shelling", "spalling", "thermal cracks"],
    "flat": ["4", "6", "8", "flat"],
    "other": ["7", "11", "12", "hollow wear"],
}

_LEVELS = {"month_sd": "month", "unit_sd": "vehicle", "vehicle_sd": "bogie_key"}


def kinds_of_damage(visits: pl.DataFrame) -> list[str]:
    return [kind for kind in DAMAGE if FEWEST_CASES <= _has(visits, kind).sum() <= visits.height - FEWEST_CASES]


def fit_wear(visits: pl.DataFrame, column: str, like: Effects | None = None) -> Effects | None:
    """The paper's equation 2, a linear mixed model in the distance M, by REML. None with too few visits.

        change = β₀ + β₁M + β₂M² + u(month) + u(vehicle) + u(bogie) + ε

    Args:
        visits: A row for each visit.
        column: The change in service that is modelled.
        like: A model whose variances are kept. Only the β are then fitted, by least squares, which is quick to repeat.
    """
    from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec

    visits = _sampled(visits.drop_nulls(column))
    if visits.height < FEWEST_VISITS:
        return None
    values, scale = visits[column].to_numpy(), float(visits["thousands_km"].to_numpy().mean())
    design = np.vander(visits["thousands_km"].to_numpy() / scale, 3, increasing=True)
    fixed, spreads = np.linalg.lstsq(design, values)[0], {}
    if not like and np.ptp(values - design @ fixed) > 1e-9:
        levels = _indicators(visits)
        components = VCSpec(
            list(levels), [[list(range(m.shape[1]))] for m in levels.values()], [[m.toarray()] for m in levels.values()]
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a variance is at zero, which is a fine answer
            found = MixedLM(
                values, design, np.zeros(values.size), exog_re=np.empty((values.size, 0)), exog_vc=components
            ).fit(method="lbfgs")
        if not np.isfinite(found.fe_params).all():
            raise UnfitData(f"The mixed model of {column} did not converge.")
        fixed, spreads = (
            found.fe_params,
            dict(zip(levels, np.sqrt(found.vcomp), strict=True)) | {"noise_sd": found.scale**0.5},
        )
    return Effects.model_validate(
        (like.model_dump() if like else spreads)
        | {"intercept": fixed[0], "distance": list(fixed[1:] / [scale, scale**2])}
    )


def fit_damage(visits: pl.DataFrame, kind: str, like: Effects | None = None) -> Damage:
    """The paper's equation 3, a logistic mixed model in the distance M and the diameter D, by variational Bayes.

        logit P(damage) = β₀ + β₁M + β₂D + u(month) + u(vehicle) + u(bogie)

    `kind` is a key of DAMAGE, and the other arguments are as for `fit_wear`.
    """
    from statsmodels.genmod.bayes_mixed_glm import BinomialBayesMixedGLM
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    visits = _sampled(visits)
    raw = visits.select("thousands_km", "diameter_before_mm").to_numpy()
    centre, spread = raw.mean(axis=0), np.maximum(raw.std(axis=0), 1e-9)
    design, occurred = np.column_stack([np.ones(visits.height), (raw - centre) / spread]), _has(visits, kind) * 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fixed, spreads = GLM(occurred, design, Binomial()).fit().params, like.model_dump() if like else {}
        if not like:
            levels = _indicators(visits)
            which = np.repeat(range(len(levels)), [matrix.shape[1] for matrix in levels.values()])
            model = BinomialBayesMixedGLM(
                occurred, design, sparse.hstack(list(levels.values()), "csr"), which, vcp_p=2, fe_p=5
            )
            start = np.concatenate([fixed, np.full(len(levels), -1.0), np.zeros(which.size)])
            found = model.fit_vb(mean=start, sd=np.full(start.size, 0.3))
            fixed, spreads = found.fe_mean, dict(zip(levels, np.exp(found.vcp_mean), strict=True))
    slopes = fixed[1:] / spread
    return Damage.model_validate(
        spreads | {"intercept": fixed[0] - slopes @ centre, "distance": [slopes[0]], "diameter": slopes[1]}
    )


def cut_terms(visits: pl.DataFrame, kinds: list[str]) -> tuple[list[str], np.ndarray]:
    """The names and columns of equation 4, leaving out any that do not vary."""
    run = visits["thousands_km"].fill_null(strategy="mean").fill_null(0).to_numpy()
    terms = {
        "distance": run,
        "flange_thickness": visits["flange_thickness_before_mm"].fill_null(strategy="mean").fill_null(0).to_numpy(),
    }
    for kind in kinds:
        terms |= {kind: _has(visits, kind) * 1.0, f"{kind} by distance": _has(visits, kind) * run}
    terms = {"intercept": np.ones(visits.height)} | {
        name: values for name, values in terms.items() if np.ptp(values) > 1e-9
    }
    return list(terms), np.column_stack(list(terms.values()))


def fit_cut(visits: pl.DataFrame, damage: dict[str, Damage]) -> tuple[Cut, dict[str, Damage]]:
    """The paper's equation 4, a stochastic frontier in the distance M and the flange thickness F.

        cut = β₀ + β₁M + β₂F + Σ (aₖ + bₖM) over the kinds of damage present + normal noise + half-normal excess

    Returns it, and `damage` with each kind's aₖ and bₖ. If the cuts show no excess, the fit is by least squares.
    """
    names, design = cut_terms(visits, list(damage))
    cuts = visits["cut_mm"].to_numpy()
    try:
        frontier = fit_frontier(cuts, design)
        found, noise, excess = frontier.coefficients, frontier.noise_sd, frontier.excess_sd(np.ones((1, 1)))[0]
    except UnfitData:
        found = np.linalg.lstsq(design, cuts)[0]
        noise, excess = (cuts - design @ found).std(), 0
    term = dict(zip(names, found.tolist(), strict=True))
    own = {name: term.get(name, 0) for name in ("intercept", "distance", "flange_thickness")}
    return Cut(**own, noise_sd=noise, excess_sd=excess), {
        kind: model.model_copy(
            update={"cut_mm": term.get(kind, 0), "cut_mm_per_distance": term.get(f"{kind} by distance", 0)}
        )
        for kind, model in damage.items()
    }


def fixed_interval(visits: pl.DataFrame) -> float | None:
    """The distance at which planned turnings are done, if they keep to one."""
    planned = visits.filter(reason=PLANNED)["thousands_km"].to_numpy()
    is_fixed = planned.size >= FEWEST_CASES and stats.variation(planned) < MOST_VARIATION
    return float(np.median(planned)) if is_fixed else None


def fit_turnings(visits: pl.DataFrame, interval: float | None) -> Turnings:
    """Kaplan–Meier, with the turnings that a fixed `interval` brought about as censored."""
    run = visits["thousands_km"].to_numpy()
    is_planned = visits["reason"].eq_missing(PLANNED).to_numpy() | (
        visits["reason"].is_null().to_numpy() & (run >= 0.95 * (interval or 0))
    )
    turned = stats.ecdf(stats.CensoredData.right_censored(run, is_planned & bool(interval))).cdf
    distances = np.unique(np.quantile(run, np.linspace(0, 1, 26)).round(3))
    return Turnings(
        distance=[0.9 * distances[0], *distances], share_turned=[0, *turned.evaluate(distances + 1e-3).round(4)]
    )


def _has(visits: pl.DataFrame, kind: str) -> np.ndarray:
    return visits["reason"].is_in(DAMAGE[kind]).fill_null(False).to_numpy()


def _sampled(visits: pl.DataFrame) -> pl.DataFrame:
    if visits.height <= MOST_VISITS:
        return visits
    vehicles = visits["vehicle"].unique().sort()
    chosen = vehicles.sample(max(2, len(vehicles) * MOST_VISITS // visits.height), seed=1)
    return visits.filter(pl.col("vehicle").is_in(chosen.implode()))


def _indicators(visits: pl.DataFrame) -> dict[str, sparse.csr_array]:
    return {
        name: sparse.csr_array(
            (np.ones(visits.height), (np.arange(visits.height), visits[column].rank("dense").to_numpy() - 1))
        )
        for name, column in _LEVELS.items()
    }
