"""Refusing a layout that lacks a needed column, or can be read in two ways, with advice that mends it."""

import re
from collections import defaultdict
from dataclasses import replace
from statistics import median

from schemas.dimensions import STAGES
from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.settings.toml import toml_value
from schemas.vocabulary.headers import DISTANCES, Meaning
from schemas.vocabulary.units import is_distance
from schemas.vocabulary.words import words_of
from warehouse.readers import labels
from warehouse.readers.layout import WHEEL_FIELDS, Column, Layout, NoTable
from warehouse.readers.numbers import parse_figure
from warehouse.readers.suggest import Suggestion


def readable(layout: Layout, source: SourceSettings, suggested: list[Suggestion], lenient: bool) -> Layout:
    """The layout, if it can be read in one way only."""
    layout = _with_one_of_each(layout, lenient)
    likely = {one.looks_like for one in suggested}
    is_mileage = layout.is_mileage and likely <= {"date", "vehicle"} and layout.repeated_share() < 0.5
    missing = _missing_of_mileage(layout) if is_mileage else _missing(layout, source, likely)
    both_sides = missing == ["side"] and _is_by_axle(layout, likely)
    if missing and not both_sides:
        raise _lack(layout, missing, suggested)
    _require_clear_units(layout)
    if not lenient:
        _require_serials(layout)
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
        if meaning.field in DISTANCES and "mileage" in words_of(header) and not (meaning.unit or in_cells):
            raise FileRefused(
                f'"{header}" does not say whether it is in km or miles.',
                f'units = {toml_value({header: "km"})} (or "miles")',
            )


def _require_serials(layout: Layout) -> None:
    """Bogies called Motor and Trailer would be one pair for the whole fleet."""
    if layout.has("bogie_position") or not (layout.has("vehicle") and (columns := layout.of("bogie"))):
        return
    vehicles = defaultdict(set)
    for (bogie,), vehicle in zip(layout.cells("bogie"), layout.cells("train", "vehicle"), strict=True):
        vehicles[bogie].add(vehicle)
    names, everywhere = sorted(filter(None, vehicles)), set().union(*vehicles.values())
    is_shared = len(everywhere) > 1 and all(len(vehicles[name]) > max(len(everywhere) / 2, 1) for name in names)
    if names and is_shared and not any(re.search(r"\d\d", name) for name in names) and not columns[0].is_mapped:
        header, numbers = columns[0].header, {name: str(at) for at, name in enumerate(names, 1)}
        raise FileRefused(
            f'most vehicles have a "{header}" called {names[0]}, so these seem to be places and not serial numbers.',
            f"columns = {toml_value({header: 'bogie_position'})} and values = {toml_value(numbers)} "
            f"(or, if they are serial numbers, columns = {toml_value({header: 'bogie'})})",
        )


def _missing_of_mileage(layout: Layout) -> list[str]:
    has = {
        "date": any(map(layout.has, ("date", "month", "period_start"))),
        "vehicle or bogie": layout.has("vehicle") or layout.has("bogie"),
    }
    return [name for name, present in has.items() if not present]


def _missing(layout: Layout, source: SourceSettings, likely: set[str]) -> list[str]:
    points = [labels.point(cell, source) or {} for column in layout.of("point") for cell in column.sample]
    if points and not any(points) and not layout.has("dimension"):
        header, name = layout.of("point")[0].header, layout.of("point")[0].sample[0]
        raise FileRefused(
            f'nothing says what the measuring points under "{header}", such as "{name}", measure.',
            "point_patterns or points (see docs/sources.md)",
        )

    def told(name: str) -> list[str]:
        cells = [cell for column in layout.of(name) for cell in column.sample]
        cells += [given.value for given in layout.preamble if given.meaning.field == name]
        return [source.own_word(cell) for cell in cells + [point[name] for point in points if name in point]]

    measured = [meaning for _, meaning in layout.used if meaning.is_measured]
    named = list(filter(None, map(labels.dimension, told("dimension"))))
    wheels: list[Meaning | labels.Place] = [*measured, *named, *map(labels.place, told("axle") + told("position"))]
    # The first rows may be all mileage, while the points further down are wheels.
    by_points = layout.has("point") and bool(source.points or source.point_patterns)
    only_mileage = bool(named) and all(meaning.field in DISTANCES for meaning in named)
    stages = {meaning.stage for meaning in measured if meaning.is_size}
    no_turnings = bool(told("event")) and all(labels.event(cell) != "reprofiling" for cell in told("event"))
    in_rows = layout.has("stage") or layout.has("dimension") or layout.has("point")
    # Readings with no word of before or after are inspections, or are told apart by the clock.
    are_readings = (
        bool(measured)
        and not any(meaning.stage for meaning in measured)
        and not likely & {"diameter", "stage"}
        and (layout.has_times or (layout.repeated_share() <= 0.5 and not told("event")))
    )
    is_placed = by_points or only_mileage
    has = {
        "date": layout.has("date") or layout.has("month"),
        "vehicle or bogie": by_points or any(map(layout.has, ("vehicle", "bogie", "wheelset"))),
        "axle": is_placed or layout.has("axle") or layout.has("wheelset") or any(wheel.axle for wheel in wheels),
        "side": is_placed or layout.has("side") or any(wheel.side for wheel in wheels),
        **{
            f"diameter_{stage}_mm": stage in stages or (bool(stages) and in_rows) or no_turnings or are_readings
            for stage in STAGES
        },
    }
    return [name for name, present in has.items() if not present]


def _is_by_axle(layout: Layout, likely: set[str]) -> bool:
    """Not if two rows share an axle, nor if the axles may be wheels numbered 1 to 8."""
    axles = layout.of("axle")
    is_axle = all(re.fullmatch(r"\d+", labels.place(cell).axle or "") for one in axles for cell in one.sample)
    is_named = all(labels.names_an_axle(one.header) for one in axles)
    return is_axle and is_named and layout.repeated_share() < 0.2 and not likely & {"side", "position"}


def _lack(layout: Layout, missing: list[str], suggested: list[Suggestion]) -> FileRefused:
    unknown = [column.header[:30] for column in layout.unread]
    aside = f" (not understood: {', '.join(unknown[:12])})" if unknown else ""
    columns = {header: target for one in suggested for header, target in one.setting.items()}
    sizes = [(column, meaning) for column, meaning in layout.used if meaning.is_size]
    if any(one.looks_like == "diameter" and one.target for one in suggested):  # "Diameter" beside "New size"
        taken = {one.target.stage for one in suggested if one.target and one.looks_like == "diameter"}
        others = [stage for stage in STAGES if stage not in taken]
        columns |= {c.header: str(replace(m, stage=others[0])) for c, m in sizes if not m.stage and len(others) == 1}
    advice = f"columns = {toml_value(columns or {'their header': missing[0].split()[0]})}"
    if columns:
        advice += " (the likeliest reading; `wheelwatch check --save` writes it)"
    elif missing == ["side"] and (
        label := next((c for one in layout.of("axle") for c in one.sample if not c.isdecimal()), None)
    ):
        advice = f"values = {toml_value({label: 'axle 1 left'})} (or whichever wheel that is, and so on for each label)"
    elif len(missing) == 1 and missing[0].startswith("diameter") and (stage := sizes[0][1].stage):
        advice += f' (or, if each row is half a turning, constants = {{ stage = "{stage}" }}'
        advice += '; if it is an inspection, constants = { event = "inspection" })' if stage == "before" else ")"
    refusal = FileRefused if sizes and len(missing) <= 3 else NoTable
    return refusal(f"there is no column for {', nor for '.join(missing)}{aside}.", advice, columns)
