"""A reading is tested against what wheels can do, and so is any advice."""

import tomllib

import polars as pl
import pytest

from flows.edit_settings import parsed_settings
from flows.save_source import with_source_of
from schemas.errors import FileRefused
from schemas.settings import Settings
from tests.support.gauges import FLANGE, assert_same_wheels, rounds, written
from tests.support.shapes import AFTER, BEFORE, advised, csv, fleet
from warehouse.readers.parsing import ParsedFile
from warehouse.readers.values import sample

TRUTH, ONE_DAY = rounds(), rounds(days_apart=0)
BOGIE, AXLE, DAY = pl.col("bogie_position"), pl.col("axle"), pl.col("date")
CAR, ALONG = pl.col("vehicle").cast(int) - 5301, 2 * BOGIE + AXLE - 2
ROUND = (DAY.rank("dense").over("truth") - 1).cast(int)
IS_LEFT = pl.col("side") == "left"


def labelled(values, *labels):
    return values.replace_strict(dict(enumerate(labels)))


def side_by_side(table, left, right):
    wide = table.drop("truth").pivot("side", values=["flange", "diameter"]).with_columns(truth=0)
    names = {
        f"{size}_{side}": f"{header} {end}"
        for size, header in (("flange", "Flange thickness"), ("diameter", "Diameter"))
        for side, end in (("left", left), ("right", right))
    }
    return written(wide, **names)


@pytest.fixture
def saved(tmp_path):
    def reading(content, name="depot.csv"):
        (tmp_path / name).write_bytes(content)
        return ParsedFile(tmp_path / name, parsed_settings(with_source_of(tmp_path / name, "")))

    return reading


PLAIN = {
    "wheelsets numbered on each car": TRUTH.with_columns(Radsatz=pl.format("RS{}", ALONG)).drop(
        "bogie_position", "axle"
    ),
    "places of three digits": TRUTH.with_columns(Wheelset=100 * BOGIE + AXLE).drop("bogie_position", "axle"),
    "places that repeat the axle": TRUTH.with_columns(Wheelset=pl.format("W{}", ALONG)),
    "places that hold the bogie": TRUTH.with_columns(Wheelset=pl.format("T{}X{}", BOGIE, AXLE)).drop("bogie_position"),
    "bogies named beside their position": TRUTH.with_columns(Bogie=labelled(BOGIE - 1, "Motor", "Trailer")),
    "the last turning's date first": TRUTH.select(Drehdatum=pl.date(2023, 5, 17)).join(
        TRUTH.rename({"date": "Pruefdatum"}), how="cross"
    ),
    "the last turning's date beside a measurement's": TRUTH.rename({"date": "Measurement date"}).with_columns(
        pl.date(2023, 5, 17).alias("Reprofiling date"), Status=pl.lit("closed")
    ),
    "a depot as the location": TRUTH.with_columns(Location=pl.lit("West shed"), Wheelset=ALONG).drop(
        "bogie_position", "axle"
    ),
    "a clock with points": TRUTH.with_columns(DAY.dt.to_string("%d.%m.%Y 14.05.00")),
    "headers run together": TRUTH.rename({"vehicle": "CARNUMBER", "flange": "flangethicknessmm", "axle": "axleno"}),
    "a system's key beside the vehicle": TRUTH.with_columns(vehicleid=CAR + 90017),
    "Russian sides": TRUTH.with_columns(side=labelled(IS_LEFT.cast(int), "Право", "Лево")),
    "grouped vehicles": TRUTH.with_columns(
        pl.when(ROUND == 1).then(pl.col("vehicle").str.replace("5", "5,")).otherwise("vehicle")
    ),
    "thirty-seconds": TRUTH.with_columns((pl.col("flange") * 32 / 25.4).round(2)).rename({"flange": 'Sd, 1/32"'}),
    "Db2's timestamps": TRUTH.with_columns(DAY.dt.to_string("%F-14.05.00.000000")),
    "Oracle's, with a zone": TRUTH.with_columns(DAY.dt.to_string("%d-%b-%Y 02.05.00.000000 PM +01:00")),
}


@pytest.mark.parametrize("layout", PLAIN)
def test_the_reading_that_makes_sense_is_taken(layout, read, saved):
    assert_same_wheels(read(written(PLAIN[layout])), TRUTH)
    assert_same_wheels(saved(written(PLAIN[layout])), TRUTH)


def test_it_says_that_it_took_serials_for_places(read):
    reading = read(written(PLAIN["wheelsets numbered on each car"]))
    reading.rows()
    assert '"Radsatz" has the same labels on one vehicle after another (RS1 on 5301, 5302' in "".join(reading.notes)


def test_places_are_found_where_the_first_rows_are_all_one_vehicles(read):
    truth = rounds(count=30).sort("vehicle")
    content = written(truth.with_columns(Wheelset=pl.format("W{}", ALONG)).drop("bogie_position", "axle"))
    assert_same_wheels(read(content), truth)


GUESSED = {
    "several values under .Halter": (
        TRUTH,
        {"Halter": labelled(CAR, "DB", "SBB", "CD", "PKP"), "vehicle": pl.lit("77")},
    ),
    "several values under .Секция": (ONE_DAY, {"Секция": labelled(CAR % 2, "А", "Б"), "vehicle": CAR // 2 + 410}),
    "so they are places": (TRUTH, {"Bogie": labelled(BOGIE - 1, "Cab", "Inner"), "bogie_position": None}),
    "several sizes at one time": (TRUTH, {"Dg.-Ort": BOGIE, "bogie_position": None}),
    "several sizes at one time: ": (TRUTH, {"Taken": DAY, "Turning date": pl.date(2023, 5, 17), "date": None}),
}


@pytest.mark.parametrize("cause", GUESSED)
def test_a_guess_is_advised_and_saved_but_never_taken_unasked(cause, read, saved, monkeypatch):
    monkeypatch.setattr(sample, "MOST_ROWS", 95)
    truth, change = GUESSED[cause]
    content = written(truth.with_columns(**change).drop(name for name, new in change.items() if new is None))
    with pytest.raises(FileRefused, match=cause) as refusal:
        read(content).rows()
    assert_same_wheels(read(content, **advised(str(refusal.value))), truth)
    assert_same_wheels(saved(content), truth)


ONLY_THE_DEPOT_KNOWS = {
    "two ends of an axle": side_by_side(TRUTH, "GS", "NGS"),
    'jump to and fro with "Spolecnost"': written(
        TRUTH.with_columns(Spolecnost=labelled(CAR % 2, "CDC", "ZSSK"), vehicle=CAR // 2 + 410).drop("diameter")
    ),
    "which side is odd": written(TRUTH.with_columns(Rad=2 * AXLE - IS_LEFT).drop("side")),
    "numbers the wheels": written(TRUTH.with_columns(Wheel=2 * ALONG - IS_LEFT).drop("side", "axle", "bogie_position")),
    "counted along the train": written(
        TRUTH.with_columns(axle=ALONG + 6 + 4 * ((CAR + ROUND) % 4)).drop("bogie_position")
    ),
}


@pytest.mark.parametrize("cause", ONLY_THE_DEPOT_KNOWS)
def test_what_only_the_depot_knows_is_asked_and_not_saved(cause, read, tmp_path):
    with pytest.raises(FileRefused, match=cause) as refusal:
        read(ONLY_THE_DEPOT_KNOWS[cause]).rows()
    assert "diameter_" not in str(refusal.value)
    assert with_source_of(tmp_path / "depot.csv", "") == ""
    assert_same_wheels(read(None, **advised(str(refusal.value))), TRUTH)


def test_an_axle_is_not_renumbered_when_its_vehicles_first_is_missing(read):
    table = TRUTH.with_columns(axle=ALONG + 4 * ROUND).drop("bogie_position")
    rows = read(written(table.filter((CAR != 0) | (AXLE != 5))), renumber_axles=True).rows()
    assert rows.filter(AXLE.is_null()).select("vehicle", DAY.dt.month()).rows() == [("5301", 3)] * 6


ROW = pl.int_range(1, pl.len() + 1)
LATHE = fleet().with_columns(pl.col(BEFORE, AFTER).round(1))
SIDES_APART = LATHE.with_columns(pl.col(BEFORE, AFTER) + 0.2 * IS_LEFT).pivot("side", values=[BEFORE, AFTER])
WORN = pl.col("diameter")
NO_GUESS = {
    "a row's number": written(rounds(2, 1).with_columns(Id=ROW).drop("bogie_position")),
    "a row's number within its sheet": written(
        TRUTH.with_columns(Lfd=ROW.over("vehicle", "date")).drop("bogie_position")
    ),
    "sides as numbers": written(TRUTH.with_columns(End=IS_LEFT + 1, axle=ALONG).drop("side", "bogie_position")),
    "four diameters": csv(SIDES_APART, **dict(zip(SIDES_APART.columns[-4:], ("D1", "D2", "D3", "D4"), strict=True))),
    "the size when new": csv(LATHE.with_columns(pl.lit(920.5).alias(AFTER)), **{BEFORE: "D1", AFTER: "D2"}),
    "one end always larger": side_by_side(TRUTH.with_columns(WORN + 1.6 * IS_LEFT), "DE", "NDE"),
    "a unit that is not known": written(TRUTH.drop("diameter"), flange="Flange thickness (ticks)"),
}


@pytest.mark.parametrize("trap", NO_GUESS)
def test_a_guess_that_makes_no_sense_is_neither_advised_nor_saved(trap, read, tmp_path):
    with pytest.raises(FileRefused) as refusal:
        read(NO_GUESS[trap]).rows()
    assert (refusal.value.remedies, with_source_of(tmp_path / "depot.csv", "")) == ([], "")


@pytest.mark.parametrize(
    "content",
    [
        written(TRUTH.drop("diameter"), flange="Yyz"),
        written(TRUTH.drop("diameter", "date")),
        written(TRUTH.drop("diameter"), flange=FLANGE),
        written(TRUTH.drop("diameter", "bogie_position")),
        written(TRUTH.drop("diameter", "flange")),
    ],
)
def test_the_refusal_of_a_gauge_file_asks_for_no_diameter(content, read):
    with pytest.raises(FileRefused) as refusal:
        read(content).rows()
    assert "diameter" not in str(refusal.value)


TURNED = pl.concat(
    [TRUTH.with_columns(done=0, time=pl.time(8)), TRUTH.with_columns(WORN - 6, done=1, time=pl.time(15))]
)
CHANGING = {
    "Moment": TURNED.with_columns(Moment=labelled(pl.col("done"), "IN", "OUT")).drop("done"),
    "Remark": TRUTH.with_columns(Remark=labelled(ROUND, "routine", "pre-turn", "post-turn")),
    "Turned?": TRUTH.with_columns((ROUND == 1).alias("Turned?")),
    "Kind": TRUTH.with_columns(Kind=labelled(ROUND, "installation", "inspection", "inspection")),
    "Flag": TRUTH.with_columns(Flag=pl.when(ROW == 7).then(pl.lit("void"))),
    "Owner": TRUTH.with_columns(Owner=labelled(ROUND, "AB", "CD", "AB")),  # who signs the sheet, as the sizes show
    "Section": TRUTH.with_columns(Section=pl.lit("A")),  # another file may have section B
    "Valid": TRUTH.with_columns(Valid=ROW != 7),
}


@pytest.mark.parametrize("header", CHANGING)
def test_a_column_that_may_change_the_rows_meaning_is_a_warning_that_saving_does_not_silence(header, saved):
    reading = saved(written(CHANGING[header]))
    reading.rows()
    is_read = any(name == header and meaning != "not read" for name, meaning, _ in reading.columns())
    assert [warning.message.split('"')[1] for warning in reading.warnings] == ([] if header == "Flag" else [header])
    assert is_read == (header == "Flag")


def test_a_fleet_that_grows_is_a_warning(read):
    reading = read(written(TRUTH.with_columns(WORN + 4 * ROUND)))
    reading.rows()
    assert [warning.message[:37] for warning in reading.warnings] == ["the diameter grows in 64 of 64 steps "]


SERIAL = pl.format("W{}", 7000 + (4 * CAR + ALONG + 4 * ROUND) % 16)
HONEST = {
    "a pool of wheelsets": TRUTH.with_columns(Wheelset=SERIAL, flange=30.0 - ROUND / 2, diameter=840.0 - ROUND),
    "a fleet that is renumbered": TRUTH.with_columns(
        Bogie=pl.format("F{}", 2 * CAR + BOGIE), vehicle=CAR + 100 + 100 * (ROUND > 0)
    ),
    "wheelsets of several owners": TRUTH.with_columns(Owner=labelled(AXLE - 1, "AB", "CD")),
    "a vehicle that is sold": TRUTH.with_columns(Owner=labelled(ROUND, "AB", "CD", "CD")),
    "inspectors by turns": TRUTH.with_columns(Inspector=labelled(ROUND, "AB", "CD", "AB"), Depot=pl.lit("North")),
    "all turned between two rounds": TRUTH.with_columns(WORN - 9 * (ROUND > 0), pl.col("flange") + 3 * (ROUND > 0)),
    "two passes a day": pl.concat(
        [TRUTH.with_columns(time=pl.time(hour), Speed=hour, flange=pl.col("flange") + hour / 50) for hour in (8, 17)]
    ),
    "a fixed train's axles": TRUTH.with_columns(axle=ALONG + 4 * CAR).drop("bogie_position"),
    "a bogie at a time": TRUTH.with_columns(axle=ALONG, date=DAY + pl.duration(days=BOGIE)).drop("bogie_position"),
}


@pytest.mark.parametrize("fleet", HONEST)
def test_an_honest_fleet_is_read_as_it_is_written(fleet, read):
    reading = read(written(HONEST[fleet]))
    rows = reading.rows()
    assert (rows.height, reading.warnings) == (HONEST[fleet].height, [])
    assert rows["wheelset"].count() == rows.height * ("Wheelset" in HONEST[fleet].columns)
    assert rows["bogie"].count() == rows.height * ("Bogie" in HONEST[fleet].columns)


def test_the_users_own_mapping_is_refused_and_not_overruled_unless_the_check_is_off(read, tmp_path):
    source = {"files": ["*"], "columns": {"Radsatz": "wheelset"}}
    with pytest.raises(FileRefused, match=r'places and not serial numbers.*"Radsatz" = "axle"'):
        read(written(PLAIN["wheelsets numbered on each car"]), **source).rows()
    trusting = Settings(sources={"depot": source}, checks={"merged_wheels": "off"})
    assert ParsedFile(tmp_path / "depot.csv", trusting).rows()["wheelset"].n_unique() == 4
    archived = ParsedFile(tmp_path / "depot.csv", Settings(sources={"depot": source}), read_by=2)
    assert (archived.rows().height, [warning.check.name for warning in archived.warnings]) == (96, ["doubtful_file"])


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("5302_2024-01-17.csv", "{vehicle}_{date}"),
        ("gauge 20240117 5302.csv", "gauge {date} {vehicle}"),
        ("Wagen-5302-17.01.2024.txt", "Wagen-{vehicle}-{date}"),
    ],
)
def test_the_vehicle_and_the_date_come_from_the_files_name(name, pattern, saved, tmp_path):
    truth = TRUTH.filter(CAR == 1, ROUND == 0)
    reading = saved(written(truth.drop("vehicle", "date")), name)
    assert_same_wheels(reading, truth)
    assert set(reading.rows()["vehicle"]) == {"5302"}
    assert [one["name_pattern"] for one in tomllib.loads(reading.mapping())["sources"].values()] == [pattern]


@pytest.mark.parametrize("values", [{"1": "left", "2": "right"}, {"side": {"1": "left", "2": "right"}}])
def test_values_rewrite_only_the_column_that_they_are_meant_for(values, read):
    reading = read(written(TRUTH.with_columns(side=2 - IS_LEFT, reason=1)), values=values)
    assert_same_wheels(reading, TRUTH)
    assert set(reading.rows()["reason"]) == {"1"}


def test_the_depots_own_reason_codes_leave_the_axles_alone(read):
    rows = read(written(TRUTH.with_columns(reason=1)), values={"1": "2", "2": "flat"}).rows()
    assert (set(rows["reason"]), set(rows["axle"]), set(rows["bogie_position"])) == ({"2"}, {"1", "2"}, {1, 2})


@pytest.mark.parametrize("word", ["both", "L+R", "beide"])
def test_side_both_is_both_wheels(word, read, tmp_path):
    content = f"date,vehicle,axle,side,Sd\n2024-01-15,11,1,{word},29.5\n2024-01-15,11,2,L,28.5\n"
    assert read(content).rows().select("side", FLANGE).rows() == [("left", 29.5), ("right", 29.5), ("left", 28.5)]
    assert ParsedFile(tmp_path / "depot.csv", Settings(), read_by=2).rows().height == 2  # its rows keep their places


def test_wear_from_the_new_profile_and_a_negative_hollow(read):
    content = (
        "date,vehicle,axle,side,Flange wear,Root wear,Hollow\n2024-01-15,11,1,L,2.5,4,-6.2\n2024-01-15,11,1,R,0,0,0\n"
    )
    rows = read(content).rows().select(f"{name}_before_mm" for name in ("flange_wear", "root_wear", "hollow"))
    assert rows.rows() == [(2.5, 4, 6.2), (0, 0, 0)]


def test_zero_is_not_measured_only_where_no_wheel_has_it(read):
    def sizes(**columns):
        return read(written(TRUTH.with_columns(**columns))).rows()

    rows = sizes(diameter=WORN * (AXLE == 1), qr=9.5 * IS_LEFT, hollow=0.5 * IS_LEFT)
    assert [rows[f"{name}_before_mm"].count() for name in ("diameter", "qr", "hollow")] == [48, 48, 96]
    assert sizes(qr=9.5 * (ROW > 2))["qr_before_mm"].min() == 0  # one axle's flanges are worn upright
