"""Files that make wheelwatch's own code fail. They are refused, so that they hold up no other."""

from bisect import bisect_left
from collections.abc import Callable, Iterator

import polars as pl

from models.progress import report, report_failure
from warehouse.database import Database, is_foreseen
from warehouse.ingest.removal import remove_files


def defect_in(work: Callable[[], object]) -> BaseException | None:
    """Do the work, and return what it raised, if that is a defect of the code."""
    try:
        work()
    except (Exception, pl.exceptions.PanicException) as error:
        if is_foreseen(error):
            raise
        return error
    return None


def refusal_for(name: str, defect: BaseException) -> str:
    return (
        f"{name}: wheelwatch failed on this file ({report_failure(name, defect).rstrip('.')}), which is a fault of the "
        "program. Nothing of it is stored."
    )


def clear_of_suspicion(db: Database) -> None:
    """At the end of a refresh: the code has coped with every file that is stored."""
    db.set_state("refreshed_to", str(db.value("select coalesce(max(file_id), 0) from store.files")))


def failing_files(db: Database, refresh: Callable[[], None]) -> Iterator[tuple[int, BaseException]]:
    """Refresh, giving each stored file with which that fails. The caller removes it before asking for the next.

    Only the files stored since the last refresh that ended are suspected. A failure that remains without all of
    them is none of theirs, and is raised.
    """
    while defect := defect_in(refresh):
        report("Looking for the file that fails")
        suspects = db.query(
            "select file_id from store.files where file_id > $sound order by file_id",
            {"sound": int(db.state("refreshed_to") or 0)},
        )["file_id"].to_list()

        def fails_with_first(count: int, suspects: list[int] = suspects) -> bool:
            def trial() -> None:
                with db.transaction(keep=False):
                    remove_files(db, suspects[count:])
                    refresh()

            return defect_in(trial) is not None

        count = bisect_left(range(len(suspects) + 1), True, key=fails_with_first)
        if not 0 < count <= len(suspects):
            raise defect
        yield suspects[count - 1], defect
