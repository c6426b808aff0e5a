"""A private PostgreSQL server on loopback, from the programs that the system has installed."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from flows.runtime.children import free_port

_FOUND = shutil.which("initdb") or max(map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)
PROGRAMS = Path(_FOUND).resolve().parent if _FOUND else None
ABSENT = "PostgreSQL is not installed, so the database source is tested only with SQLite. `.ci/run` installs it."
PASSWORD = "p@ss/w:rd-7Qx"


class Server:
    def __init__(self, folder):
        self.port, self._folder = free_port(), folder
        # It refuses to run as root.
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        (folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(folder, self._user)
        self._run("initdb", "-U", "depot", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync")

    def url(self, password="${DEPOT_PASSWORD}"):
        return f"postgresql://depot:{password}@127.0.0.1:{self.port}/postgres"

    def connect(self, database="postgres"):
        import psycopg

        return psycopg.connect(
            host="127.0.0.1", port=self.port, user="depot", password=PASSWORD, dbname=database, autocommit=True
        )

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def stop(self):
        if (self._folder / "data" / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "-w", "-m", "fast")

    def _run(self, program, *arguments):
        command = [PROGRAMS / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL)


@contextmanager
def postgres_server():
    with tempfile.TemporaryDirectory(prefix="wheelwatch-postgres-") as folder:
        server = Server(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()
