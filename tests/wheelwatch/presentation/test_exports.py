"""Exported files, as a spreadsheet opens them."""

import codecs
import io

import openpyxl
import polars as pl

from tests.support.command import wheelwatch
from tests.support.records import history, load_rows
from wheelwatch.presentation.exports import to_bytes


def test_a_cell_too_long_for_a_worksheet_is_cut_and_its_column_stays_whole():
    book = to_bytes(pl.DataFrame({"note": ["x" * 32_767, "y" * 32_768, "last"]}), "xlsx")
    _, fits, cut, last = (row[0].value for row in openpyxl.load_workbook(io.BytesIO(book)).active)
    assert (fits, len(cut), last) == ("x" * 32_767, 32_767, "last")
    assert "cut short" in cut


def test_a_csv_file_has_a_byte_order_mark_only_when_asked(workspace, tmp_path):
    load_rows(workspace, history(2, bogie="Gällivare"))
    wheelwatch("export", "records", "-o", tmp_path / "plain.csv", workspace=workspace)
    wheelwatch("export", "records", "--bom", "-o", tmp_path / "excel.csv", workspace=workspace)
    plain = (tmp_path / "plain.csv").read_bytes()
    assert "Gällivare".encode() in plain
    assert codecs.BOM_UTF8 not in plain
    assert (tmp_path / "excel.csv").read_bytes() == codecs.BOM_UTF8 + plain
    assert "CSV" in wheelwatch("export", "records", "--bom", "--format", "json", workspace=workspace, status=2).stderr
