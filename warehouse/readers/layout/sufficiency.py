"""Refusing a layout that lacks a needed column, or can be read in two ways, with advice that mends it."""

import re
from dataclasses import replace
from statistics import median

from schemas.dimensions import STAGES, measurement
from schemas.errors import FileRefused, Remedy
from schemas.record import SIDES
from schemas.settings.sources import SourceSettings
from schemas.settings.toml import in_words, toml_value
from schemas.vocabulary.headers import DISTANCES, Meaning
from schemas.vocabulary.units import is_distance
from warehouse.readers.formats.remarks import READER
from warehouse.readers.layout.columns import WHEEL_FIELDS, Column, Layout, NoTable
from warehouse.readers.layout.file_names import likely_pattern
from warehouse.readers.layout.suggest import Suggestion, twins
from warehouse.readers.values import identifiers
from warehouse.readers.values.numbers import parse_figure
from warehouse.readers.values.own_words import own_word, point

_ANY_SIZE = "any size of a wheel"
_DIAMETERS = [measurement("diameter", stage) for stage in STAGES]
_EXAMPLES = {"vehicle or bogie": "vehicle", _ANY_SIZE: "flange_thickness"}  # of what a header might be read as


def readable(
    layout: Layout, source: SourceSettings, suggested: list[Suggestion], file_name: str, read_by: int
) -> Layout:
    """The layout, if it can be read in one way only."""
    layout = _with_one_of_each(layout, read_by < READER)
    likely = {one.looks_like for one in suggested}
    is_mileage = layout.is_mileage and likely <= {"date", "vehicle"} and layout.repeated_share() < 0.5
    missing = _missing_of_mileage(layout) if is_mileage else _missing(layout, source, suggested)
    both_sides = missing == ["side"] and _is_by_axle(layout, likely)
    if missing and not both_sides:
        raise _lack(layout, missing, suggested, file_name)
    _require_clear_units(layout)
    if both_sides:
        layout.notes.append("no side is given, so each row stands for both wheels of its axle.")
    return replace(layout, both_sides=both_sides)


def _with_one_of_each(layout: Layout, lenient: bool) -> Layout:
    """A file that was accepted once may have a second such column, whose header was not understood then."""
    seen: dict[str, Column] = {}
    for column, meaning in layout.used:
        first = seen.setdefault(str(meaning), column)
        if first is not column and lenient:
            layout = layout.with_fields({column.at: None})
        elif first is not column:
            advice = _choice(first, column, layout) if first.header != column.header else None
            raise FileRefused(
                f'columns {first.at + 1} ("{first.header}") and {column.at + 1} ("{column.header}") both hold '
                f"{meaning}.{'' if advice else ' Rename one of them for what it is.'}",
                advice,
            )
    return layout


def _choice(first: Column, second: Column, layout: Layout) -> str | None:
    """A column may be ignored only if that makes no two wheels one."""
    field = first.meaning.field if first.meaning else ""

    def worth(column: Column) -> tuple[float, int, int]:
        """A running total is the larger; a date or a name is the one that tells more."""
        figures = [one.value(None) for one in map(parse_figure, column.sample) if one and field == "odometer_km"]
        return (
            median(figures or [0]),
            len(set(layout.cells_at([column]))),
            len("".join(column.sample)) * (field == "date"),
        )

    kept, other = sorted((first, second), key=worth, reverse=True)
    if field in WHEEL_FIELDS and len(set(layout.cells_at([first, second]))) > worth(kept)[1]:
        return (
            f"columns = {toml_value({first.header: 'train'})}"
            if field == "vehicle" and not layout.has("train")
            else None
        )
    if field == "vehicle" and worth(kept) > worth(other) and not layout.has("train"):
        return f"columns = {toml_value({other.header: 'train'})}"
    return f'columns = {toml_value({other.header: "ignore"})} (or ignore "{kept.header}", if that is the wrong one)'


def _require_clear_units(layout: Layout) -> None:
    stated = [(column.header, meaning, column.sample) for column, meaning in layout.used]
    for header, meaning, sample in stated + [(given.key, given.meaning, [given.value]) for given in layout.preamble]:
        is_open = meaning.unit == "m" or meaning.field == "value"
        if meaning.unit and not is_open and is_distance(meaning.unit) == meaning.is_measured:
            usual = "mm" if meaning.is_measured else "km"
            raise FileRefused(
                f'"{header}" cannot be in {meaning.unit}.',
                f"units = {toml_value({header: usual})} (or the unit that it has)",
            )
        in_cells = any(re.search(r"[a-zA-Z]", cell) for cell in sample) or (layout.is_mileage and layout.has("unit"))
        if meaning.field in DISTANCES and "mileage" in header.casefold() and not (meaning.unit or in_cells):
            raise FileRefused(
                f'"{header}" does not say whether it is in km or miles.',
                f'units = {toml_value({header: "km"})} (or "miles")',
            )


def _missing_of_mileage(layout: Layout) -> list[str]:
    has = {
        "date": any(map(layout.has, ("date", "month", "period_start"))),
        "vehicle or bogie": layout.has("vehicle") or layout.has("bogie"),
    }
    return [name for name, present in has.items() if not present]


def _missing(layout: Layout, source: SourceSettings, suggested: list[Suggestion]) -> list[str]:
    likely = {one.looks_like for one in suggested if one.target}
    points = [point(cell, source) or {} for column in layout.of("point") for cell in column.sample]
    if points and not any(points) and not layout.has("dimension"):
        header, name = layout.of("point")[0].header, layout.of("point")[0].sample[0]
        raise FileRefused(
            f'nothing says what the measuring points under "{header}", such as "{name}", measure.',
            "point_patterns or points (see docs/sources.md)",
        )

    def told(name: str) -> list[str]:
        cells = [cell for column in layout.of(name) for cell in column.sample]
        cells += [given.value for given in layout.preamble if given.meaning.field == name]
        return [
            own_word(source, name, cell, layout.fields) for cell in cells + [one[name] for one in points if name in one]
        ]

    measured = [meaning for _, meaning in layout.used if meaning.is_measured]
    named = list(filter(None, map(identifiers.dimension, told("dimension"))))
    wheels: list[Meaning | identifiers.Place] = [
        *measured,
        *named,
        *map(identifiers.place, told("axle") + told("position")),
    ]
    # The first rows may be all mileage, while the points further down are wheels.
    by_points = layout.has("point") and bool(source.points or source.point_patterns)
    only_mileage = bool(named) and all(meaning.field in DISTANCES for meaning in named)
    stages = {meaning.stage for meaning in measured if meaning.is_size}
    no_turnings = bool(told("event")) and all(identifiers.event(cell) != "reprofiling" for cell in told("event"))
    in_rows = layout.has("stage") or layout.has("dimension") or layout.has("point")
    seems_turned = any(one.target and one.target.stage for one in suggested)
    # Readings with no word of before or after are inspections, or are told apart by the clock.
    are_readings = (
        bool(measured)
        and not any(meaning.stage for meaning in measured)
        and not (stages and likely & {"diameter", "stage"})
        and not seems_turned
        and (layout.has_times or not told("event") or not stages)
    )
    needs_diameters = bool(measured) or seems_turned
    is_placed = by_points or only_mileage
    has = {
        "date": layout.has("date") or layout.has("month"),
        "vehicle or bogie": by_points or any(map(layout.has, ("vehicle", "bogie", "wheelset"))),
        "axle": is_placed or layout.has("axle") or layout.has("wheelset") or any(wheel.axle for wheel in wheels),
        "side": is_placed or layout.has("side") or any(wheel.side for wheel in wheels),
        **{
            f"diameter_{stage}_mm": stage in stages or (bool(stages) and in_rows) or no_turnings or are_readings
            for stage in STAGES
            if needs_diameters
        },
        _ANY_SIZE: needs_diameters or no_turnings,
    }
    return [name for name, present in has.items() if not present]


def _is_by_axle(layout: Layout, likely: set[str]) -> bool:
    """Not if two rows share an axle, nor if the axles may be wheels numbered 1 to 8."""
    axles = layout.of("axle")
    is_axle = all(re.fullmatch(r"\d+", identifiers.place(cell).axle or "") for one in axles for cell in one.sample)
    is_named = all(identifiers.names_an_axle(one.header) for one in axles)
    return (
        is_axle
        and is_named
        and layout.repeated_share() < 0.2
        and not likely & {"side", "position"}
        and not twins(layout)
    )


def _lack(layout: Layout, missing: list[str], suggested: list[Suggestion], file_name: str) -> FileRefused:
    unknown = [column.header[:30] for column in layout.unread]
    stages = {meaning.stage for _, meaning in layout.used if meaning.is_measured}
    has_diameters = any(m.is_size for _, m in layout.used) or any(one.looks_like == "diameter" for one in suggested)
    if missing == _DIAMETERS and "after" not in stages and not (has_diameters or layout.has("event")):
        words = 'its sizes are all "before", and nothing says that its rows are inspections.'
        inspections = {"constants": {"event": "inspection"}}
        return NoTable(words, in_words(inspections), [inspections])
    told = [name for name in missing if name != _ANY_SIZE or "side" not in missing or not twins(layout)]
    words = f"there is no column for {', nor for '.join(told)}"
    words += f" (not understood: {', '.join(unknown[:12])})." if unknown else "."
    sizes = [meaning for _, meaning in layout.used if meaning.is_size]
    remedy = _likeliest(layout, missing, suggested, file_name)
    advice = f"columns = {toml_value({'their header': _EXAMPLES.get(missing[0], missing[0])})}"
    if "side" in missing and (unsided := _of_sides(layout, remedy.get("columns", {}))):
        words, advice = f"{words} {unsided[0]}", unsided[1]
        remedy = remedy if {"date", "vehicle or bogie"} & set(missing) else {}
    elif len(missing) == 1 and missing[0].startswith("diameter") and sizes and (stage := sizes[0].stage):
        advice += f' (or, if each row is half a turning, constants = {{ stage = "{stage}" }}'
        advice += '; if it is an inspection, constants = { event = "inspection" })' if stage == "before" else ")"
    elif missing[0] in ("date", "vehicle or bogie"):
        advice += f' (or, if the name of the file gives it, name_pattern = "*{{{missing[0].split()[0]}}}*")'
    refusal = FileRefused if sizes and len(missing) <= 3 else NoTable
    return refusal(words, advice, [remedy] if remedy else [])


def _likeliest(layout: Layout, missing: list[str], suggested: list[Suggestion], file_name: str) -> Remedy:
    columns = {header: target for one in suggested for header, target in one.setting.items()}
    taken = {one.target.stage for one in suggested if one.target and one.looks_like == "diameter"}
    if len(others := [stage for stage in STAGES if stage not in taken]) == 1:  # "Diameter" beside "New size"
        columns |= {c.header: str(replace(m, stage=others[0])) for c, m in layout.used if m.is_size and not m.stage}
    lacking = {name.split()[0] for name in missing} & {"date", "vehicle"}
    if {"bogie", "wheelset"} & set(columns.values()):
        lacking.discard("vehicle")
    lacking -= set(columns.values())
    pattern = likely_pattern(file_name, lacking) if lacking and layout.used else None
    if lacking and not pattern:  # the other guesses cannot be tried
        return {}
    return {key: value for key, value in (("columns", columns), ("name_pattern", pattern)) if value}


def _of_sides(layout: Layout, guessed: dict[str, str]) -> tuple[str, str] | None:
    """Where the depot has words of its own for the sides: the cause, and the setting. Only it knows which is left."""
    if {"side", "position"} & set(guessed.values()):
        return None
    otherwise = " (or the other way round)"
    if ends := [pair for pair in twins(layout) if not {pair[1].header, pair[2].header} & guessed.keys()]:
        columns = {one.header: f"{name} {side}" for name, *pair in ends for one, side in zip(pair, SIDES, strict=True)}
        cause = f'"{ends[0][1].header}" and "{ends[0][2].header}" seem to be the two ends of an axle'
        return f"{cause}, and nothing says which is left.", in_words({"columns": columns}) + otherwise
    for column in (*layout.unread, *layout.of("axle")):
        if identifiers.names_a_wheel(column.header) and column.sample and all(map(_is_wheel_number, column.sample)):
            field = "position" if column.meaning or not layout.has("axle") else "side"
            wheels = {
                str(number): f"axle {(number + 1) // 2} " * (field == "position") + SIDES[1 - number % 2]
                for number in range(1, max(map(int, column.sample)) + 1)
            }
            setting = in_words({"columns": {column.header: field}, "values": {field: wheels}})
            return f'"{column.header}" numbers the wheels, and nothing says which side is odd.', setting + otherwise
    if label := next((cell for one in layout.of("axle") for cell in one.sample if not cell.isdecimal()), None):
        setting = in_words({"values": {"axle": {label: "axle 1 left"}}})
        return f'"{label}" may be a wheel.', f"{setting} (or whichever wheel that is, and so on for each label)"
    return None


def _is_wheel_number(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 3
