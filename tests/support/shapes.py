"""A small consistent fleet, and the shapes in which depots write one down."""

import io
import random
import re
import tomllib
import zipfile
from datetime import date, datetime, timedelta
from fractions import Fraction

import openpyxl
import polars as pl
from openpyxl.styles import Font
from openpyxl.utils.datetime import CALENDAR_MAC_1904

BEFORE, AFTER = "diameter_before_mm", "diameter_after_mm"
PLACE = ["vehicle", "bogie_position", "axle", "side"]
DAY = pl.col("date")


def fleet(seed=1, vehicles=2, visits=3, first=date(2022, 3, 14)):
    """Both wheels of an axle have one size, in sixty-fourths of an inch, so that every shape can hold it."""
    rng, rows = random.Random(seed), []
    for vehicle in range(4101, 4101 + vehicles):
        day, km = first + timedelta(rng.randrange(9) if seed > 1 else 0), rng.randrange(100, 900) * 1000
        sizes = {(bogie, axle): rng.randrange(2280, 2300) for bogie in (1, 2) for axle in "12"}
        for _ in range(visits):
            for (bogie, axle), size in sizes.items():
                sizes[bogie, axle] = size - rng.randrange(12, 20)
                diameters = (round(one * 25.4 / 64, 6) for one in (size - 5, sizes[bogie, axle]))
                wheel = dict(zip((BEFORE, AFTER), diameters, strict=True))
                place = {"date": day, "vehicle": str(vehicle), "bogie_position": bogie, "axle": axle}
                rows += [place | {"side": side, "odometer_km": float(km)} | wheel for side in ("left", "right")]
            days = rng.randrange(150, 300)
            day, km = day + timedelta(days), km + days * 300
    return pl.DataFrame(rows).sort("date", *PLACE)


def csv(table, **names):
    return table.rename(names).write_csv().encode()


def advised(message):
    return tomllib.loads(re.search(r", set (.*?)(?: \((?:or|the|which)\b|\.$)", message)[1].replace("} and ", "}\n"))


def workbook(table, change=lambda book: None):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [table.columns, *table.rows()]:
        book.active.append(row)
    change(book)
    book.save(out)
    return out.getvalue()


def rezipped(content, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)))
    return out.getvalue()


def by_measurement(table):
    """A row for each diameter, with its `stage` and `value`."""
    long = table.unpivot([BEFORE, AFTER], index=pl.exclude(BEFORE, AFTER), variable_name="stage")
    return long.with_columns(pl.col("stage").str.extract("_(.*)_"))


def _in_fractions(table):
    def inches(mm):
        whole, part = divmod(Fraction(round(mm / 25.4 * 64), 64), 1)
        return f'{whole}-{part}"' if part else f'{whole}"'

    return csv(table.with_columns(pl.col(BEFORE, AFTER).map_elements(inches, pl.String)))


def _miles_by_format(table):
    def formatted(book):
        for cell in book.active["F"][1:]:
            cell.value, cell.number_format = cell.value / 1.609344, r"0\ \m\i\l\e\s"

    return workbook(table.rename({"odometer_km": "Odometer"}), formatted)


def _with_a_struck_row(table):
    def struck(book):
        for cell in book.active[2]:
            cell.font = Font(strike=True)

    return workbook(pl.concat([table.head(1).with_columns(pl.col(AFTER) - 9), table]), struck)


def _with_discs(table):
    discs = table.with_columns(pl.col(BEFORE, AFTER) - 300, Bauteil=pl.lit("Bremsscheibe"))
    return csv(pl.concat([table.with_columns(Bauteil=pl.lit("Rad")), discs]).sort("date", *PLACE))


def _by_named_side(table):
    rows = by_measurement(table).with_columns(
        Paramètre=pl.format("Diamètre {}", pl.col("side").replace({"left": "gauche", "right": "droite"}))
    )
    return csv(pl.concat([rows, rows.head(3).with_columns(Paramètre=pl.lit("Disque de frein"))]).drop("side"))


def _as_sap(table):
    """Points by number, sizes in two units, and a cancelled document."""
    rows = by_measurement(table).with_columns(POINT=pl.struct(*PLACE, "stage").rank("dense") + 10_000)
    points = {
        str(row.pop("POINT")): row | {"dimension": "diameter"}
        for row in rows.select("POINT", *PLACE, "stage").to_dicts()
    }
    points |= {vehicle: {"vehicle": vehicle, "dimension": "odometer"} for vehicle in table["vehicle"]}
    in_cm = pl.col("axle") == "2"
    documents = rows.select(
        pl.col("POINT").cast(pl.String).str.zfill(12),
        IDATE=DAY.dt.to_string("%Y%m%d"),
        READG=pl.col("value") / 1000,
        RECDV=pl.when(in_cm).then(pl.col("value") / 10).otherwise("value"),
        RECDU=pl.when(in_cm).then(pl.lit("CM")).otherwise(pl.lit("MM")),
        CANCL=pl.lit(""),
        km="odometer_km",
    )
    wrong = documents.head(1).with_columns(RECDV=555.5, CANCL=pl.lit("X"))
    return csv(pl.concat([wrong, documents])), {"points": points}


def _as_maximo(table):
    rows = by_measurement(table).select(
        ASSETNUM="vehicle",
        METERNAME=pl.format("B{}A{}{}_DIA_{}", "bogie_position", "axle", pl.col("side").str.head(1), "stage"),
        MEASUREDATE=DAY.dt.to_string("%F 09:30:00"),
        MEASUREMENTVALUE="value",
        km="odometer_km",
    )
    return csv(rows), {"point_patterns": ["B{bogie_position}A{axle}{side}_{dimension}_{stage}"]}


def _strict(xml):
    return re.sub(rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", rb"purl.oclc.org/ooxml/\1/", xml)


_SERIAL_1904 = (DAY - date(1904, 1, 1)).dt.total_days()
_UNIX_MS = (DAY.cast(pl.Datetime) + timedelta(hours=12) - datetime(1970, 1, 1)).dt.total_milliseconds()
_LABEL = pl.format("{}-{}HS", "axle", pl.col("side").str.head(1).str.to_uppercase())

# Each gives the file's bytes, with its source's settings if it needs any.
SHAPES = {
    "lettered bogies": lambda t: csv(t.with_columns(pl.format("T-{}", "bogie_position")), bogie_position="Truck"),
    "dashed labels": lambda t: csv(t.with_columns(axle=_LABEL).drop("side"), axle="Wheel"),
    "no side": lambda t: csv(t.filter(side="left").drop("side")),
    "split dates": lambda t: csv(
        t.select(Tag=DAY.dt.day(), Monat=DAY.dt.to_string("%b"), Jahr=DAY.dt.year()).hstack(t.drop("date"))
    ),
    "weekday beside the date": lambda t: csv(t.with_columns(Day=DAY.dt.to_string("%A"), Year=DAY.dt.year())),
    "unix milliseconds": lambda t: csv(t.with_columns(date=_UNIX_MS), date="Timestamp (UTC)"),
    "year first": lambda t: csv(t.with_columns(DAY.dt.to_string("%y/%m/%d"))),
    "packed year first": lambda t: csv(t.with_columns(DAY.dt.to_string("%y%m%d"))),
    "Spanish date parts": lambda t: csv(
        t.select(Día=DAY.dt.day(), Mes=DAY.dt.month(), Año=DAY.dt.year()).hstack(t.drop("date"))
    ),
    "month first": lambda t: csv(t.with_columns(DAY.dt.to_string("%m/%d/%y"))),
    "radii": lambda t: csv(
        t.with_columns(pl.col(BEFORE, AFTER) / 20), **{BEFORE: "Rayon avant (cm)", AFTER: "Rayon après (cm)"}
    ),
    "raised power": lambda t: csv(t.with_columns(pl.col("odometer_km") / 100), odometer_km="Laufleistung [10² km]"),
    "tenths": lambda t: csv(t.with_columns(pl.col(BEFORE) * 10), **{BEFORE: "Dia before (1/10 mm)"}),
    "inch fractions": _in_fractions,
    "lost zeros": lambda t: csv(
        t.with_columns(
            vehicle=pl.when(DAY.min().over("vehicle") == DAY).then("00" + pl.col("vehicle")).otherwise("vehicle")
        )
    ),
    "status and remarks": lambda t: csv(
        pl.concat(
            [
                t.with_columns(Status=pl.lit("Closed")),
                t.head(1).with_columns(pl.col(AFTER) - 5, Status=pl.lit("Storniert")),
            ]
        ).with_columns(
            Remark=pl.when(pl.int_range(pl.len()) % 5 > 0)
            .then(pl.lit("wheel flat"))
            .otherwise(pl.lit("dragging brake"))
        )
    ),
    "other parts": _with_discs,
    "side in the dimension": _by_named_side,
    "miles by format": _miles_by_format,
    "struck row": _with_a_struck_row,
    "1904": lambda t: workbook(
        t.with_columns(date=_SERIAL_1904), lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)
    ),
    "strict": lambda t: rezipped(workbook(t), _strict),
    "odd styles": lambda t: rezipped(workbook(t), lambda xml: re.sub(rb"<fill>.*?</fill>|<left ?/>", b"<fill/>", xml)),
    "SAP": _as_sap,
    "Maximo": _as_maximo,
}
