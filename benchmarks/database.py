"""A million records from a database, against the same from a CSV file."""

import csv
import os
import shutil
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

from benchmarks.measure import WHEELWATCH, Process, new_workspace, process, show, simulated_file
from tests.support import postgres

REPEATS = int(os.environ.get("REPEATS", 3))
SOURCE = '[sources.depot]\nurl = "{}"\nquery = "select * from records"\nwatermark = "id"\nkey = "id"\n'


def run(folder: Path) -> None:
    file = simulated_file(folder / "million.csv", 1_000_000)
    with ExitStack() as stack:
        urls = {"SQLite": _in_sqlite(file, folder / "depot.db")}
        if postgres.PROGRAMS:
            urls["PostgreSQL"] = _in_postgres(file, stack.enter_context(postgres.postgres_server()))
        else:
            show("PostgreSQL", "not installed")
        rounds = [
            {"CSV": _load(folder / "CSV", "", file)}
            | {name: _load(folder / name, SOURCE.format(url)) for name, url in urls.items()}
            for _ in range(REPEATS)
        ]
        show("CSV", f"{median(one['CSV'].seconds for one in rounds):.1f} s, {rounds[0]['CSV'].megabytes:,.0f} MB")
        for name in urls:
            times = median(one[name].seconds / one["CSV"].seconds for one in rounds)
            show(name, f"{times:.2f} times as long, {rounds[0][name].megabytes:,.0f} MB", "1.5", times <= 1.5)
            show(
                f"{name}, a load with nothing new", f"{process(WHEELWATCH, 'load', '-w', folder / name).seconds:.1f} s"
            )


def _load(root: Path, settings: str, *files: Path) -> Process:
    shutil.rmtree(root, ignore_errors=True)
    return process(WHEELWATCH, "load", *files, "-w", new_workspace(root, settings=settings).folder.root)


def _table(file: Path, serial: str) -> tuple[str, str]:
    """The statement that makes the table, with the types that a depot would give it; and the file's columns."""
    with file.open() as text:
        names = next(csv.reader(text))
    kinds = {"date": "date", "axle": "integer", "bogie_position": "integer", "odometer_km": "integer"}
    columns = [f"{name} {kinds.get(name, 'double precision' if name.endswith('_mm') else 'text')}" for name in names]
    return f"create table records (id {serial} primary key, {', '.join(columns)})", ", ".join(names)


def _in_sqlite(file: Path, database: Path) -> str:
    create, names = _table(file, "integer")
    with closing(sqlite3.connect(database)) as connection, connection, file.open() as text:
        rows = csv.reader(text)
        places = ", ".join("nullif(?, '')" for _ in next(rows))
        connection.execute(create)
        connection.executemany(f"insert into records ({names}) values ({places})", rows)
    return f"sqlite:///{database}"


def _in_postgres(file: Path, server: postgres.Server) -> str:
    create, names = _table(file, "serial")
    with server.connect() as connection, file.open("rb") as text:
        connection.execute(create)
        with connection.cursor().copy(f"copy records ({names}) from stdin csv header") as copy:
            while block := text.read(1 << 20):
                copy.write(block)
        connection.execute("vacuum analyze records")
    os.environ["DEPOT_PASSWORD"] = postgres.PASSWORD
    return server.url()
