"""The one place that opens DuckDB."""

import errno
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal

import duckdb
import polars as pl

from schemas.errors import WheelwatchError, disk_full
from schemas.tables import TABLES
from warehouse.folder import Folder
from warehouse.migrate import migrate, refuse_newer
from warehouse.snapshot import part_store

_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    # Extensions are downloaded at run time, and nothing may leave the machine.
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # Pinned, so that a newer DuckDB does not write files that an older one cannot open.
    "storage_compatibility_version": "v1.4.0",
    "memory_limit": "1000MB",  # beyond this DuckDB spills to disk
    "preserve_insertion_order": False,
    "checkpoint_threshold": "256MB",  # closing makes one anyway; the default would after each batch of a large load
}

_ROW_GROUP = 122_880
_INTERRUPTED = "Query interrupted"  # DuckDB's word for Ctrl+C
_OF_THE_MACHINE = (duckdb.OperationalError, duckdb.FatalException)
_LEDGER_TABLE = re.compile(
    rf"\b(?:from|join)\s+(?:main\.)?\"?({'|'.join(part_store.NAMES & set(TABLES))})\b", re.IGNORECASE
)

Parameters = Mapping[str, object] | None
StateKey = Literal[
    "ledger",  # the list of the Parquet parts, as JSON; none until the rows have been checked
    "revision",  # counts the batches of wheels that were checked
    "refreshed_to",  # the last file with which the rows were checked and the KPIs computed to the end
    "reread_by",  # the reader that has looked over the files that earlier ones stored
    "judged_with",  # a stamp of the checks and settings that gave the records
    "fleet_unchecked_after",  # the revision after which the fleet-wide checks have not seen the wheels, if any
    "surveyed",  # the settings and rows that the fleets were last looked over with
    "gauge_tolerances",  # what that found, by fleet, as JSON
    "rolled_up_at",  # the revision that the figures of visits, bogies, vehicles and fleets stand for
    "odometers_from",  # a stamp of the files and settings that gave the running totals, if there are any
    "summed_at",  # the revision that the KPIs' sums stand for
    "summed_with",  # a stamp of the limits and formulas that gave them
    "labels_read_with",  # a stamp of the labels that the stored files were read for; empty for none
    "labelled_with",  # the same, with the files, when their values were last worked out
    "fleets_compared_with",  # a stamp of the records and labels that gave the differences
    "fitted_with",  # a stamp of what the models were last given
    "detected_with",  # the same, with the alerts' settings, when every detector last ran
    "alerts_to_carry_over",  # set by a migration that changes what alerts are about
    "as_of",  # the day that the last run took for today, if it was told one
    "actions_as_of",  # the day for which the actions were listed
    "actions_with",  # a stamp of that day, and of the models and alerts that gave them
]


class _BorrowedFrame:
    """DuckDB keeps what it is given until the transaction ends, so it is given this, which lets go sooner."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._table = frame.to_arrow(compat_level=pl.CompatLevel.newest())

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        # DuckDB gives each batch to one thread, so a frame in one piece would use one core.
        return self._table.to_reader(_ROW_GROUP).__arrow_c_stream__(requested_schema)

    def release(self) -> None:
        del self._table


class Database:
    """An open warehouse. Values go in as `$name` parameters or as named frames, never as SQL text.

    A query can read the tables of the Parquet parts by their names, like any other.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection, workspace: Folder) -> None:
        self._connection, self._in_transaction = connection, False
        self.parts = part_store.PartStore(
            workspace.snapshot, partial(self.state, "ledger"), partial(self.set_state, "ledger")
        )

    def execute(self, sql: str, parameters: Parameters = None, **frames: pl.DataFrame) -> None:
        with self._seeing(sql, frames):
            self._connection.execute(sql, parameters).complete()

    def query(self, sql: str, parameters: Parameters = None, **frames: pl.DataFrame) -> pl.DataFrame:
        with self._seeing(sql, frames):
            return _with_empty_columns_folded(self._connection.sql(sql, params=parameters).pl())

    def value(self, sql: str, parameters: Parameters = None) -> Any:
        """The first value of the first row, or None."""
        with self._seeing(sql, {}):
            rows = self._connection.execute(sql, parameters).fetchall()
        return rows[0][0] if rows else None

    def append(self, table: str, rows: pl.DataFrame) -> None:
        """Insert `rows` by their columns' names. A column that `table` lacks is an error, even if it is empty."""
        if unknown := set(rows.columns) - set(self._connection.sql(f"from {table}").columns):
            raise ValueError(f"{table} has no column {', '.join(sorted(unknown))}")
        if rows.is_empty():
            return
        filled = [name for name in rows.columns if rows[name].null_count() < rows.height]
        self.execute(f"insert into {table} by name from incoming", incoming=rows.select(filled))

    def insert(self, table: str, **values: object) -> None:
        """Insert one row."""
        names, places = ", ".join(values), ", ".join(f"${name}" for name in values)
        self.execute(f"insert into {table} ({names}) values ({places})", values)

    def state(self, key: StateKey) -> str | None:
        return self.value("select value from store.state where key = $key", {"key": key})

    def set_state(self, key: StateKey, value: str) -> None:
        if self.state(key) != value:
            self.execute("insert or replace into store.state values ($key, $value)", {"key": key, "value": value})

    @property
    def revision(self) -> int:
        return int(self.state("revision") or 0)

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def transaction(self, *, keep: bool = True) -> Iterator[None]:
        """One that is begun inside another is part of that. Without `keep` it is undone at its end."""
        if self._in_transaction:
            yield
            return
        self._connection.begin()
        self._in_transaction = True
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):  # after a fatal error there is nothing left to roll back
                self._connection.rollback()
            raise
        finally:
            self._in_transaction = False
        (self._connection.commit if keep else self._connection.rollback)()

    @contextmanager
    def _seeing(self, sql: str, frames: Mapping[str, pl.DataFrame]) -> Iterator[None]:
        borrowed = {name: _BorrowedFrame(frame) for name, frame in frames.items()}
        seen = {name: self.parts.scan(name) for name in set(map(str.lower, _LEDGER_TABLE.findall(sql)))} | borrowed
        for name, frame in seen.items():
            self._connection.register(name, frame)
        try:
            yield
        finally:
            for lent in borrowed.values():
                lent.release()
            with suppress(duckdb.Error):  # a failed transaction refuses this too, and drops the view itself
                for name in seen:
                    self._connection.unregister(name)


@contextmanager
def open_warehouse(workspace: Folder) -> Iterator[Database]:
    """Open the warehouse, creating or migrating it. It admits one process, so hold it briefly."""
    refuse_newer(workspace)
    refuse_lost(workspace)
    workspace.root.mkdir(parents=True, exist_ok=True)
    with workspace.lock("warehouse", "another wheelwatch command to finish with the warehouse"):
        try:
            migrate(workspace, _connect)
            with _connect(workspace.database) as connection:
                yield Database(connection, workspace)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise WheelwatchError(disk_full(workspace.root)) from error
            raise
        except RuntimeError as error:
            if str(error) == _INTERRUPTED:  # which is not a step's failure
                raise KeyboardInterrupt from error
            raise
        except _OF_THE_MACHINE as error:
            raise WheelwatchError(_explain(workspace.database, error)) from error


def refuse_lost(workspace: Folder) -> None:
    """A new warehouse would publish over the snapshot, which has the last copy of what people did."""
    if workspace.has_lost_its_warehouse():
        raise WheelwatchError(
            f"{workspace.database} is missing. Run `wheelwatch rebuild`, which reads the archive again and keeps "
            "acknowledgements and retirements; or `wheelwatch restore` with a backup. Nothing was changed."
        )


def is_foreseen(error: BaseException) -> bool:
    """Whether it has words for the user, or comes from the disk or the keyboard. Any other is a defect of the code."""
    return isinstance(error, (WheelwatchError, OSError, *_OF_THE_MACHINE)) or str(error) == _INTERRUPTED


def _with_empty_columns_folded(rows: pl.DataFrame) -> pl.DataFrame:
    """No depot measures every dimension. As one literal, a column takes no memory, and no time to filter or sort."""
    if rows.height < _ROW_GROUP:
        return rows
    return rows.with_columns(pl.lit(None, one.dtype).alias(one.name) for one in rows if one.null_count() == len(one))


def _connect(path: Path) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(path, config=_CONFIG)
    connection.execute("set enable_progress_bar = false").complete()
    return connection


def _explain(path: Path, error: duckdb.Error) -> str:
    cause = str(error).splitlines()[0]
    if any(sign in cause for sign in ("No space left", "quota exceeded", "File too large")):
        return disk_full(path.parent)
    if "lock" in cause.lower().split():
        return f"Another program has {path} open. Close it, and use `wheelwatch export` to read tables."
    if any(sign in cause for sign in ("not a valid DuckDB", "orrupt", "Could not read enough")):
        return f"{path} is damaged. Run `wheelwatch restore` with a backup, or `wheelwatch rebuild`."
    return f"{path}: {cause}"
