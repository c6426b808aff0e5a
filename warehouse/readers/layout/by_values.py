"""Some headers mean different things in different depots, and only their cells and their neighbours can tell."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace

from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import DATE_PARTS, MEASURED, Meaning, concepts, is_run_together
from schemas.vocabulary.words import Words, words_of
from warehouse.readers.layout.columns import Column, Layout, is_unit
from warehouse.readers.values import identifiers
from warehouse.readers.values.dates import is_date
from warehouse.readers.values.numbers import parse_figure
from warehouse.readers.values.own_words import own_word, point
from warehouse.readers.values.times import is_time

USUAL_BOGIES, MOST_BOGIES = 4, 12  # on one vehicle
_LONGEST_AXLE = 5  # characters in its label, as in B1-A2
_SHORT_PARTS: dict[Words, str] = {("dia",): "day", ("mm",): "month", ("m",): "month"}
_DAY_NUMBER = re.compile(r"[0-2]?\d|3[01]")
_LETTERED = re.compile(r"([A-Za-z]{1,3})\W*(\d{1,2})")
_BOGIE_AND_AXLE = re.compile(r"(?i)(?:B|T|DG)\W?\d\W*(?:A|AX|W|WS|RS)\W?\d|\d[-./]\d")
_STATUS = re.compile("status|state|zustand|tillstånd|état|estado|состояние|状态")
_OF_MILEAGE = ("distance_km", "period_start", "period_end")


def settled_by_values(layout: Layout, source: SourceSettings) -> Layout:
    """What the source's own settings say of a column stands."""
    layout = _with_values_found(_with_date_parts(_with_one_date(_with_plain_headers_first(layout))), source)
    columns = []
    for column in layout.columns:
        if column.meaning and not column.is_mapped:
            found = _field_by_values(column.meaning.field, column, layout, source)
            if found and found != column.meaning.field and column.meaning.field in ("bogie", "wheelset"):
                layout.notes.append(f'"{column.header}" holds positions, not serial numbers, and is read as {found}.')
            if found != column.meaning.field:
                column = replace(column, meaning=replace(column.meaning, field=found) if found else None)
        elif not column.meaning and not column.ignored and _holds_parts(column) and not layout.has("part"):
            column = replace(column, meaning=Meaning("part"))
        columns.append(column)
    return _with_one_vehicle(_with_unused_left_out(replace(layout, columns=columns)))


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    return sum(bool(test(cell)) for cell in column.sample) > len(column.sample) / 2


def _with_plain_headers_first(layout: Layout) -> Layout:
    """Beside "Vehicle", a "vehicleid" is some system's own key."""
    parted = [column for column, _ in layout.used if not column.is_mapped and is_run_together(column.header)]
    plain = {str(meaning) for column, meaning in layout.used if column not in parted}
    return layout.with_fields({column.at: None for column in parted if str(column.meaning) in plain})


def _with_one_date(layout: Layout) -> Layout:
    """A gauge's rows are of the day of the inspection, though that of the last turning stands beside it."""
    inspected, dates = layout.of("inspection_date"), layout.of("date")
    is_staged = any(meaning.stage for _, meaning in layout.used if meaning.is_measured) or any(
        _mostly(column, identifiers.stage) for column in (*layout.of("stage"), *layout.of("event"))
    )
    of_turning = [one for one in dates if identifiers.names_a_turning(one.header) and not (is_staged or one.is_mapped)]
    others = [one for one in dates if one not in of_turning and _mostly(one, is_date)]
    chosen = [] if others or layout.has("year") else inspected[:1]
    dropped = [*inspected, *(of_turning if others or chosen else [])]
    return layout.with_fields({column.at: "date" if column in chosen else None for column in dropped})


def _with_date_parts(layout: Layout) -> Layout:
    """A year, a month and a day make a date together. Alone, "Day" or "Month" is the date; beside one, a repeat."""
    # The Spanish "Día" is no diameter, and "MM" beside a year no unit.
    named = {
        column.at: part
        for column in layout.columns
        if (part := _SHORT_PARTS.get(words_of(column.header))) and (part == "day" or layout.has("year"))
        if _mostly(column, _DAY_NUMBER.fullmatch) or _mostly(column, is_date)
    }
    layout = layout.with_fields(named)
    parts = [column for name in DATE_PARTS for column in layout.of(name)]
    if not parts:
        return layout
    dates = [column for column in layout.of("date") if not _mostly(column, is_time) or _mostly(column, is_date)]
    days = [column for column in (*dates, *layout.of("day")) if _mostly(column, _DAY_NUMBER.fullmatch)]
    whole = [column for column in (*dates, *layout.of("day")) if _mostly(column, is_date)]
    months = layout.of("month")
    if not whole and months and (layout.has("year") or (days and _mostly(months[0], is_date))):
        return layout.with_fields({column.at: "day" for column in days})
    chosen = [] if dates else (whole or months or layout.of("day"))[:1]
    return layout.with_fields({column.at: "date" if column in chosen else None for column in parts})


def _with_values_found(layout: Layout, source: SourceSettings) -> Layout:
    """In a table with a row per measurement: which column names it, and which holds its value."""
    if not any(layout.has(name) for name in ("dimension", "point", *MEASURED)):
        naming = [column for column in layout.unread if _mostly(column, identifiers.dimension)]
        layout = layout.with_fields({column.at: "dimension" for column in naming[:1]})
    if (source.points or source.point_patterns) and not layout.has("point"):
        layout = layout.with_fields(
            {column.at: "point" for column in (layout.of("position") or layout.of("dimension"))[:1]}
        )
    if len(points := layout.of("point")) > 1:  # Maximo has a point's number and its meter's name
        best = max(points, key=lambda column: sum(bool(point(cell, source)) for cell in column.sample))
        layout = layout.with_fields({column.at: None for column in points if column is not best})
    if in_metres := layout.of("si_value"):  # SAP's, for which the unit column does not hold
        if layout.has("value"):
            return layout.with_fields({column.at: None for column in in_metres})
        layout = layout.with_fields({column.at: None for column in layout.of("unit")})
        return layout.with_meanings({column.at: Meaning("value", unit="m") for column in in_metres})
    if (layout.has("point") or layout.has("dimension")) and not any(meaning.is_measured for _, meaning in layout.used):
        readings = [
            c for c in layout.unread if concepts(c.header)["filler"] == {"other"} and not concepts(c.header)[""]
        ]
        return layout.with_fields({column.at: "value" for column in readings if _mostly(column, parse_figure)})
    return layout


def _field_by_values(name: str, column: Column, layout: Layout, source: SourceSettings) -> str | None:
    sample, in_rows = column.sample, layout.has("dimension") or layout.has("point")
    match name:
        case "unit" if not _mostly(column, is_unit) and not (in_rows and any(map(is_unit, sample))):
            return None if layout.has("train") or not sample else "train"
        case "time" if not any(map(layout.has, ("date", "month"))) and _mostly(column, is_date):
            return "date"
        case "time" | "date" if _mostly(column, is_time) and not _mostly(column, is_date):
            return "time" if name == "time" or _mostly(column, lambda cell: ":" in cell) else name
        case "time" if sample:
            return None
        case "event" if _mostly(column, identifiers.stage):
            return "stage"
        case "stage" if not _mostly(column, identifiers.stage):  # "Status: closed"
            if _mostly(column, identifiers.event):
                return "event"
            staged = all(meaning.stage for _, meaning in layout.used if meaning.is_measured)
            is_status = (
                staged
                or in_rows
                or any(map(identifiers.is_cancellation, sample))
                or _is_verdict(column, layout, source)
            )
            return "row_status" if is_status else name
        case "position" if not sample:
            return None
        case "position" if not _mostly(column, lambda cell: identifiers.place(cell).side):
            if not layout.has("axle"):  # but beside a wheelset, "Location: North depot" is no axle
                is_label = _mostly(column, lambda cell: len(identifiers.place(cell).axle or "") <= _LONGEST_AXLE)
                return "axle" if is_label or not layout.has("wheelset") else None
            is_free = layout.has("side") and not layout.has("bogie_position")
            return "bogie_position" if is_free and 0 < _highest_position(sample) <= MOST_BOGIES else None
        # Taken for serial numbers, these would make one bogie or wheelset of every vehicle's first.
        case "bogie" if any(map(layout.has, ("vehicle", "train", "unit", "equipment"))):
            if stated := layout.of("bogie_position"):
                return None if stated[0].sample == sample and _holds_positions(column, layout) else name
            return "bogie_position" if _holds_positions(column, layout) else name
        case "wheelset" if 0 < _highest_position(sample) <= MOST_BOGIES and not any(map(_LETTERED.fullmatch, sample)):
            return None if layout.has("axle") else "axle"
        case "wheelset" if sample and all(map(_BOGIE_AND_AXLE.fullmatch, sample)) and not layout.has("axle"):
            return "axle"
        case "equipment":  # which in a maintenance system may be any part
            return None if any(map(layout.has, ("vehicle", "train", "unit", "wheelset", "point"))) else "vehicle"
        case "vehicle_mark" | "vehicle_section":  # they rename vehicles, so they are read only when the source says so
            return None
        case "value" | "dimension" | "point" if not (layout.has("value") and in_rows):
            return None
        case "part" if not any(identifiers.is_wheel(cell) or identifiers.is_other_part(cell) for cell in sample):
            return None
        case "car":  # "Car position", which names the car only within its train
            return "vehicle" if (layout.has("train") or layout.has("unit")) and not layout.has("vehicle") else None
        case "radius" if layout.has("diameter"):
            return None
        case "period_start" | "period_end" if not _mostly(column, is_date):
            return None
    return name


def _is_verdict(column: Column, layout: Layout, source: SourceSettings) -> bool:
    """A gauge's "Status: OK". One that tells a wheel's rows of a day apart may be the depot's own before and after."""
    is_stage = any(identifiers.stage(own_word(source, "stage", cell)) for cell in set(column.sample))
    is_needed = layout.with_fields({column.at: None}).repeated_share() > layout.repeated_share()
    return bool(_STATUS.search(column.header.casefold())) and not (is_stage or is_needed)


def _highest_position(cells: Collection[str]) -> int:
    """Of "2", "II", "Bogie 2" or "B2"; 0 unless all are such, and no two are lettered apart as A1 and B1 are."""
    positions = [identifiers.bogie_position(cell) or 0 for cell in cells]
    lettered = {(match[1].upper(), int(match[2])) for cell in cells if (match := _LETTERED.fullmatch(cell))}
    return max(positions) if positions and all(positions) and len(lettered) == len({at for _, at in lettered}) else 0


def _holds_positions(column: Column, layout: Layout) -> bool:
    """B1 and B2 are places. B3 may be a small fleet's serial, unless one vehicle has B1 to B3 at once."""
    visits = defaultdict(set)
    for visit, (label,) in zip(
        layout.cells("train", "unit", "vehicle", "date"), layout.cells_at([column]), strict=True
    ):
        visits[visit].add(label)
    usual = 2 if any(map(_LETTERED.fullmatch, column.sample)) else USUAL_BOGIES
    at_once = max(map(len, visits.values()), default=0)
    return 0 < _highest_position(column.sample) <= max(usual, min(at_once, MOST_BOGIES))


def _holds_parts(column: Column) -> bool:
    """Whether it says no more of each row than which part it is about: "Wheel", but not "Wheel flat"."""
    wheels = sum(identifiers.is_wheel(cell) and not concepts(cell)[""] for cell in column.sample)
    others = sum(map(identifiers.is_other_part, column.sample))
    return wheels > 0 and others > 0 and wheels + others > 0.9 * len(column.sample)


def _with_unused_left_out(layout: Layout) -> Layout:
    """Distances and periods mean something only in a file of mileage, and a file needs one time and one status."""
    if layout.is_mileage:
        unused = layout.of("distance_km") if layout.has("odometer_km") else []
        layout = layout.with_fields({column.at: None for column in unused})
        ends = [] if layout.has("date") or layout.has("month") else layout.of("period_end")
        return layout.with_fields({column.at: "date" if column in ends else None for column in layout.of("period_end")})
    unused = [column for name in _OF_MILEAGE for column in layout.of(name)]
    unused += [column for name in ("time", "row_status", "part", "cancelled") for column in layout.of(name)[1:]]
    return layout.with_fields({column.at: None for column in unused})


def _with_one_vehicle(layout: Layout) -> Layout:
    """Of "Tram" and "Car", the one with a few short labels is the car, and the other its train."""
    vehicles = layout.of("vehicle")
    cars = [one for one in vehicles if one.sample and not any(re.search(r"\d{3}", cell) for cell in one.sample)]
    if len(vehicles) == 2 and len(cars) == 1 and not layout.has("train"):
        return layout.with_fields({one.at: "train" for one in vehicles if one is not cars[0]})
    return layout
