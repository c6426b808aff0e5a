"""Following what a refusal or a warning advises gives the clean result."""

import re

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from schemas.errors import FileRefused
from tests.support.alerting import alert_and_send
from tests.support.command import wheelwatch
from tests.support.shapes import AFTER, BEFORE, DAY, PLACE, advised, by_measurement, csv, fleet
from warehouse.readers.parsing import ParsedFile

FLEET = fleet().with_columns(pl.col(BEFORE, AFTER).round(1))
UNKNOWN = dict(zip(FLEET.columns, ["Wann", "Asset", "Pl", "Ax", "S", "Hubo", "D1", "D2"], strict=True))
KM = pl.col("odometer_km")

REFUSED = {
    "no header known": csv(FLEET, **UNKNOWN),
    "the larger diameter second": csv(FLEET.select(reversed(FLEET.columns)), **{BEFORE: "X", AFTER: "Y"}),
    "misspelt": csv(FLEET, vehicle="Vehicel", **{BEFORE: "Diamter befor", AFTER: "Diameter when done"}),
    "one diameter unknown": csv(FLEET, **{BEFORE: "Diameter", AFTER: "New size"}),
    "stage unknown": csv(by_measurement(FLEET).sort("date", *PLACE), stage="When", value="Diameter"),
    "side unknown": csv(FLEET, side="Rail"),
    "date unknown": csv(FLEET, date="Done"),
    "two odometers": csv(FLEET.select(km=KM % 50_000).hstack(FLEET)),
    "a month before the date": csv(FLEET.select(Datum=DAY.dt.to_string("%Y-%m")).hstack(FLEET)),
    "named bogies": csv(
        FLEET.with_columns(pl.col("bogie_position").replace_strict({1: "Motor", 2: "Trailer"})), bogie_position="Bogie"
    ),
    "mileage": csv(FLEET, odometer_km="Mileage"),
    "a unit that cannot be": csv(FLEET, odometer_km="Odometer (mm)"),
    "grouped thousands": csv(FLEET.with_columns(odometer_km=(KM / 1000).map_elements("{:.3f}".format, pl.String))),
}


def assert_clean(reading, truth=FLEET):
    rows = (
        reading.rows().group_by("date", *PLACE).agg(pl.col("odometer_km", BEFORE, AFTER).drop_nulls().unique().item())
    )
    assert_frame_equal(rows.sort("date", *PLACE), truth, check_dtypes=False)
    assert reading.warnings == []


@pytest.mark.parametrize("fault", REFUSED)
def test_a_refusals_advice_gives_the_clean_result(fault, read):
    with pytest.raises(FileRefused) as refusal:
        read(REFUSED[fault]).rows()
    assert_clean(read(REFUSED[fault], **advised(str(refusal.value))))


def test_advice_on_two_names_above_the_table_keeps_both(read):
    content = b"Tram,4101\nCar,2\n" + csv(FLEET.filter(vehicle="4101").drop("vehicle"))
    with pytest.raises(FileRefused, match="above the table") as refusal:
        read(content)
    assert set(read(content, **advised(str(refusal.value))).rows()["vehicle"]) == {"4101-2"}


def test_no_advice_makes_two_wheels_one(read):
    cars = FLEET.with_columns(Wagon=pl.col("bogie_position") + 700).drop("bogie_position")
    with pytest.raises(FileRefused, match="both hold vehicle") as refusal:
        read(csv(cars))
    rows = read(csv(cars), **advised(str(refusal.value))).rows()
    assert rows.select("train", "vehicle").n_unique() == 4
    with pytest.raises(FileRefused, match=r"both hold axle\. Rename one of them for what it is\.$"):
        read(csv(FLEET, bogie_position="Achse"))


@pytest.mark.parametrize("header", ["Hubo", "Odomter", "Unit km at lathe entry", "Laufleistg."])
def test_an_unread_odometer_is_a_warning_whose_advice_reads_it(header, read):
    reading = read(content := csv(FLEET, odometer_km=header))
    [warning] = reading.warnings
    assert f'"{header}" is not read, but looks like an odometer' in warning.message
    assert_clean(read(content, **advised(warning.message)))


@pytest.mark.parametrize(
    ("column", "warned"),
    [
        ({"WS ref": pl.format("W{}", pl.struct(PLACE[:3]).rank("dense") + 700)}, "the wheelset number"),
        ({"Bogie frame": pl.format("F{}", pl.struct(PLACE[:2]).rank("dense") + 700)}, "the bogie number"),
        ({"Flange thicknes pre": 29.5}, "the flange thickness"),
        ({"FT": 29.5}, "a wheel's dimension"),
        ({"Ticket": pl.struct("date", "vehicle").rank("dense") + 500_000}, None),
        ({"Depth of cut (mm)": pl.col(BEFORE) - pl.col(AFTER), "Axle load": 16.5, "Depot": pl.lit("North")}, None),
        ({"Brake disc thickness (mm)": 30.5}, None),
    ],
)
def test_only_an_unread_column_that_seems_to_matter_is_a_warning(column, warned, read):
    warnings = read(csv(FLEET.with_columns(**column))).warnings
    assert [re.search(r"looks like (.*?)\.", warning.message)[1] for warning in warnings] == [warned] * bool(warned)


def test_a_doubt_about_a_file_is_a_finding_and_an_alert_until_the_file_is_withdrawn(new_workspace, tmp_path):
    workspace = new_workspace("")
    (tmp_path / "a.csv").write_bytes(csv(FLEET.with_columns(odometer_km=pl.lit("n/a"), FT=29.5)))
    result = workspace.load(tmp_path / "a.csv")
    assert result.findings.select("rule", "severity").rows() == [
        ("empty_odometer", "warning"),
        ("unread_column", "warning"),
    ]
    assert workspace.table("files").select("accepted", "score").row(0) == (48, 100)
    alert_and_send(workspace)
    assert (
        '"FT" is not read'
        in workspace.table("alerts").filter(rule="data_quality", severity="warning")["message"].item()
    )
    workspace.withdraw("a.csv")
    assert workspace.table("findings").is_empty()


@pytest.mark.parametrize(
    "source",
    ["", '[sources.north]  # the new lathe\nfiles = ["north*"]\ncolumns = { Wann = "date" }  # ask the shed\n'],
)
def test_check_saves_the_likeliest_reading_and_keeps_the_users_comments(source, new_workspace, tmp_path):
    own = f"# Ours.\n{source}\n# Wheels of the trams\n[fleets.default]\nscrap_diameter_mm = 840  # from the manual\n"
    workspace = new_workspace(own)
    for name in ("north_01.csv", "north_02.csv"):
        (tmp_path / name).write_bytes(REFUSED["no header known"])
    assert "Saved" in wheelwatch("check", tmp_path / "north_01.csv", "--save", workspace=workspace).stdout
    saved = workspace.folder.settings_file.read_text()
    assert all(comment in saved for comment in re.findall("#.*", own))
    assert "# Wheels of the trams\n[fleets.default]" in saved
    assert_clean(ParsedFile(tmp_path / "north_02.csv", workspace.settings))
    assert not workspace.folder.database.exists()


def test_check_saves_no_guess_at_what_only_the_user_knows(workspace, tmp_path):
    (tmp_path / "a.csv").write_bytes(REFUSED["mileage"])
    wheelwatch("check", tmp_path / "a.csv", "--save", workspace=workspace, status=1)
    assert workspace.settings.sources == {}
