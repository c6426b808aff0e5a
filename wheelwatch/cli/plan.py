"""The `plan` commands: when to turn, how deep, and what it costs."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from wheelwatch.cli.options import (
    AsOfOption,
    FleetOption,
    JsonOption,
    PlotOption,
    TableArgument,
    WorkspaceOption,
    column_option,
    command_group,
    iso_date,
    open_workspace,
)
from wheelwatch.cli.terminal import progress, say, say_table

app = command_group("Plan turnings, policies and costs.")

TableOutput = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also write it, as .xlsx or .csv.")
]


@app.command()
def interval(
    limit: Annotated[float, typer.Option(metavar="MM", help="The wear that is allowed between turnings.")],
    file: TableArgument = None,
    distance: Annotated[str | None, column_option("The distance run, in km.")] = None,
    wear: Annotated[str | None, column_option("The wear over that distance, in mm.")] = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Find the distance that wheels run before a wear limit.

    The maintenance interval is given as gamma-percent lives in km (Cang & Tuan 2012).
    """
    from kpi.units import METRIC, Units
    from wheelwatch.api.planning import plan_interval
    from wheelwatch.cli.results import Output, say_frame

    source = file or open_workspace(workspace)
    with progress():
        result = plan_interval(source, distance, wear, limit=limit, fleet=fleet)

    def as_text() -> None:
        bins, nine = result.bins, result.lives.filter(percent=90).row(0, named=True)
        units = METRIC if isinstance(source, Path) else Units.of(source.settings)
        say(
            units.text(
                f"Nine wheels in ten stay within {limit:g} mm for {nine['best_law_life_km']:,.0f} km (95% interval "
                f"{nine['best_law_low_km']:,.0f} to {nine['best_law_high_km']:,.0f} km; {result.best_law} law). "
                f"The paper's formula gives {nine['life_km']:,.0f} km."
            )
        )
        unit = "mm per 100,000 km"
        mean, sd, *edges = (units.value(float(rate), unit) for rate in (bins.mean, bins.sd, *bins.edges))
        say(f"\n{result.rates.size:,} wear rates ({units.name(unit)}): mean {mean:.5f}, SD {sd:.5f}.")
        say_table(["from", "to", "count"], zip(edges, edges[1:], bins.counts.tolist(), strict=False))
        say("\nThe χ² test of each law, and its maximum-likelihood fit, best first:")
        say_frame(result.fits.join(result.tests, on="law", maintain_order="left"))
        say("\nLives:")
        say_frame(result.lives, units=units)
        for note in result.notes:
            say(note)

    Output(source, fleet, as_json, plot).give("interval", result, as_text)


@app.command()
def cost(
    study: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A study's settings. Default: the paper's.")
    ] = None,
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Also vary each assumption.")] = False,
    template: Annotated[bool, typer.Option("--template", help="Print the paper's settings, to edit.")] = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    _: Annotated[Path | None, typer.Option("--workspace", "-w", hidden=True)] = None,  # every command takes it
) -> None:
    """Compare the life-cycle costs of turning strategies.

    Every strategy is costed at every interval (Andrade & Stow 2017).
    """
    from wheelwatch.api.planning import PAPER_STUDY, plan_cost
    from wheelwatch.cli.results import Output

    if template:
        say(PAPER_STUDY.read_text(encoding="utf-8"))
        return
    with progress():
        result = plan_cost(study, sensitivity=sensitivity)

    def as_text() -> None:
        unit = result.distance_unit
        say(
            f"{result.currency} per 1000 {unit} per wheelset, by turning interval in 1000 {unit}; "
            f"{result.wheelsets:,} simulated wheelsets."
        )
        grid = result.cells.cast({"interval": str}).pivot("interval", index="strategy", values="cost")
        say_table(
            [name.removesuffix(".0") for name in grid.columns],
            [(name, *(f"{value:.2f}" for value in row)) for name, *row in grid.rows()],
        )
        say("\nSavings, averaged over the intervals, with 95% intervals:")
        rows = result.strategies[1:].to_dicts()
        say_table(
            ["strategy", f"on {result.strategies['strategy'][0]}", "", "on its like"],
            [
                (
                    row["strategy"],
                    _percent(row, "saving"),
                    "" if row["comparable"] else "not comparable on cost alone",
                    ""
                    if row["comparable"] or row["peer"] == row["strategy"]
                    else f"{_percent(row, 'peer_saving')} on {row['peer']}",
                )
                for row in rows
            ],
        )
        say("ETT is economic tyre turning. KIR keeps a wheel running unturned, which differs in safety.")
        if result.sensitivity is not None:
            say("\nThe first strategy's cost, and each saving in %, as one assumption moves:")
            say_table(
                result.sensitivity.columns,
                [(name, *(f"{value:.1f}" for value in row)) for name, *row in result.sensitivity.rows()],
            )
        elif not study:
            say(
                "The paper leaves some inputs out: --template shows what is assumed, and --sensitivity what it changes."
            )

    Output(None, None, as_json, plot).give("cost", result, as_text)


def _percent(row: dict[str, float], name: str) -> str:
    return f"{row[name]:.1f}% ({row[f'{name}_low']:.1f} to {row[f'{name}_high']:.1f})"


@app.command()
def policy(
    as_json: JsonOption = False, plot: PlotOption = None, fleet: FleetOption = None, workspace: WorkspaceOption = None
) -> None:
    """Find the cheapest turning interval and alert diameter. The search keeps within the fleet's limits."""
    import polars as pl

    from kpi.units import Units
    from kpi.wording import roughly
    from wheelwatch.api.planning import plan_policy
    from wheelwatch.cli.results import Output, say_frame

    source = open_workspace(workspace)
    with progress():
        result = plan_policy(source, fleet)

    def as_text() -> None:
        units = Units.of(source.settings)
        say(units.text(result.verdict))
        say(
            f"Today: {units.text(result.current['policy'].lower())}, at about {roughly(result.yearly['budget'])} "
            f"{result.currency} a year.\n"
        )
        say_table(["part", "where it comes from"], [(part, units.text(how)) for part, how in result.parts.items()])
        far = f"1000 {units.name('km')}"
        say(f"\nThe cheapest policies, in {result.currency} per {far} per wheelset, with intervals in {far}:")
        figures = units.value(pl.col("interval"), "km"), units.value(pl.col("cost"), "per 1000 km")
        tried = result.tried.filter("comparable").with_columns(figures)
        if units.is_imperial:  # a strategy is named by its diameter
            named = pl.col("strategy").str.replace(r"ETT (\S+)", "ETT $1 mm")
            tried = tried.with_columns(named.map_elements(units.text, pl.String))
        say_frame(tried, 8, units)
        say("Policies that keep wheels running unturned differ in safety, and are only in --json.")

    Output(source, fleet, as_json, plot).give("policy", result, as_text)


@app.command()
def waste(
    as_json: JsonOption = False, plot: PlotOption = None, fleet: FleetOption = None, workspace: WorkspaceOption = None
) -> None:
    """Show the avoidable metal per lathe and per operator."""
    from kpi.units import Units
    from wheelwatch.api.planning import avoidable_metal
    from wheelwatch.cli.results import Output

    source = open_workspace(workspace)
    result, units = avoidable_metal(source, fleet), Units.of(source.settings)

    def as_text() -> None:
        def span(row: dict[str, float], unit: str, form: str) -> str | float | None:
            likely, low, high = (row[f"avoidable{end}_{unit}"] for end in ("", "_low", "_high"))
            return (
                "the thriftiest" if low == high == 0 else likely and f"{likely:{form}} ({low:{form}} to {high:{form}})"
            )

        say("Cut beyond the thriftiest on like work, with 95% intervals. Only those marked stand out from chance.")
        say_table(
            [
                "",
                "visits",
                f"{units.name('mm')} per turning",
                f"{units.name('km')} of life per turning",
                f"{result['currency'][0]} a year",
                "",
            ],
            [
                (
                    f"{row['kind']} {row['name']}",
                    row["visits"],
                    span(row, "mm", ".3f" if units.is_imperial else ".1f"),
                    span(row, "km", ",.0f"),
                    span(row, "money_per_year", ",.0f"),
                    "stands out" * row["stands_out"],
                )
                for row in units.table(result).to_dicts()
            ],
        )
        say("Before drawing conclusions about a person, check whether they are given the worse wheels.")

    Output(source, fleet, as_json, plot).give("waste", result, as_text)


@app.command()
def outlook(
    at: Annotated[date, typer.Option(parser=iso_date, metavar="DATE", help="The day to forecast.")],
    as_of: AsOfOption = None,
    output: TableOutput = None,
    as_json: JsonOption = False,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Forecast what each wheel will measure on a day.

    It assumes that the wheel is not turned first, and gives its chance of being out of limits.
    """
    from kpi.units import Units
    from wheelwatch.api.planning import plan_outlook
    from wheelwatch.cli.results import Output, say_frame
    from wheelwatch.presentation.exports import format_of, to_bytes

    source = open_workspace(workspace)
    with progress():
        result = plan_outlook(source, at, as_of=as_of, fleet=fleet)
    if output:
        output.write_bytes(to_bytes(result, format_of(output)))

    def as_text() -> None:
        likely = (result["chance_out_of_limit"] >= 0.5).sum()
        say(
            f"Of {result.height:,} sizes, {likely:,} will likelier than not be out of limits on {at}."
            + (f" All are in {output}." if output else "")
        )
        if not output:
            say("Low and high hold nine gauge readings in ten. The likeliest to be out of limits first:")
            shown = result.sort("chance_out_of_limit", descending=True, nulls_last=True, maintain_order=True)
            say_frame(
                shown.select(
                    "vehicle",
                    "bogie",
                    "wheelset",
                    "bogie_position",
                    "axle",
                    "side",
                    "dimension",
                    "^.*_mm$",
                    "chance_out_of_limit",
                ),
                units=Units.of(source.settings),
            )

    Output(None, None, as_json, simulated=result["simulated"].any()).give("outlook", result, as_text)


@app.command()
def worklist(
    weeks: Annotated[int, typer.Option(min=1, max=520)] = 6,
    output: TableOutput = None,
    sheet: Annotated[
        Path | None, typer.Option(help="Also write a lathe sheet: .html to print, or .xlsx to fill in and load.")
    ] = None,
    as_of: AsOfOption = None,
    as_json: JsonOption = False,
    fleet: FleetOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """List the wheelsets that are due in the coming weeks.

    Each has its reason and its job: turn, economic turn, renew, measure again or measure.
    """
    from kpi.units import Units
    from schemas.errors import UsageError
    from wheelwatch.api.planning import work_list
    from wheelwatch.cli.results import Output, say_frame
    from wheelwatch.presentation.exports import format_of, to_bytes
    from wheelwatch.presentation.lathe_sheet import LatheSheet

    if sheet and sheet.suffix.lower() not in (".html", ".xlsx"):
        raise UsageError(f"A lathe sheet is a .html or an .xlsx file, and {sheet.name} is neither.")
    source = open_workspace(workspace)
    result = work_list(source, weeks, fleet=fleet, as_of=as_of)
    if sheet:
        form = LatheSheet.of(source, result, fleet, as_of)
        sheet.write_bytes(form.as_xlsx() if sheet.suffix.lower() == ".xlsx" else form.as_html().encode())
    if output:
        output.write_bytes(to_bytes(result, format_of(output)))

    def as_text() -> None:
        say(
            f"{result.height:,} wheelsets are the likeliest to be due within {weeks} weeks."
            + (f" The lathe sheet is {sheet}." if sheet else "")
            + (f" They are in {output}." if output else "")
        )
        if result.height and not output:
            say_frame(
                result.select(
                    "due",
                    "train",
                    "vehicle",
                    "bogie",
                    "wheelset",
                    "bogie_position",
                    "axle",
                    "chance_percent",
                    "action",
                    "why",
                ),
                units=Units.of(source.settings),
            )

    Output(source, fleet, as_json).give("worklist", result, as_text)
