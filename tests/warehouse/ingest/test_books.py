"""A cumulative source: each file holds the whole history, and replaces the one before."""

import pytest

from tests.support.command import wheelwatch
from tests.support.records import WHEELS_1250, add_settings, assert_same_tables, history, load_rows, turning, visit

pytestmark = pytest.mark.slow

BOOK = '[sources.book]\nfiles = ["book*.csv"]\ncumulative = true\n'
FIRST = [row for number in range(4) for row in visit(number)]
# A diameter is mended, a row of a vehicle that never was is removed, and a visit is added, all in another order.
STRAY = turning(1, vehicle="110", bogie="B9")
SECOND = [*visit(4), FIRST[0] | {"diameter_after_mm": 1235.5}, *FIRST[1:]]


@pytest.fixture
def book(new_workspace):
    return new_workspace(WHEELS_1250 + BOOK)


@pytest.fixture
def assert_holds(new_workspace):
    """As a workspace does that was given these rows alone."""

    def compare(workspace, rows):
        load_rows(alone := new_workspace(), rows)
        assert_same_tables(workspace, alone)

    return compare


def stored_rows(workspace):
    with workspace.warehouse() as db:
        return db.value("select count(*) from store.rows")


def test_the_newest_file_is_the_history_and_what_it_drops_is_in_the_audit_trail(book, assert_holds):
    load_rows(book, [*FIRST, STRAY], "book1.csv")
    [file] = load_rows(book, SECOND, "book2.csv").files
    assert (file.rows, file.accepted, file.repeats) == (30, 7, 23)
    assert "1 row changed and 1 gone" in file.notes[0]
    assert stored_rows(book) == 25 + 7
    for _ in range(2):
        assert sorted(book.table("audit").select("action", "source_file", "source_row", "note").rows()) == [
            ("correction", "book2.csv", 8, None),
            ("dropped", "book1.csv", 26, "not in book2.csv"),
            ("replaced", "book1.csv", 2, None),
        ]
        assert book.table("files").select("accepted", "repeats", "replaced").rows() == [(23, 0, 2), (7, 23, 0)]
        book.rebuild()
    assert_holds(book, SECOND)


def test_a_withdrawn_file_is_as_if_it_had_never_come(book, assert_holds):
    for number, rows in enumerate([[*FIRST, STRAY], SECOND, [*SECOND, *visit(5)]], 1):
        load_rows(book, rows, f"book{number}.csv")
    book.withdraw("book2.csv")
    assert_holds(book, [*SECOND, *visit(5)])
    book.withdraw("book3.csv")
    assert_holds(book, [*FIRST, STRAY])


def test_a_file_that_drops_much_is_refused_until_it_is_confirmed(book, tmp_path):
    load_rows(book, FIRST, "book1.csv")
    without_odometer = [row | {"odometer_km": None} for row in FIRST]
    assert "24 of the 24 rows" in load_rows(book, without_odometer, "book2.csv").refusals[0]
    assert "12 of the 24 rows" in load_rows(book, FIRST[12:], "book2.csv").refusals[0]
    assert book.table("records").height == 24
    wheelwatch("load", "--confirm", tmp_path / "book2.csv", workspace=book)
    book.rebuild()
    assert book.table("records").height == 12


def test_an_export_that_ends_earlier_than_the_last_is_warned_of(book):
    rows = [*FIRST, turning(4), turning(5)]
    load_rows(book, rows, "book9.csv")
    assert "doubtful_edition" in load_rows(book, rows[:-2], "book8.csv").findings["rule"]


def test_what_was_accepted_or_mended_here_outlasts_the_next_file(book):
    rows = [turning(0, qr_after_mm=26), turning(1, diameter_after_mm=122), turning(2)]
    load_rows(book, rows, "book1.csv")
    book.accept("book1.csv", 2, "measured twice")
    load_rows(book, book.table("quarantine").with_columns(diameter_after_mm=1220), "mended.csv")
    load_rows(book, [turning(3), *rows], "book2.csv")
    assert (book.table("records").height, book.table("quarantine").height) == (4, 0)


def test_a_second_row_for_a_wheel_and_day_is_no_correction_of_the_first(book):
    load_rows(book, history(2), "book1.csv")
    found = load_rows(book, [*history(2), turning(1, diameter_after_mm=1219)], "book2.csv").findings
    assert found["rule"].to_list() == ["turned_twice"]


def test_a_book_can_go_back_to_an_earlier_content_but_an_old_file_given_again_changes_nothing(book):
    for rows, name, standing in [(5, "book1", 5), (6, "book2", 6), (5, "book1", 6), (5, "book3", 5), (6, "book3", 6)]:
        load_rows(book, history(rows), f"{name}.csv")
        assert book.table("records").height == standing


def test_a_book_of_mileage_loses_its_wrong_reading(book):
    load_rows(book, history(3, odometer_km=None))
    readings = [{"vehicle": "101", "date": row["date"], "odometer_km": row["odometer_km"]} for row in history(3)]
    load_rows(book, [readings[0], readings[1] | {"odometer_km": 170_000}, readings[2]], "book1.csv")
    load_rows(book, [readings[0], readings[2]], "book2.csv")
    assert book.table("records")["odometer_km"].to_list() == [100_000, 150_000, 200_000]


def test_it_is_suggested_for_whole_histories_alone_and_then_holds_for_the_past(workspace, assert_holds):
    load_rows(workspace, [*FIRST, STRAY], "book_jan.csv")
    [note] = load_rows(workspace, SECOND, "book_feb.csv").files[0].notes
    assert 'files = ["book_*"], set cumulative = true' in note
    add_settings(workspace, BOOK)
    workspace.load()
    assert_holds(workspace, SECOND)


def test_files_that_only_overlap_are_not_taken_for_a_book_even_if_the_setting_says_so(workspace):
    rows = [turning(0, vehicle=str(n), bogie=f"B{n}", date=f"2020-01-{n:02}") for n in range(1, 22)]
    load_rows(workspace, rows[:12], "book1.csv")
    assert load_rows(workspace, rows[1:13], "book2.csv").files[0].notes == []
    load_rows(workspace, rows[12:], "book3.csv")
    workspace.folder.settings_file.write_text(WHEELS_1250 + BOOK.replace("book*", "book[13]"))
    workspace.load()
    assert workspace.table("records").height == 21
    assert "replaces nothing" in workspace.table("findings").filter(rule="doubtful_edition")["message"].item()
