"""Queries kept as .sql files. They are Jinja templates, so that no list of columns is written twice."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from kpi.visits import VISIT_DAYS
from schemas.record import RecordColumns

# Of a finding: whether it counts against the data-quality score.
IS_FAULT = "rule not in ('half_record', 'corrected')"
# The stored rows that count: their file is not withdrawn, and no later edition of its book has dropped them.
LIVE_ROWS = """(
    from store.rows semi join (from store.files where withdrawn_at is null) using (file_id) where dropped_by is null
)"""
SQL_FOLDER = Path(__file__).parent / "sql"

_TEMPLATES = Environment(loader=FileSystemLoader(SQL_FOLDER), undefined=StrictUndefined, auto_reload=False)


def sql(name: str, **names: object) -> str:
    """`names` are those of tables and columns. Users' values go in as parameters."""
    template = _TEMPLATES.get_template(f"{name}.sql")
    return template.render(
        record_columns=RecordColumns.polars_schema(),
        is_fault=IS_FAULT,
        live_rows=LIVE_ROWS,
        visit_days=VISIT_DAYS,
        **names,
    )
