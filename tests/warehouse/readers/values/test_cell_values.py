"""Dates, times and numbers in cells: read, settled by the rest of the file, or refused."""

import json
from datetime import date, time

import pytest

from schemas.errors import FileRefused
from tests.support.command import exported
from tests.support.records import HEADER, load_rows, turning
from warehouse.readers.formats.sheet import FEW_ROWS


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["15.03.24"], date(2024, 3, 15)),
        (["01/02/2024", "13/02/2024"], date(2024, 2, 1)),
        (["01/02/2024", "02/13/2024"], date(2024, 1, 2)),
        (["24-02-05", "24-07-17", "25-01-09"], date(2024, 2, 5)),
        (["5 févr. 2024"], date(2024, 2, 5)),
        (['"Feb 5, 2024 2:30 PM"'], date(2024, 2, 5)),
        (["05-Feb-24"], date(2024, 2, 5)),
        (["2024年2月5日"], date(2024, 2, 5)),
        (["2024-02-05T23:30:00-05:00"], date(2024, 2, 5)),
        (["02/2024"], date(2024, 2, 1)),
        (["2024-02-30"], None),
    ],
)
def test_dates(cells, first, read):
    assert read("\n".join([HEADER, *(f"{cell},7,1,L,920,910" for cell in cells)])).rows()["date"][0] == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}\n01/02/2024,7,1,L,920,910", 'can be 1 February 2024 or 2 January 2024.*date_order = "dmy"'),
        (f"{HEADER}\n13/02/2024,7,1,L,920,910\n02/14/2024,7,1,L,920,910", "mix two orders"),
        (f"{HEADER},km\n2024-02-05,7,1,L,920,910,120.500", 'can be 120.5 or 120500.*decimal = ","'),
        (f"{HEADER},km\n2024-02-05,7,1,L,920.5,910.2,120.500", "can be 120.5 or 120500"),
        (f"{HEADER},Mileage\n2024-02-05,7,1,L,920,910,5000", "km or miles.*units"),
        (f"{HEADER},Datum\n2024-02-05,7,1,L,920,910,2024-02-06", "both hold date"),
        (f'{HEADER}\n2024-02-05,"7,1,L,920,910\n2024-02-05,7,1,R,920,910', "row 2 has a quotation mark"),
        (
            f"{HEADER}\n2024-02-05,7,1,L,920,910\ndate,vehicle,axle,side,dia after,dia before",
            "row 3 starts another table",
        ),
        ("date,vehicle,axle,side,diameter_before_mm\n2024-02-05,7,1,L,920", "no column for diameter_after_mm"),
        ("", "it is empty"),
        ("<html><table>", "HTML"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(text, cause, read):
    with pytest.raises(FileRefused, match=f"^depot.csv: .*{cause}"):
        read(text).rows()


def test_other_columns_settle_a_doubtful_number(read):
    rows = read(
        "date;vehicle;axle;side;dia before;dia after;km;Sd before\n2024-02-05;7;1;L;1.245,5;1.236;120.500;30,125"
    ).rows()
    assert rows.select("diameter_before_mm", "diameter_after_mm", "odometer_km", "flange_thickness_before_mm").row(
        0
    ) == (1245.5, 1236, 120_500, 30.125)


def test_inches_to_a_thousandth_settle_an_odometer_in_grouped_miles(read):
    header = "Date Trued,Road Number,Axle,Side,Odometer (mi),Pre-cut Dia (in),Post-cut Dia (in)"
    rows = read(f'{header}\n3/15/2024,4501,1,L,"120,500",41.875,41.500\n').rows()
    assert rows.select("odometer_km", "diameter_before_mm", "diameter_after_mm").row(0) == pytest.approx(
        (120_500 * 1.609344, 41.875 * 25.4, 41.5 * 25.4)
    )


def test_a_bad_cell_or_a_ragged_row_spoils_only_its_own_row(read):
    rows = read(
        f"{HEADER},qR before\n2024-02-05,7,1,L,inf,910,n/a\n2024-02-05,7,1,R,920,5,910,2,9\n"
        "2024-02-05,7,2,L,920,910,nicht gemessen"
    ).rows()
    assert [text and json.loads(text) for text in rows["unreadable"]] == [
        {"diameter_before_mm": "inf"},
        {"row": "2"},
        None,
    ]


@pytest.mark.parametrize(
    ("headers", "cells", "when"),
    [
        ("date", "2024-02-05T08:10:05+01:00", time(8, 10, 5)),
        ("date", '"Feb 5, 2024 2:30 PM"', time(14, 30)),
        ("date", "2024-02-05 00:00:00", None),
        ("date", "45327.75", time(18)),
        ("date", "20240205", None),
        ("Time", "2024-02-05 12:05 am", time(0, 5)),
        ("Datum,Uhrzeit", "05.02.2024,8:10", time(8, 10)),
        ("date,time", "20240205,081000", time(8, 10)),
        ("日期,时间", "2024-02-05,23:59:59", time(23, 59, 59)),
        ("date,Turning time", "2024-02-05,45", None),
    ],
)
def test_the_time_of_day(headers, cells, when, read):
    rows = read(f"{HEADER.replace('date', headers)}\n{cells},7,1,L,920,910").rows()
    assert rows.select("date", "time", "unreadable").row(0) == (date(2024, 2, 5), when, None)


def test_the_time_alone_makes_no_correction_and_is_exported(workspace):
    load_rows(workspace, [turning(time="10:45", train="T1"), turning(1, time="09:00", side="?")], "a.csv")
    assert load_rows(workspace, [turning(time="08:10")], "b.csv").findings.height == 0
    assert exported("records", workspace).select("train", "time").rows() == [("T1", "08:10:00")]
    assert workspace.table("quarantine")["time"].to_list() == ["09:00:00"]


ODD_CELLS = [
    "2024-02-05 08:10,7,1,L,920.5,910",
    "2024-02-05T8:10:30 pm,0107,2L,, 920 ,35.8 in",
    "05.02.2024 09.15.00,9.17400E+11,A2,links,n/a,91o",
    "45327.25,107,II3V,?,inf,1e3",
    "2024-02,7.0,1,R,36 1/4 in,",
    ",,,,,",
    "2024-02-06 24:00,7,1,R,920.500,.5,stray",
]


def test_a_long_file_reads_its_cells_as_a_short_one_does(read):
    """They are read by different means."""
    plain = [f"2023-{month:02}-14,{200 + car},1,L,930,920" for month in range(1, 13) for car in range(FEW_ROWS // 10)]
    short = read("\n".join([HEADER, *ODD_CELLS])).rows()
    assert short["time"].to_list() == [time(8, 10), time(20, 10, 30), time(9, 15), time(6), None, None]
    assert short["diameter_before_mm"].to_list() == [920.5, 920, None, None, 920.75, 920.5]
    assert read("\n".join([HEADER, *ODD_CELLS, *plain])).rows().head(short.height).equals(short)
