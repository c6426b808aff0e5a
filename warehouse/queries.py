"""Queries kept as .sql files. They are Jinja templates, so that no list of columns is written twice."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from schemas.record import RecordColumns
from schemas.visits import VISIT_DAYS

# Of a finding: whether it counts against the data-quality score.
IS_FAULT = "rule not in ('half_record', 'corrected')"
SQL_FOLDER = Path(__file__).parent / "sql"

_TEMPLATES = Environment(loader=FileSystemLoader(SQL_FOLDER), undefined=StrictUndefined, auto_reload=False)


def sql(name: str) -> str:
    """Users' values go in as parameters."""
    template = _TEMPLATES.get_template(f"{name}.sql")
    return template.render(record_columns=RecordColumns.polars_schema(), is_fault=IS_FAULT, visit_days=VISIT_DAYS)
