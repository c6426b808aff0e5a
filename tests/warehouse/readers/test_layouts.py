"""The kinds of file that depots have, each against the same turnings in canonical columns."""

import json
import tomllib
from collections import Counter
from datetime import date, time
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlwt
from polars.testing import assert_frame_equal

from schemas.errors import FileRefused
from schemas.settings import Settings
from schemas.vocabulary import words
from tests.support.command import exported
from tests.support.records import LAYOUTS, load_rows, turning
from warehouse.readers import delimited
from warehouse.readers.reading import Reading

CLEAN = pl.read_csv(LAYOUTS / "clean.csv", schema_overrides={"vehicle": pl.String, "bogie": pl.String, "date": pl.Date})
SAMPLES = sorted(path for path in LAYOUTS.iterdir() if path.name != "clean.csv")
KPIS = [
    "date",
    "vehicle",
    "bogie",
    "axle",
    "side",
    "odometer_km",
    "distance_km",
    "cut_mm",
    "delta_sd_mm",
    "natural_wear_mm",
]
HEADER = "date,vehicle,axle,side,diameter_before_mm,diameter_after_mm"


def assert_reads_as_clean(reading, columns=CLEAN.columns):
    rows = reading.rows()
    assert_frame_equal(rows.select(columns), CLEAN.select(columns).cast({name: rows.schema[name] for name in columns}))
    assert rows["unreadable"].drop_nulls().to_list() == []


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_each_layout_gives_the_same_kpis_with_no_settings(sample, new_workspace):
    clean, other = new_workspace(""), new_workspace("")
    clean.load(LAYOUTS / "clean.csv")
    result = other.load(sample)
    assert (result.refusals, result.findings.height) == ([], 0)
    assert clean.table("wear").height == 72
    assert_frame_equal(other.table("wear").select(KPIS), clean.table("wear").select(KPIS))


@pytest.mark.parametrize(
    "sample", [*SAMPLES[:2], min((LAYOUTS / "gauge_exports").iterdir()), *SAMPLES[3:]], ids=lambda path: path.name
)
def test_the_mapping_that_check_prints_reads_the_file_the_same(sample):
    plain = Reading(sample, Settings())
    rows = plain.rows()
    assert_frame_equal(Reading(sample, Settings(**tomllib.loads(plain.mapping()))).rows(), rows)


def test_the_halves_of_a_turning_may_come_in_different_runs_and_under_any_name(workspace, tmp_path):
    halves = sorted((LAYOUTS / "gauge_exports").glob("77071_20240205_*"))
    for number, half in enumerate(halves):
        (tmp_path / f"{number}.csv").write_bytes(half.read_bytes())
    assert workspace.load(tmp_path / "0.csv").total("waiting") == 6
    assert set(workspace.table("findings")["rule"]) == {"half_record"}
    workspace.load(tmp_path / "1.csv")
    assert (workspace.table("wear").height, workspace.table("findings").height) == (6, 0)


LANGUAGES = {
    "cp1252": "Datum;Fahrzeug-Nr.;Drehgestell;Einbauort;Achse;Seite;Laufleistung [km];Grund;"
    "Durchmesser vorher;Durchmesser nachher;Spurkranzdicke vorher;Spurkranzdicke nachher",
    "mac-roman": "Date;Véhicule;N° de bogie;Position du bogie;Essieu;Côté;Kilométrage;Motif;Diamètre avant;"
    "Diamètre après;Épaisseur du boudin avant;Épaisseur du boudin après",
    "cp850": "Fecha;Vehículo;Bogie;Posición del bogie;Eje;Lado;Kilometraje;Motivo;Diámetro antes;"
    "Diámetro después;Espesor de pestaña antes;Espesor de pestaña después",
    "utf-16-be": "Data;Veículo;Truque;Posição do truque;Eixo;Lado;Quilometragem;Motivo;Diâmetro antes;"
    "Diâmetro depois;Espessura do friso antes;Espessura do friso depois",
    "cp1251": "Дата;Локомотив;Тележка;Позиция тележки;Ось;Сторона;Пробег, км;Причина;Диаметр до обточки;"
    "Диаметр после обточки;Толщина гребня до;Толщина гребня после",
    "gb18030": "日期;车号;转向架编号;转向架位置;轴位;左右;走行公里;原因;镟前轮径;镟后轮径;镟前轮缘厚度;镟后轮缘厚度",
    "utf-8-sig": "DATE;LocoNo;BOGIE S/N;bogiePosition;Axle #;L/R;Odo (km);Cause;Pre-turn Dia. (mm);"
    "Post-turn Dia. (mm);Sd pre;Sd post",
}


@pytest.mark.parametrize("encoding", LANGUAGES)
def test_headers_in_each_language_and_code_page(encoding, read):
    body = CLEAN.write_csv(separator=";", include_header=False, decimal_comma=True)
    assert_reads_as_clean(read(f"{LANGUAGES[encoding]}\n{body}", encoding=encoding))


def test_a_stray_byte_in_utf8_does_not_garble_the_other_names(read):
    lines = [f"2024-03-01,Malmö,{axle},left,1240,1230\n" for axle in (1, 2, 3, 4)]
    mixed = f"{HEADER}\n{''.join(lines[:3])}".encode() + lines[3].encode("cp1252")
    with pytest.raises(FileRefused, match=r'UTF-8 but for a few characters, as in "2024-03-01,Malm.,4'):
        read(mixed)


def test_parquet_json_and_json_lines(read, tmp_path):
    CLEAN.write_parquet(tmp_path / "a.parquet")
    assert_reads_as_clean(read(None, "a.parquet"))
    assert_reads_as_clean(read(CLEAN.write_json(), "a.json"))
    assert_reads_as_clean(read(CLEAN.write_ndjson(), "a.jsonl"))
    assert_reads_as_clean(read(json.dumps({"records": json.loads(CLEAN.write_json())}, indent=2), "a.txt"))


def test_nested_json_gives_its_visits_values_to_each_wheel(read):
    wheel = {"axle": 1, "side": "L", "diameter": {"before": 920.125, "after": 912}}
    rows = read(json.dumps([{"date": "2024-02-05", "vehicle": "007", "wheels": [wheel, wheel | {"side": "R"}]}])).rows()
    assert rows.select("vehicle", "side", "diameter_before_mm").rows() == [
        ("007", "left", 920.125),
        ("007", "right", 920.125),
    ]


def test_an_old_excel_workbook_with_dates_and_merged_cells(read, tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Lathe register")
    sheet = book.add_sheet("Data")
    for column, name in enumerate(CLEAN.columns):
        sheet.write(0, column, name)
    for row, values in enumerate(CLEAN.rows(), 1):
        if row % 6 == 1:
            sheet.write_merge(row, row + 5, 0, 0, values[0], xlwt.easyxf(num_format_str="DD/MM/YYYY"))
        for column, value in enumerate(values[1:], 1):
            sheet.write(row, column, value)
    book.save(tmp_path / "a.xls")
    reading = read(None, "a.xls")
    assert_reads_as_clean(reading)
    assert any("sheet Notes is not read" in note for note in reading.notes)


def test_a_workbook_keeps_what_its_formats_show_and_fills_only_merged_cells(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "bogie", "Odometer (1000 km)"])
    book.active.append([date(2024, 2, 1), 207, 1, "L", 920, 910, "B77", 341.452])
    book.active.append([45327, 208, 1, "L", 920, 910, None, "341,5"])
    book.active["A2"].number_format, book.active["B2"].number_format = "mmm-yy", "0000"
    book.save(tmp_path / "a.xlsx")
    assert read(None, "a.xlsx").rows().select("date", "month_only", "vehicle", "bogie", "odometer_km").rows() == [
        (date(2024, 2, 1), True, "0207", "B77", 341_452),
        (date(2024, 2, 5), False, "208", None, 341_500),
    ]


def test_titles_blank_rows_repeated_headers_and_totals_are_passed_over_and_rows_keep_their_numbers(read):
    lines = CLEAN.write_csv().splitlines()
    reading = read(
        "\n".join(
            [
                "Lathe report, depot North",
                "",
                *lines[:5],
                ",,,",
                lines[0],
                *lines[5:],
                "Total,,,,,,,,89000.1,88000.2,,",
                "Page 1 of 1",
            ]
        )
    )
    assert_reads_as_clean(reading)
    assert reading.rows()["source_row"].to_list()[:5] == [4, 5, 6, 7, 10]
    assert "row 9, 78, 79" in reading.notes[0]


def test_a_csv_saved_from_merged_cells_continues_the_row_above(read):
    of_visit = ["date", "vehicle", "bogie", "bogie_position", "odometer_km", "reason"]
    assert_reads_as_clean(
        read(CLEAN.with_columns(pl.when(pl.int_range(pl.len()) % 6 == 0).then(pl.col(of_visit))).write_csv())
    )


def test_gauge_exports_joined_end_to_end_keep_their_own_bogies(read):
    files = sorted((LAYOUTS / "gauge_exports").glob("7707*_20240205_*"))
    rows = read(b"".join(path.read_bytes() for path in files)).rows()
    assert rows.group_by("bogie").agg(pl.col("diameter_before_mm", "diameter_after_mm").count()).sort(
        "bogie"
    ).rows() == [("77071", 6, 6), ("77072", 6, 6)]


def test_a_whole_bogie_on_one_row(read):
    rows = read(
        "Date;Bogie;Dia 1L before;Dia 1L after;Dia 2R before;Dia 2R after\n2024-02-05;B77;920;910;921;911"
    ).rows()
    assert rows.select("axle", "side", "diameter_before_mm").rows() == [("1", "left", 920), ("2", "right", 921)]


@pytest.mark.parametrize(
    ("label", "place"),
    [
        ("2L", (None, "2", "left")),
        ("R3", (None, "3", "right")),
        ("Axle 2 RH", (None, "2", "right")),
        ("II3V", (2, "3", "left")),
        ("B1-A2-L", (1, "2", "left")),
        ("1.2 H", (1, "2", "right")),
        ("A1-R", (None, "A1", "right")),
    ],
)
def test_the_side_inside_an_axle_label(label, place, read):
    rows = read(f"date,vehicle,axle,dia before,dia after\n2024-02-05,7,{label},920,910").rows()
    assert rows.select("bogie_position", "axle", "side").row(0) == place


def test_bogies_called_1_and_2_are_positions_not_serials(read):
    reading = read(f"{HEADER},bogie\n2024-02-05,7,1,L,920,910,1\n2024-02-05,8,1,L,920,910,Bogie II")
    assert reading.rows().select("bogie", "bogie_position").rows() == [(None, 1), (None, 2)]
    assert "holds positions" in reading.notes[0]


def test_units_in_headers_in_a_row_of_their_own_and_in_cells(read):
    rows = read(
        "Date;Loco;Axle;Side;Dia before;Dia after (in);Odometer\n;;;;cm;;"
        'miles\n2024-02-05;7;1;L;92;35.5;1000\n2024-02-05;7;1;R;36";910 mm;5 km'
    ).rows()
    assert rows.select("diameter_before_mm", "diameter_after_mm", "odometer_km").rows() == [
        (920, 901.7, 1609.344),
        (914.4, 910, 5),
    ]


def test_unknown_columns_are_reported_and_never_taken_for_known_ones(read):
    reading = read(f"{HEADER},Diameter difference,Km since last turning\n2024-02-05,12E3,1,L,920,910,1,50000")
    assert reading.rows().select("vehicle", "odometer_km").row(0) == ("12E3", None)
    assert "archive: Diameter difference." in reading.notes[0]
    assert ('"Km since last turning" is not read' in reading.doubts[0].message, reading.suggested) == (True, {})


def test_a_mapping_covers_the_rest(read):
    text = "Wann,Wer,Ax,S,D1,D2,Mileage\n01/02/2024,7,1,A,920,0,1000"
    with pytest.raises(FileRefused, match=r"\[sources.depot\].*columns"):
        read(text)
    columns = {
        "Wann": "date",
        "Wer": "vehicle",
        "Ax": "axle",
        "S": "side",
        "D1": "diameter_before_mm",
        "D2": "diameter_after_mm",
    }
    reading = read(
        text,
        columns=columns,
        date_order="mdy",
        values={"A": "left"},
        units={"Mileage": "miles"},
        constants={"lathe": "North"},
        not_measured=["0"],
    )
    assert reading.rows().select("date", "side", "diameter_after_mm", "odometer_km", "lathe").row(0) == (
        date(2024, 1, 2),
        "left",
        None,
        1609.344,
        "North",
    )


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


def test_reading_in_blocks_changes_nothing(read, monkeypatch):
    text = CLEAN.with_columns(
        operator=pl.when(pl.int_range(pl.len()) == 50).then(pl.lit('two\nlines, "quoted"'))
    ).write_csv()
    whole = read(text).rows()
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 700)
    assert len(list(read(text).batches())) > 3
    assert_frame_equal(read(text).rows(), whole)
    assert whole["source_row"].to_list() == list(range(2, 74))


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


@pytest.mark.parametrize(
    ("headers", "cells", "named"),
    [
        ("Train", "4101", (None, "4101")),
        ("Train,Car", "4101,2", ("4101", "4101-2")),
        ("Unit,Coach", "T1,DM1", ("T1", "T1-DM1")),
        ("Zug,Wagen", "T1,65432", ("T1", "65432")),
        ("Train,Car position", "T1,3", ("T1", "T1-3")),
        ("Zugnummer,Tram", "1017,42", ("1017", "42")),
        ("train,vehicle", "T1,T1-2", ("T1", "T1-2")),
    ],
)
def test_a_car_is_named_with_its_train_unless_it_has_a_number_of_its_own(headers, cells, named, read):
    rows = read(f"{HEADER.replace('vehicle', headers)}\n2024-02-05,{cells},1,L,920,910").rows()
    assert rows.select("train", "vehicle").row(0) == named


def test_a_wheelset_serial_and_a_side_are_enough(read):
    rows = read("date,wheelset,side,dia before,dia after\n2024-02-05,W7001,L,920,910").rows()
    assert rows.select("wheelset", "side", "vehicle", "axle").row(0) == ("W7001", "left", None, None)


def test_the_time_alone_makes_no_correction_and_is_exported(workspace):
    load_rows(workspace, [turning(time="10:45", train="T1"), turning(1, time="09:00", side="?")], "a.csv")
    assert load_rows(workspace, [turning(time="08:10")], "b.csv").findings.height == 0
    assert exported("records", workspace).select("train", "time").rows() == [("T1", "08:10:00")]
    assert workspace.table("quarantine")["time"].to_list() == ["09:00:00"]


def test_no_header_word_has_two_meanings():
    tables = tomllib.loads(Path(words.__file__).with_name("synonyms.toml").read_text(encoding="utf-8"))
    meanings = {
        (words.words_of(phrase), meaning)
        for topic in ("dimension", "field", "unit", "stage", "side", "filler", "scale")
        for meaning, listed in tables[topic].items()
        for phrase in listed.split(",")
    }
    assert [phrase for phrase, count in Counter(phrase for phrase, _ in meanings).items() if count > 1] == []
