"""Refusing a layout that lacks a needed column, or can be read in two ways."""

import re

from schemas.dimensions import STAGES
from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import UNITS
from schemas.vocabulary.words import words_of
from warehouse.readers import labels
from warehouse.readers.layout import Column, Layout, NoTable


def require_readable(layout: Layout, source: SourceSettings) -> None:
    _require_one_of_each(layout)
    _require_clear_units(layout)
    _require_enough(layout, source)


def _require_one_of_each(layout: Layout) -> None:
    seen: dict[str, Column] = {}
    for column, meaning in layout.used:
        first = seen.setdefault(str(meaning), column)
        if first is not column and meaning.field != "time":
            advice = f'columns = {{ "{column.header}" = "ignore" }}' if first.header != column.header else None
            raise FileRefused(
                f'columns {first.at + 1} ("{first.header}") and {column.at + 1} ("{column.header}") both hold '
                f"{meaning}.",
                advice,
            )


def _require_clear_units(layout: Layout) -> None:
    stated = [(column.header, meaning, column.sample) for column, meaning in layout.used]
    for header, meaning, sample in stated + [(given.key, given.meaning, [given.value]) for given in layout.preamble]:
        if meaning.unit and meaning.unit != "m" and (UNITS[meaning.unit] >= UNITS["km"]) == meaning.is_measured:
            raise FileRefused(f'"{header}" cannot be in {meaning.unit}.', f'units = {{ "{header}" = "…" }}')
        in_cells = any(re.search(r"[a-zA-Z]", cell) for cell in sample)
        if meaning.field == "odometer_km" and "mileage" in words_of(header) and not (meaning.unit or in_cells):
            raise FileRefused(
                f'"{header}" does not say whether it is in km or miles.',
                f'units = {{ "{header}" = "km" }} (or "miles")',
            )


def _require_enough(layout: Layout, source: SourceSettings) -> None:
    meanings = [meaning for _, meaning in layout.used]
    samples = [
        cell for column, meaning in layout.used if meaning.field in ("axle", "position") for cell in column.sample
    ]
    places = [labels.place(cell) for cell in samples]
    diameters = {meaning.stage for meaning in meanings if meaning.field in ("diameter", "value")}
    events = [cell for column, meaning in layout.used if meaning.field == "event" for cell in column.sample]
    events += [given.value for given in layout.preamble if given.meaning.field == "event"]
    no_turnings = bool(events) and all(labels.event(source.values.get(cell, cell)) != "reprofiling" for cell in events)
    in_rows = (
        layout.has("stage")
        or no_turnings
        or (
            layout.has("dimension")
            and any(labels.stage(cell) for column, m in layout.used if m.field == "dimension" for cell in column.sample)
        )
    )
    has = {
        "date": layout.has("date"),
        "vehicle or bogie": any(map(layout.has, ("vehicle", "bogie", "wheelset"))),
        "axle": layout.has("axle")
        or layout.has("wheelset")
        or any(place.axle for place in places)
        or any(meaning.axle for meaning in meanings),
        "side": layout.has("side") or any(place.side for place in places) or any(meaning.side for meaning in meanings),
        **{
            f"diameter_{stage}_mm": stage in diameters or (bool(diameters) and in_rows) or no_turnings
            for stage in STAGES
        },
    }
    if missing := [name for name, present in has.items() if not present]:
        unknown = [column.header[:30] for column in layout.columns if column.header and not column.meaning]
        aside = f" (not understood: {', '.join(unknown[:12])})" if unknown else ""
        advice = f'columns = {{ "their header" = "{missing[0].split()[0]}" }}'
        if len(missing) == 1 and missing[0].startswith("diameter"):
            advice += f' (or, if each row is half a turning, constants = {{ stage = "{next(iter(diameters))}" }})'
        refusal = FileRefused if diameters and len(missing) <= 3 else NoTable
        raise refusal(f"there is no column for {', nor for '.join(missing)}{aside}.", advice)
