"""Any fleet, written in any shape, reads back the same; and what cannot be told is refused with its cause."""

import io
import tomllib
from datetime import date, datetime

import polars as pl
import pytest
import xlsxwriter
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from openpyxl.styles import Font
from polars.testing import assert_frame_equal

from schemas.errors import FileRefused
from schemas.settings import Settings
from schemas.vocabulary.headers import parse_header
from tests.support.shapes import AFTER, BEFORE, DAY, PLACE, SHAPES, by_measurement, csv, fleet, workbook
from warehouse.readers.parsing import ParsedFile

FLEET = fleet()
FLEETS = st.builds(
    fleet, st.integers(2, 10**6), st.integers(1, 3), st.integers(2, 4), st.dates(date(2012, 1, 1), date(2021, 1, 1))
)


def assert_same_fleet(reading, truth):
    rows = reading.rows().with_columns(pl.col("vehicle").str.strip_chars_start("0"))
    assert (rows["unreadable"].drop_nulls().to_list(), reading.warnings) == ([], [])
    turnings = rows.group_by("date", *PLACE).agg(pl.col("odometer_km", BEFORE, AFTER).drop_nulls().unique().item())
    assert_frame_equal(turnings.sort("date", *PLACE), truth, check_dtypes=False, abs_tol=1e-4, rel_tol=0)


@pytest.mark.parametrize("examples", [3, pytest.param(100, marks=pytest.mark.long)])
@pytest.mark.parametrize("shape", SHAPES)
def test_any_fleet_in_any_shape_reads_back_the_same(shape, examples, read):
    @settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(FLEETS)
    def reads_back(truth):
        content, source = written if isinstance(written := SHAPES[shape](truth), tuple) else (written, {})
        try:
            assert_same_fleet(read(content, **source), truth)
        except FileRefused as refusal:
            assert "date_order" in str(refusal)
            assert_same_fleet(read(content, date_order="mdy" if shape == "month first" else "ymd"), truth)

    reads_back()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_settings_that_check_gives_read_each_shape_the_same(shape, read):
    content, source = written if isinstance(written := SHAPES[shape](FLEET), tuple) else (written, {})
    (reading := read(content, **source)).rows()
    assert_same_fleet(read(content, **tomllib.loads(reading.mapping())["sources"]["depot"]), FLEET)


def on_days(*days):
    return FLEET.with_columns(date=(DAY.rank("dense").over("vehicle") - 1).replace_strict(dict(enumerate(days))))


@pytest.mark.parametrize(
    ("cells", "second"),
    [
        (("22/03/14", "23/01/09", "23/10/24"), date(2023, 1, 9)),
        (("22-Mar-14", "23-Jan-09", "23-Oct-24"), date(2023, 1, 9)),
        (("22.03.14", "23.01.09", "23.10.24"), date(2023, 1, 9)),
        (("09/02/2023", "03/08/2023", "01/12/2023"), date(2023, 8, 3)),
        (("02/09/2023", "08/03/2023", "12/01/2023"), date(2023, 8, 3)),
    ],
)
def test_the_order_under_which_odometers_rise_and_wheels_shrink_is_taken(cells, second, read):
    assert read(csv(on_days(*cells))).rows()["date"].unique().sort()[1] == second


@pytest.mark.parametrize("cells", [("01/02/2022", "03/04/2023", "05/06/2024"), ("22/03/14", "23/01/15", "24/10/16")])
def test_an_order_that_the_records_do_not_settle_is_refused(cells, read):
    with pytest.raises(FileRefused, match="nor the records tell which"):
        read(csv(on_days(*cells))).rows()


def test_a_renewal_that_no_one_wrote_down_does_not_turn_the_dates_round(read):
    rows = on_days("09/02/2023", "03/08/2023", "-").filter(DAY != "-").drop("odometer_km")
    renewed = rows.with_columns(pl.col(BEFORE, AFTER) + 70 * (DAY == "03/08/2023"))
    with pytest.raises(FileRefused, match="date_order"):
        read(csv(renewed)).rows()


def half_converted(*days):
    def converted(book):
        for cell in book.active["A"][1:]:
            if int(cell.value[:2]) <= 12:
                cell.value = datetime.strptime(cell.value, "%m/%d/%Y")

    return workbook(on_days(*days), converted)


def test_dates_that_excel_turned_round_are_turned_back_if_the_records_show_it_and_else_refused(read):
    assert read(half_converted("14/03/2022", "11/01/2023", "24/10/2023")).rows()["date"][16] == date(2023, 1, 11)
    unsettled = half_converted("14/03/2022", "09/01/2023", "24/10/2023")
    with pytest.raises(FileRefused, match=r"1 September 2023 is then really 9 January 2023.*dates_swapped = true"):
        read(unsettled).rows()
    assert [read(unsettled, dates_swapped=told).rows()["date"][16].month for told in (True, False)] == [1, 9]


def with_remarks(**remarks):
    lines = csv(FLEET).decode().splitlines()
    return "".join(f"{remarks.get(f'row_{at}', '')},{line}\n" for at, line in enumerate(lines, 1))


def with_noughts_for_results():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        for at, row in enumerate(
            [
                FLEET.columns,
                *FLEET.with_columns(DAY.cast(pl.String), odometer_km=pl.format("={}+0", "odometer_km")).rows(),
            ]
        ):
            (book.worksheets() or [book.add_worksheet()])[0].write_row(at, 0, row)
    return out.getvalue()


ROUNDED = FLEET.with_columns(pl.col(BEFORE, AFTER).round(1))
DAMAGED = {
    "row 3 has a stray quotation mark": with_remarks(row_3='"see report', row_4='flat 2"'),
    "row 5 has a stray quotation mark": with_remarks(row_5='"', row_40='6"'),
    "last line is cut short": csv(ROUNDED)[:-3],
    "not fully copied": csv(ROUNDED.with_columns(lathe=pl.lit("North")))[:-9].decode().encode("utf-16"),
    "saved without (its|their) result": workbook(FLEET.with_columns(odometer_km=pl.lit("=1+1"))),
}


@pytest.mark.parametrize("cause", DAMAGED)
def test_damage_is_refused_unless_an_earlier_release_archived_the_file(cause, read, tmp_path):
    with pytest.raises(FileRefused, match=cause):
        read(DAMAGED[cause]).rows()
    archived = ParsedFile(tmp_path / "depot.csv", Settings(), read_by=1)
    assert (archived.rows().height > 5, archived.warnings[0].check.name) == (True, "doubtful_file")


def test_noughts_that_stand_in_for_results_are_no_odometers(read):
    with pytest.raises(FileRefused, match="odometer_km in row 2 of sheet Sheet1 is a formula"):
        read(with_noughts_for_results()).rows()


@pytest.mark.parametrize(
    "content",
    [
        csv(ROUNDED)[:-1],
        csv(ROUNDED) + b"Total,48",
        with_remarks(row_3='"flat, 20 mm\nsee report 7, page 2"').encode(),
        workbook(ROUNDED.with_columns(Cut=pl.lit("=G2-H2"))),
    ],
    ids=["no last newline", "footer", "remark on two lines", "formula that is not read"],
)
def test_what_only_looks_like_damage_is_read(content, read):
    assert read(content).rows().height == FLEET.height


def test_one_struck_cell_is_no_value(read):
    rows = read(workbook(FLEET, lambda book: setattr(book.active["H2"], "font", Font(strike=True)))).rows()
    assert (rows[AFTER][0], "struck through" in rows["unreadable"][0]) == (None, True)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Odometer (10^5 km)", "100000 km"),
        ("Odometer, ×100 km", "100 km"),
        ("Odometer (1e4 miles)", "10000 miles"),
        ("Odometer in 100,000 km", "100000 km"),
        ("Laufleistung Mio. km", "1000000 km"),
        ("Odometer ('000 km)", "1000 km"),
        ("Sd before [0,01 mm]", "0.01 mm"),
        ("Rr before (µm)", "0.001 mm"),
    ],
)
def test_a_header_may_scale_its_unit(header, unit):
    assert parse_header(header).unit == unit


def test_rows_are_not_taken_for_axles_if_they_may_be_wheels(read):
    numbered = FLEET.with_columns(axle=pl.int_range(1, pl.len() + 1).over("date", "vehicle", "bogie_position"))
    for content in (csv(numbered.drop("side"), axle="Wheel"), csv(FLEET.drop("side"))):
        with pytest.raises(FileRefused, match="no column for side"):
            read(content)


def test_a_few_lettered_serials_stay_serials(read):
    serial = pl.format("B{}", pl.struct("vehicle", "bogie_position").rank("dense"))
    rows = read(csv(FLEET.with_columns(bogie=serial).drop("bogie_position"))).rows()
    assert set(rows["bogie"]) == {"B1", "B2", "B3", "B4"}


def test_readings_with_no_stage_are_inspections(read):
    rows = read(csv(FLEET.select("date", *PLACE, Sd=30.5))).rows()
    assert rows.select("event", "flange_thickness_before_mm").unique().rows() == [("inspection", 30.5)]


def test_the_clock_tells_before_from_after_over_midnight_and_across_files(workspace, tmp_path):
    long = by_measurement(FLEET).rename({"value": "Diameter"})
    for stage, moment in (
        ("after", pl.format("{} 01:15", DAY)),
        ("before", pl.format("{} 22:40", DAY - pl.duration(days=1))),
    ):
        (tmp_path / f"{len(stage)}.csv").write_bytes(
            csv(long.filter(stage=stage).drop("stage").with_columns(date=moment))
        )
    workspace.folder.settings_file.write_text("")
    assert workspace.load(tmp_path / "5.csv", tmp_path / "6.csv").total("accepted") == 96
    records = workspace.table("wear").select(FLEET.columns).sort("date", *PLACE)
    assert_frame_equal(records, FLEET, check_dtypes=False)
