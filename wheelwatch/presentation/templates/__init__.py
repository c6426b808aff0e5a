"""The templates of everything that is written as HTML. Each escapes what it is given."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from alerts.rules import RULES
from kpi.targets import result_words
from kpi.wording import counted
from wheelwatch.presentation.labels import COLUMNS, SIGNS, heading, model_title
from wheelwatch.presentation.markup import as_html


def render(name: str, **values: object) -> str:
    return _templates().get_template(f"{name}.html.jinja").render(values, rules=RULES, signs=SIGNS)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"heading": heading, "figure": _figure, "model_title": model_title}
    templates.filters |= {"as_html": as_html, "target_result": result_words, "counted": counted}
    return templates


def _figure(value: float | None, column: str) -> str:
    if value is None:
        return "–"
    specification, _, suffix = (COLUMNS.get(column, ("", None))[1] or "%,.0f").removeprefix("%").partition("f")
    return f"{value:{specification}f}{suffix}"
