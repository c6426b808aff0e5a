"""A private MariaDB server on loopback, from the programs that the system has installed."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from flows.runtime.children import free_port
from tests.support.command import wait_until
from tests.support.postgres import PASSWORD

PROGRAM = shutil.which("mariadbd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
ABSENT = "MariaDB is not installed, so no source is tested with it. `.ci/run` installs it."


class Server:
    def __init__(self):
        self.port = free_port()

    def url(self):
        return f"mysql://depot:${{DEPOT_PASSWORD}}@127.0.0.1:{self.port}/depot"

    def connect(self):
        import pymysql

        return pymysql.connect(
            host="127.0.0.1", port=self.port, user="depot", password=PASSWORD, database="depot", autocommit=True
        )


@contextmanager
def mariadb_server():
    import pymysql

    server = Server()
    with tempfile.TemporaryDirectory(prefix="wheelwatch-mariadb-") as name:
        folder = Path(name)
        (folder / "start.sql").write_text(
            f"create database depot;\ngrant all on *.* to depot@'127.0.0.1' identified by '{PASSWORD}';\n"
        )
        options = ["--no-defaults", f"--datadir={folder / 'data'}", "--innodb-log-file-size=4M", "--skip-name-resolve"]
        options += ["--user=root"] if os.geteuid() == 0 else []
        subprocess.run(["mariadb-install-db", *options, "--skip-test-db"], check=True, capture_output=True)
        options += ["--bind-address=127.0.0.1", f"--port={server.port}", f"--socket={folder / 'socket'}"]
        options += [f"--init-file={folder / 'start.sql'}", f"--log-error={folder / 'log'}"]
        with subprocess.Popen([PROGRAM, *options], stderr=subprocess.DEVNULL) as process:

            def answers():
                assert process.poll() is None, (folder / "log").read_text()
                with suppress(pymysql.OperationalError), server.connect():
                    return True

            try:
                wait_until(answers)
                yield server
            finally:
                process.kill()
