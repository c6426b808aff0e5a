"""Queries kept as .sql files. They are Jinja templates, so that no list of columns or formula is written twice."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from schemas.record import RecordColumns
from schemas.wear_rate import RATED, rate_sql

# Of a finding: whether it counts against the data-quality score.
IS_FAULT = "rule not in ('half_record', 'corrected')"


class Queries:
    def __init__(self, folder: Path) -> None:
        self._templates = Environment(loader=FileSystemLoader(folder), undefined=StrictUndefined, auto_reload=False)
        self._templates.globals |= {"record_columns": RecordColumns.polars_schema(), "rated": RATED, "rate": rate_sql}
        self._templates.globals["is_fault"] = IS_FAULT

    def __call__(self, name: str, **blanks: object) -> str:
        """`blanks` are our own SQL. Users' values go in as parameters."""
        return self._templates.get_template(f"{name}.sql").render(blanks)


SQL_FOLDER = Path(__file__).parent / "sql"
sql = Queries(SQL_FOLDER)
