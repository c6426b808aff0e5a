"""`wheelwatch run`, started from the page. It is a process of its own, so the page stays usable."""

import threading
from datetime import date

from flows.runtime.children import child
from warehouse.folder import Folder

_one_at_a_time = threading.Lock()
_NAME = "wheelwatch run"


def start_run(workspace: Folder, as_of: date | None = None) -> None:
    def run() -> None:
        arguments = ["run", "--workspace", str(workspace.root), *(["--as-of", str(as_of)] if as_of else [])]
        with _one_at_a_time, child("wheelwatch", arguments, workspace.root) as process:
            process.wait()

    if _runs() < 2:  # one that has yet to begin will see the new records too
        threading.Thread(target=run, name=_NAME, daemon=True).start()


def is_running() -> bool:
    return _runs() > 0


def _runs() -> int:
    return sum(thread.name == _NAME for thread in threading.enumerate())
