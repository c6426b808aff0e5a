"""The snapshot's tables as files for other programs."""

import codecs
import os
from pathlib import Path
from typing import IO, Literal

import polars as pl

from schemas.dates import date_text
from schemas.errors import UsageError, WheelwatchError
from schemas.tables import TABLES
from warehouse.folder import Folder
from warehouse.snapshot.reader import Snapshot


def export_all(workspace: Folder, folder: Path, form: Literal["parquet", "csv"], bom: bool = False) -> list[Path]:
    """Each table under its own name. All are written before any takes the place of the last, by one rename."""
    if any(
        folder.resolve().is_relative_to(own.resolve())
        for own in (workspace.inbox, workspace.archive, workspace.snapshot)
    ):
        raise UsageError(f"{folder} is one of the workspace's own folders. Export to another.")
    with workspace.lock("export", "another export to finish"):
        snapshot = Snapshot(workspace)
        drafts = {name: folder / f".{name}.{form}.tmp" for name in TABLES}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, draft in drafts.items():
                table = snapshot.exported(name)
                with draft.open("wb") as file:
                    if form == "csv":
                        file.write(codecs.BOM_UTF8 * bom)
                        write_csv(table, file)
                    else:
                        table.write_parquet(file)
                    file.flush()
                    os.fsync(file.fileno())
            return [draft.replace(folder / f"{name}.{form}") for name, draft in drafts.items()]
        except OSError as error:
            raise WheelwatchError(f"The tables cannot be written to {folder}: {error.strerror or error}.") from None
        finally:
            for draft in drafts.values() if folder.is_dir() else []:
                draft.unlink(missing_ok=True)


def write_csv(table: pl.DataFrame, file: IO[bytes]) -> None:
    """Safe to open in a spreadsheet."""
    file.flush()  # polars writes past Python's buffer
    _without_formulas(with_dates_as_known(table)).write_csv(
        file, datetime_format="%Y-%m-%d %H:%M:%S", time_format="%H:%M:%S", float_scientific=False
    )


def with_dates_as_known(table: pl.DataFrame) -> pl.DataFrame:
    """A date known only to the month is written so, not as the first of that month."""
    if "month_only" not in table.columns:
        return table
    if table["month_only"].any():
        dates = [name for name in ("date", "event_date", "first_date", "previous_date") if name in table.columns]
        table = table.with_columns(date_text(name).alias(name) for name in dates)
    return table.drop("month_only")


def _without_formulas(table: pl.DataFrame) -> pl.DataFrame:
    """An apostrophe before any text that a spreadsheet would run. The readers take it off again."""

    def guarded(name: str) -> pl.Expr:
        text = pl.col(name)
        runs = text.str.contains(r"^'*(\s*[=+\-@]|[\t\r])") & ~text.str.contains(r"^-\d+(\.\d+)?$")
        return pl.when(runs).then("'" + text).otherwise(text).alias(name)

    return table.with_columns(guarded(name) for name, dtype in table.schema.items() if dtype == pl.String)
