"""Correcting how an uploaded file is read."""

import pytest

from flows.draft_source import GUESSED, draft_source, with_diameters
from flows.edit_settings import parsed_settings, settings_text, write_settings
from flows.workspace import create
from tests.support.records import TUTORIAL_FILE, history, write_rows
from warehouse.folder import Folder
from wheelwatch import SettingsError
from wheelwatch.page.upload import as_file

CRYPTIC = b"Date,Vehicle,Axle,Side,Zq,Xw\n01/02/2024,101,1,L,2.85,7\n03/04/2024,101,1,L,2.81,7\n"


def test_a_refused_file_is_read_once_its_columns_and_dates_are_chosen_and_nothing_is_saved_before(workspace):
    before = settings_text(workspace.folder)
    with as_file("gauge_1.csv", CRYPTIC) as path:
        refused = draft_source(workspace.folder, path, {})
        assert refused.refusal
        assert [header for header, *_ in refused.columns] == ["Date", "Vehicle", "Axle", "Side", "Zq", "Xw"]
        choices = {"columns": {"Zq": "flange_thickness", "Xw": "ignore"}, "units": {"Zq": "cm"}, "date_order": "mdy"}
        draft = draft_source(workspace.folder, path, choices)
        assert (draft.refusal, settings_text(workspace.folder)) == (None, before)
        write_settings(workspace.folder, draft.text)
        changed = draft_source(workspace.folder, path, {"columns": {"Xw": "qr"}, "date_order": "dmy"})
    assert [str(day) for day in (draft.sample["date"][0], changed.sample["date"][0])] == ["2024-01-02", "2024-02-01"]
    assert changed.sample.select("flange_thickness_before_mm", "qr_before_mm").row(0) == (28.5, 7)


def test_a_column_that_was_guessed_says_so(workspace):
    columns = draft_source(workspace.folder, TUTORIAL_FILE, {"columns": {"D2": "diameter_after_mm"}}).columns
    assert [header for header, _, how in columns if GUESSED in how] == ["D1"]


def test_the_diameters_go_under_their_heading_and_must_be_in_order(tmp_path):
    create(folder := Folder(tmp_path))
    text = with_diameters(settings_text(folder), "default", new_diameter_mm=920, scrap_diameter_mm=None)
    assert "\n[fleets.default]\nnew_diameter_mm = 920\n" in text
    assert (
        parsed_settings(with_diameters("", "default", scrap_diameter_mm=840.5)).fleets["default"].scrap_diameter_mm
        == 840.5
    )
    with pytest.raises(SettingsError, match="must be below"):
        with_diameters(text, "default", scrap_diameter_mm=930)


@pytest.mark.parametrize("table", ['[fleets.trams]\nvehicles = ["T*"]', '[fleets]\ntrams = {vehicles = ["T*"]}'])
def test_diameters_go_to_the_fleet_that_the_files_rows_belong_to(table, new_workspace, tmp_path):
    folder = new_workspace(table).folder
    draft = draft_source(folder, write_rows(tmp_path / "trams.csv", history(2, vehicle="T1")), {})
    assert draft.fleets == ["trams"]
    fleets = parsed_settings(with_diameters(draft.text, "trams", new_diameter_mm=600)).fleets
    assert (fleets["trams"].new_diameter_mm, fleets["default"].new_diameter_mm) == (600, None)


@pytest.mark.parametrize(("sent", "kept"), [("../../a.csv", "a.csv"), ("C:\\x\\a?.csv", "a_.csv"), ("..", "upload")])
def test_an_upload_keeps_only_the_last_part_of_its_name(sent, kept):
    with as_file(sent, b"") as path:
        assert (path.name, path.parent.name[:11]) == (kept, "wheelwatch-")
