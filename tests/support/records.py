"""Small sets of records, and ways to load and compare them."""

import csv
from datetime import date, timedelta
from pathlib import Path

import polars as pl
from polars.testing import assert_frame_equal

from schemas.tables import TABLES
from warehouse.snapshot.reader import Snapshot
from wheelwatch.api.demo import REAL_RECORDS

DATA = Path(__file__).parents[1] / "data"
LAYOUTS = DATA / "layouts"
TUTORIAL_FILE = DATA.parents[1] / "docs" / "tutorial" / "lathe_2025.csv"
MALMBANAN = REAL_RECORDS
# The Malmbanan records span years, and tests follow the alerts on their old cuts.
WHEELS_1250 = "alerts.history_after_days = 9999\n[fleets.default]\nnew_diameter_mm = 1250\nscrap_diameter_mm = 1150\n"
HEADER = "date,vehicle,axle,side,diameter_before_mm,diameter_after_mm"
LEDGER = ["records", "wear", "visits", "lives", "bogies", "vehicles"]
_VALIDATED = set()  # many tests leave the same tables


def turning(number=0, **changes):
    """The `number`th turning of one wheel: 150 days and 50,000 km apart, with 5 mm of wear and a 10 mm cut."""
    row = {
        "date": date(2020, 1, 15) + timedelta(150 * number),
        "vehicle": "101",
        "bogie": "B1",
        "bogie_position": 1,
        "axle": 1,
        "side": "left",
        "odometer_km": 100_000 + 50_000 * number,
        "diameter_before_mm": 1245.0 - 15 * number,
        "diameter_after_mm": 1235.0 - 15 * number,
    }
    return row | changes


def history(count=5, **changes):
    return [turning(number, **changes) for number in range(count)]


def visit(number=0, **changes):
    """The same for the six wheels of a bogie, each a little different."""
    rows = []
    for axle in (1, 2, 3):
        for side in ("left", "right"):
            row = turning(number, axle=axle, side=side)
            row["diameter_before_mm"] += len(rows) / 10
            rows.append(row | changes)
    return rows


def write_rows(path, rows):
    rows = rows.to_dicts() if isinstance(rows, pl.DataFrame) else rows
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def load_rows(workspace, rows, name="depot.csv", as_of=None):
    return workspace.load(write_rows(workspace.folder.root.parent / name, rows), as_of=as_of)


def add_settings(workspace, text):
    with workspace.folder.settings_file.open("a", encoding="utf-8") as file:
        file.write(text + "\n")


def found(workspace):
    """Each finding as (row, rule)."""
    return workspace.table("findings").select("source_row", "rule").rows()


def assert_same_tables(one, other, tables=LEDGER):
    """Equal but for where each row came from."""
    for name in tables:
        left, right = (w.table(name).drop("^source_.*$") for w in (one, other))
        assert_frame_equal(left, right, check_exact=False, abs_tol=1e-9, rel_tol=0)


def assert_tables_fit_their_models(workspace):
    if (workspace.folder.snapshot / "manifest.json").exists():
        snapshot = Snapshot(workspace.folder)
        for name, model in TABLES.items():
            rows = snapshot.table(name)
            if rows.height and (content := (name, str(rows.schema), hash(tuple(rows.hash_rows())))) not in _VALIDATED:
                model.validate(rows, lazy=True)
                _VALIDATED.add(content)
