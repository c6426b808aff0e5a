"""The kinds of file that depots have, each against the same turnings in canonical columns."""

import json
import tomllib
from collections import Counter
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlwt
from polars.testing import assert_frame_equal

from schemas.errors import FileRefused
from schemas.settings import Settings
from schemas.vocabulary import words
from tests.support.records import HEADER, LAYOUTS
from warehouse.readers.formats import delimited, limits
from warehouse.readers.parsing import ParsedFile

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
    plain = ParsedFile(sample, Settings())
    rows = plain.rows()
    assert_frame_equal(ParsedFile(sample, Settings(**tomllib.loads(plain.mapping()))).rows(), rows)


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
    assert ('"Km since last turning" is not read' in reading.warnings[0].message, reading.suggested) == (True, {})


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


def test_no_header_word_has_two_meanings():
    tables = tomllib.loads(Path(words.__file__).with_name("synonyms.toml").read_text(encoding="utf-8"))
    meanings = {
        (words.words_of(phrase), meaning)
        for topic in ("dimension", "field", "unit", "stage", "side", "filler", "scale")
        for meaning, listed in tables[topic].items()
        for phrase in listed.split(",")
    }
    assert [phrase for phrase, count in Counter(phrase for phrase, _ in meanings).items() if count > 1] == []


def test_json_on_one_line_is_held_to_its_own_limit_and_not_to_a_lines(read, monkeypatch):
    content = pl.concat([CLEAN] * 40).write_json()
    monkeypatch.setattr(limits, "LINE_BYTES", 1000)
    assert len(content) > 600_000
    assert read(content, "a.json").rows().height == 40 * CLEAN.height
    monkeypatch.setattr(limits, "WHOLE_FILE_BYTES", 100_000)
    with pytest.raises(FileRefused, match=r"a JSON file is over the limit .* Use JSON Lines"):
        read(content, "a.json")
