"""The `fit` commands: one analysis of a workspace or a plain table."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from schemas.errors import UsageError
from wheelwatch.cli.options import (
    FleetOption,
    JsonOption,
    PlotOption,
    TableArgument,
    WorkspaceOption,
    column_option,
    command_group,
    open_workspace,
)
from wheelwatch.cli.terminal import complain, progress, say, say_table

app = command_group("Fit a model to a workspace or to a plain table.")

Time = Annotated[str | None, column_option("The life, or how long it was watched.")]
Event = Annotated[str | None, column_option("1 if it failed, 0 if censored. Default: all failed.")]
Censored = Annotated[str | None, column_option("Instead of --event: 1 if censored.")]
Entry = Annotated[str | None, column_option("The age at which watching began, for late entry.")]
Covariates = Annotated[
    list[str] | None,
    column_option("Repeatable. In a workspace: bogie_position, starts_in_winter, a label.", "--covariate"),
]
Distance = Annotated[str | None, column_option("The distance run since new.")]
Loss = Annotated[str | None, column_option("The diameter lost since new, in mm.")]
Of = Annotated[Literal["turning-interval", "wheel-life"], typer.Option(help="What to model, in a workspace.")]


@app.command()
def paths(
    file: TableArgument = None,
    distance: Distance = None,
    loss: Loss = None,
    wheel: Annotated[str | None, column_option("Which wheel a row is about.")] = None,
    limit: Annotated[
        float | None, typer.Option(metavar="MM", help="Default: new less scrap diameter; 100 for a table.")
    ] = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Fit wear curves to wheels, and project their lives.

    Seven degradation paths are ranked per wheel and per fleet.
    """
    from wheelwatch.api.analysis import fit_paths
    from wheelwatch.cli.results import Output, say_frame

    source = file or open_workspace(workspace)
    result = fit_paths(source, distance, loss, wheel, limit, fleet=fleet)

    def as_text() -> None:
        say("The paths, best first:")
        say_frame(result.fleet)
        say(f"\nProjected lives to {result.limit:g} mm. They are estimates: see how far the paths disagree.")
        best = (
            result.wheels.sort("rank", maintain_order=True).unique("wheel", keep="first").select("wheel", best="path")
        )
        say_frame(
            result.wheels.pivot("path", index="wheel", values="life").join(best, on="wheel", maintain_order="left")
        )

    Output(source, fleet, as_json, plot).give("paths", result, as_text, distance)


@app.command()
def frailty(
    file: TableArgument = None,
    time: Time = None,
    event: Event = None,
    group: Annotated[str | None, column_option("What shares a frailty. In a workspace: bogie or vehicle.")] = None,
    covariate: Covariates = None,
    censored: Censored = None,
    entry: Entry = None,
    baseline: Annotated[Literal["weibull", "piecewise"] | None, typer.Option(help="Default: weibull.")] = None,
    smoothing: Annotated[
        Literal["random-walk", "martingale"] | None, typer.Option(help="The piecewise baseline's prior.")
    ] = None,
    cut: Annotated[list[float] | None, typer.Option(help="Repeatable: where the piecewise hazard may step.")] = None,
    prior: Annotated[
        list[str] | None, typer.Option(metavar="NAME=PRIOR", help='Repeatable, as in "shape=gamma(2, 1)".')
    ] = None,
    preset: Annotated[
        str | None, typer.Option(help="lin-asplund-2013 or lin-asplund-2014, with time in 1000 km.")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also fit the other baseline, and say which is better.")
    ] = False,
    draws: Annotated[int, typer.Option(min=20, help="Per chain, of four.")] = 1000,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    of: Of = "turning-interval",
    as_json: JsonOption = False,
    plot: PlotOption = None,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Find which bogies or vehicles fail sooner than others.

    This is a Bayesian shared gamma-frailty regression. It exits with 1 if the fit is not sound.
    """
    from wheelwatch.api.analysis import fit_frailty
    from wheelwatch.cli.results import Output, say_frame

    if any("=" not in one for one in prior or []):
        raise UsageError('--prior takes NAME=PRIOR, as in "shape=gamma(2, 1)".')
    source, priors = file or open_workspace(workspace), dict(one.split("=", 1) for one in prior or [])
    with progress():
        result = fit_frailty(
            source,
            time,
            event,
            group,
            covariate or [],
            censored=censored,
            entry=entry,
            baseline=baseline,
            smoothing=smoothing,
            cuts=cut or [],
            priors=priors,
            preset=preset,
            compare=compare,
            draws=draws,
            seed=seed,
            of=of,
            fleet=fleet,
        )

    def as_text() -> None:
        say(
            f"{result.baseline.capitalize()} baseline; {result.events:,} events in {result.lifetimes:,} lifetimes;"
            f" {result.sampler}."
        )
        rows = [(name, *list(vars(value).values())[:-1], round(value.ess)) for name, value in result.parameters.items()]
        say_table(["parameter", "mean", "SD", "MC error", "95% HDI from", "to", "R-hat", "effective draws"], rows)
        say("A covariate above zero raises the hazard: such wheels fail sooner.\n\nThe frailest groups:")
        say_frame(result.frailties.sort("mean", descending=True), 10)
        say("\nFor a typical group, at the mean covariates:")
        say_frame(
            result.curves[11::12].select("time", "hazard", "cumulative_hazard", "reliability", "^reliability_.*$")
        )
        if point := result.change_point:
            say(
                f"\nThe hazard rises most at {point.at:,g}, with probability {point.probability:.2f}, "
                f"by a factor of {point.ratio:.3g}."
            )
        if found := result.comparison:
            say(
                f"The better baseline: {found.better} (piecewise less Weibull: "
                f"{found.difference:.1f} ± {found.standard_error:.1f})."
            )

    Output(source, fleet, as_json, plot).give("frailty", result, as_text, time)
    if not result.sound:
        complain(f"This fit is not sound: {'; '.join(result.problems)}. Try more --draws, or firmer priors.")
        raise typer.Exit(1)


@app.command()
def classical(
    file: TableArgument = None,
    time: Time = None,
    event: Event = None,
    covariate: Covariates = None,
    log_covariate: Annotated[list[str] | None, column_option("Repeatable: a covariate taken by its logarithm.")] = None,
    censored: Censored = None,
    entry: Entry = None,
    group: Annotated[
        str | None, column_option("Also fit the Bayesian frailty model by this, for its reliability.")
    ] = None,
    at: Annotated[list[float] | None, typer.Option(min=1e-9, help="Repeatable: where to give the reliability.")] = None,
    of: Of = "turning-interval",
    as_json: JsonOption = False,
    plot: PlotOption = None,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Fit Weibull and lognormal models to lives.

    These are a Weibull log-linear regression, and three-parameter Weibull and lognormal fits.
    """
    from math import exp

    from wheelwatch.api.analysis import fit_classical
    from wheelwatch.cli.results import Output, say_frame

    source = file or open_workspace(workspace)
    with progress():
        result = fit_classical(
            source,
            time,
            event,
            covariate or [],
            log_covariates=log_covariate or [],
            censored=censored,
            entry=entry,
            group=group,
            at=at or [],
            of=of,
            fleet=fleet,
        )

    def as_text() -> None:
        fit = result.regression
        say(f"Weibull regression of log life: shape {fit.shape:.4g}. A coefficient above zero lengthens life.")
        say_table(
            ["term", "coefficient", "standard error"],
            [(name, value, fit.standard_errors[name]) for name, value in fit.coefficients.items()],
        )
        say("\nThree-parameter fits, without covariates:")
        laws = result.three_parameter.items()
        rows = [
            (
                law,
                f.shape if law == "weibull" else f.sigma,
                exp(f.coefficients["intercept"]),
                f.location,
                f.aic,
                f.note or "",
            )
            for law, f in laws
        ]
        say_table(["law", "shape or σ", "scale", "location", "AIC", ""], rows)
        say("\nReliability:")
        say_frame(result.reliability if at else result.reliability[11::12])
        if result.reliability_by_covariates.height:
            say_frame(result.reliability_by_covariates)

    Output(source, fleet, as_json, plot).give("classical", result, as_text, time)


@app.command()
def factors(
    factor: Annotated[list[str], column_option("Give two. In a workspace: vehicle, bogie_position, starts_in_winter.")],
    file: TableArgument = None,
    time: Time = None,
    of: Of = "turning-interval",
    as_json: JsonOption = False,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Test whether lives differ by each of two factors. This is a two-factor analysis of variance."""
    from wheelwatch.api.analysis import two_factor_analysis
    from wheelwatch.cli.results import Output, say_frame

    if len(set(factor)) != 2:
        raise UsageError("Give --factor twice, with two different columns.")
    source = file or open_workspace(workspace)
    result = two_factor_analysis(source, factor[0], factor[1], time, of=of, fleet=fleet)
    Output(source, fleet, as_json).give("factors", result, lambda: say_frame(result))


@app.command()
def backtest(
    file: TableArgument = None,
    distance: Distance = None,
    loss: Loss = None,
    wheel: Annotated[list[str] | None, column_option("Repeatable: what tells one set of wheels from another.")] = None,
    limit: Annotated[float, typer.Option(metavar="MM", help="For a table: the loss at which a wheel is scrap.")] = 100,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Measure the forecasts on your own history.

    Past forecasts of scrapping and of readings are set beside what happened, and beside simple rules.
    """
    from wheelwatch.api import analysis
    from wheelwatch.cli.results import Output

    source = file or open_workspace(workspace)
    with progress():
        result = analysis.backtest(source, distance, loss, wheel or [], limit, fleet=fleet)

    def as_text() -> None:
        if result.forecasts:
            say(
                f"Of {result.forecasts:,} past forecasts of scrapping, "
                f"{result.coverage:.0%} fell inside their 90% interval."
            )
            say(f"{result.too_early:.0%} came earlier, as happens when wheels are renewed before they reach the limit.")
            errors = [("wheelwatch", result.median_error_km), ("straight line", result.straight_line_median_error_km)]
            say_table(["", "median error, km"], errors)
        else:
            say("Scrapping cannot be replayed: that needs odometers, a scrap diameter and years of turnings.")
        if result.readings.height:
            say("\nPast forecasts of the next readings, and their mean error in mm. Turnings in between are left out.")
            say_table(
                [
                    "dimension",
                    "forecasts",
                    "days ahead",
                    "inside the 90% interval",
                    "wheelwatch",
                    "last reading",
                    "fleet's slope",
                ],
                [
                    (name, count, round(days), f"{share:.0%}", *(f"{mm:.2f}" for mm in errors))
                    for name, count, days, share, *errors, _, _ in result.readings.rows()
                ],
            )
            for name, method, weight in result.readings["dimension", "plain_method", "plain_weight"].rows():
                if weight:
                    share = "its forecasts" if weight == 1 else f"forecasts that are {weight:.0%} its own"
                    say(f'For {name} the plain method "{method}" has done better than the model, so you get {share}.')
            if not result.readings["plain_weight"].sum():
                say("No plain method has done clearly better than the model, so you get the model's forecasts.")

    Output(source, fleet, as_json, plot).give("backtest", result, as_text)


@app.command()
def wear(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it as a study, for `plan cost`.")
    ] = None,
    as_json: JsonOption = False,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Fit the cost study's models to your records. These are its models of wear, of damage and of the cut."""
    import tomli_w

    from wheelwatch.api.planning import fit_study
    from wheelwatch.cli.results import Output

    source = open_workspace(workspace)
    with progress():
        own = fit_study(source, fleet)
    study = own.study
    if output:
        heading = "".join(f"# {part}: {origin}\n" for part, origin in own.parts.items())
        output.write_text(heading + tomli_w.dumps(study.model_dump(exclude_none=True)), encoding="utf-8")

    def as_text() -> None:
        say_table(["part", "where it comes from"], own.parts.items())
        say("\nM is thousands of km since the last turning, D the diameter. Wear is in mm, damage in log odds.")
        models = {**dict(study.wear), **{f"{kind} damage": model for kind, model in study.damage.items()}}
        rows = [
            (
                name,
                m.intercept,
                *[*m.distance, None, None][:2],
                m.diameter,
                m.month_sd,
                m.unit_sd,
                m.vehicle_sd,
                m.noise_sd,
            )
            for name, m in models.items()
        ]
        say_table(["model", "intercept", "M", "M²", "D", "month SD", "vehicle SD", "bogie SD", "noise SD"], rows)
        cut = study.cut
        say(
            f"\nCut: {cut.intercept:.3g} {cut.flange_thickness:+.3g}·Sd {cut.distance:+.3g}·M + damage; "
            f"noise SD {cut.noise_sd:.3g}, excess SD {cut.excess_sd:.3g}."
        )

    Output(source, fleet, as_json).give("wear", {"parts": own.parts, "study": study}, as_text)
