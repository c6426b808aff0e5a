"""Small files are stored together, and end as they would one by one."""

import errno

import polars as pl
import pytest

from tests.support.records import LEDGER, assert_same_tables, history, turning, write_rows
from warehouse.ingest import archive
from wheelwatch import WheelwatchError

LACKS_ITS_SIDE = turning(3, side="")


def written(folder, contents):
    return [write_rows(folder / f"{number}.csv", rows) for number, rows in enumerate(contents)]


def test_files_that_repeat_mend_and_correct_each_other(new_workspace, tmp_path):
    files = written(
        tmp_path,
        [
            history(2),
            [turning(2), LACKS_ITS_SIDE],
            history(2),  # the same bytes
            [turning(4, date="01/02/2021")],  # refused, though other files' dates would settle it
            [turning(1, date="13/06/2020", diameter_after_mm=1221)],
            [turning(3)],
            [LACKS_ITS_SIDE | {"odometer_km": 250_001}],  # which no earlier file can mend
        ],
    )
    together, singly = new_workspace(), new_workspace()
    results = together.load(*files).files
    for file in files:
        singly.load(file)
    assert [(one.already_loaded, bool(one.refusal)) for one in results[2:4]] == [(True, False), (False, True)]
    assert together.table("records")["diameter_after_mm"].to_list() == [1235, 1221, 1205, 1190]
    assert together.table("quarantine")["source_file"].to_list() == ["6.csv"]
    assert_same_tables(together, singly, [*LEDGER, "findings"])
    assert together.table("files").drop("^.*_at$").equals(singly.table("files").drop("^.*_at$"))


def test_no_file_is_archived_after_one_that_the_disk_refused(workspace, tmp_path, monkeypatch):
    """The later one would be stored first, and then be corrected by the earlier."""
    files = written(tmp_path, [[turning(0, diameter_after_mm=1235 - cut)] for cut in range(3)])
    flush = archive._flush_to_disk

    def full_at_the_second(path):
        if path.read_bytes() == files[1].read_bytes():
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(path)

    with monkeypatch.context() as patch, pytest.raises(WheelwatchError, match="disk"):
        patch.setattr(archive, "_flush_to_disk", full_at_the_second)
        workspace.load(*files)
    assert [path.name for path in workspace.folder.archive.iterdir()] == ["000001"]
    workspace.load(*files)
    assert workspace.table("records").select(pl.col("diameter_after_mm")).item() == 1233
