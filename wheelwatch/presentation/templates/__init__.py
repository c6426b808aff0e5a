"""The templates of everything that is written as HTML. Each escapes what it is given."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from alerts.rules import RULES
from kpi.targets import result_words
from kpi.units import Units
from kpi.wording import counted
from wheelwatch.presentation.labels import SIGNS, heading, model_title
from wheelwatch.presentation.markup import as_html
from wheelwatch.presentation.shown import number_format


def render(name: str, shown: Units, **values: object) -> str:
    """The filters `shown`, `as_html`, `heading` and `figure` give what they are handed in the units of `shown`."""
    return _templates().get_template(f"{name}.html.jinja").render(values, rules=RULES, signs=SIGNS, shown=shown)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"shown": _shown, "as_html": _as_html, "heading": _heading, "figure": _figure}
    templates.filters |= {"model_title": model_title, "target_result": result_words, "counted": counted}
    return templates


@pass_context
def _shown(context: Context, words: str | None) -> str:
    return context["shown"].text(words or "")


@pass_context
def _as_html(context: Context, message: str) -> Markup:
    return as_html(_shown(context, message))


@pass_context
def _heading(context: Context, column: str) -> str:
    return _shown(context, heading(column))


@pass_context
def _figure(context: Context, value: float | None, column: str) -> str:
    if value is None:
        return "–"
    units: Units = context["shown"]
    specification, _, suffix = (number_format(column, units) or "%,.0f").removeprefix("%").partition("f")
    return f"{units.row({column: float(value)})[column]:{specification}f}{suffix}"
