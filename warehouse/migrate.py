"""Bringing a warehouse up to this release's stored format.

Each folder under migrations/ is one format version; its files run in the order of their names. A kill
between a schema change and a checkpoint can leave a DuckDB file unopenable, so migrations run on a copy
that replaces the warehouse only when it is complete. The old file stays beside it as a backup.
"""

import shutil
from collections.abc import Callable
from pathlib import Path

import duckdb

from schemas.errors import WheelwatchError
from warehouse.folder import Folder, move, write_atomically

MIGRATIONS = Path(__file__).parent / "migrations"

Connect = Callable[[Path], duckdb.DuckDBPyConnection]


def format_version() -> int:
    return max(int(folder.name) for folder in MIGRATIONS.iterdir() if folder.name.isdigit())


def refuse_newer(workspace: Folder, name: str | None = None) -> None:
    """The version is also kept in a plain file, so that a newer workspace is refused unopened."""
    _refuse_above(_marked_version(workspace), name or str(workspace.root))


def is_current(workspace: Folder) -> bool:
    return workspace.database.exists() and _marked_version(workspace) == format_version()


def migrate(workspace: Folder, connect: Connect) -> None:
    """Create or upgrade the warehouse. The caller holds its lock."""
    path, latest = workspace.database, format_version()
    if is_current(workspace):
        return
    stored = 0
    if path.exists():
        with connect(path) as connection:
            [(stored,)] = connection.execute("select max(version) from store.migrations").fetchall()
        _refuse_above(stored, str(workspace.root))
    if stored < latest:
        draft = path.with_name("migrating.duckdb")
        remove_database(draft)
        if stored:
            shutil.copyfile(path, path.with_name(f"warehouse.format-{stored}.duckdb"))
            shutil.copyfile(path, draft)
        with connect(draft) as connection:
            for version in range(stored + 1, latest + 1):
                for script in sorted((MIGRATIONS / f"{version:04}").glob("*.sql")):
                    connection.execute(script.read_text(encoding="utf-8"))
                connection.execute("insert into store.migrations values (?)", [version])
            connection.execute("checkpoint")
        log_of(path).unlink(missing_ok=True)  # of a deleted warehouse; it must not be replayed into this one
        move(draft, path)
    write_atomically(marker(workspace), f"{latest}\n".encode())


def marker(workspace: Folder) -> Path:
    return workspace.root / "format_version"


def log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def remove_database(path: Path) -> None:
    log_of(path).unlink(missing_ok=True)
    path.unlink(missing_ok=True)


def _marked_version(workspace: Folder) -> int:
    try:
        return int(marker(workspace).read_text())
    except (FileNotFoundError, ValueError):
        return 0


def _refuse_above(stored: int, name: str) -> None:
    if stored > format_version():
        raise WheelwatchError(
            f"{name} was written by a newer wheelwatch (format {stored}; this one reads up to "
            f"{format_version()}). Upgrade wheelwatch. Nothing was changed."
        )
