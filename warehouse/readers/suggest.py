"""What a column that is not understood most likely holds, by the words of its header and by its values."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from rapidfuzz import fuzz, process

from schemas.dimensions import DIMENSIONS, STAGES
from schemas.vocabulary.headers import MEASURED, Meaning, concepts
from schemas.vocabulary.units import UNITS, is_distance
from schemas.vocabulary.words import phrases, words_of
from warehouse.readers import labels
from warehouse.readers.dates import is_date
from warehouse.readers.layout import Column, Layout, unit_in
from warehouse.readers.numbers import parse_figure

IDENTIFIERS = ("train", "vehicle", "bogie", "wheelset")
_WANTED = (
    "date",
    "side",
    "stage",
    "axle",
    "bogie_position",
    *IDENTIFIERS,
    "odometer_km",
    "point",
    "dimension",
    "value",
)
_WHEEL_MM, _FLANGE_MM = (330, 1400), (20, 37)  # where nearly all diameters, and flange heights and widths, lie
_ODOMETER_KM = 5000  # at least, as a median
_LEAST_LIKENESS = 78  # of two spellings, in per cent
# Words that make a header another quantity than the one that it names.
_OTHERWISE = re.compile(
    r"diff|since|seit|sedan|depuis|desde|limit|grenz|toler|nominal|target|soll|delta|change|last|next|\bm(in|ax)"
)


@dataclass(frozen=True)
class Suggestion:
    column: Column
    looks_like: str  # a field, or "dimension" for some measurement
    target: Meaning | None = None  # if it is likely enough to advise

    @property
    def setting(self) -> dict[str, str]:
        return {self.column.header: str(self.target)} if self.target else {}


def suggestions(layout: Layout) -> list[Suggestion]:
    """Only for what the layout lacks. Words count before values, and each guess helps the next."""
    found: dict[int, Suggestion] = {}
    for guess in (_by_words, *[_by_labels, _by_sizes, _by_identity] * 3, _by_odometer, _by_range):
        for column in layout.unread:
            if column.sample and not labels.is_other_part(column.header) and (one := guess(column, layout)):
                if not found.get(column.at, Suggestion(column, "")).target and (one.target or column.at not in found):
                    found[column.at] = one
                if one.target:
                    layout = layout.with_meanings({column.at: one.target})
    return [found[at] for at in sorted(found)]


def _lacking(
    column: Column, layout: Layout, field: str, stage: str | None = None, sure: bool = True
) -> Suggestion | None:
    words = concepts(column.header)
    side = next(iter(words["side"])) if field in MEASURED and len(words["side"]) == 1 else None
    taken = [
        m for _, m in layout.used if (m.field == field and side in (None, m.side)) or (m.field, m.side) == (field, None)
    ]
    if any(stage in (None, m.stage) for m in taken) or any(given.meaning.field == field for given in layout.preamble):
        return None
    is_sure = sure and not _OTHERWISE.search(column.header.casefold())
    return Suggestion(column, field, Meaning(field, stage, side) if is_sure else None)


def _numbers(column: Column) -> list[float]:
    """In millimetres or kilometres if a unit is stated; none unless most cells are numbers."""
    unit = unit_in(column.header)
    factor = UNITS[unit] / UNITS["km" if is_distance(unit) else "mm"] if unit else 1
    figures = list(filter(None, map(parse_figure, column.sample)))
    return [max(one.by_mark.values()) * factor for one in figures] if len(figures) > len(column.sample) / 2 else []


def _typical(column: Column) -> float:
    return median(_numbers(column) or [-1e9])


def _named(header: str) -> list[str]:
    """The fields and dimensions that a header names, misspelt or cut short too."""
    words = concepts(header)
    known = {
        " ".join(phrase): meaning for topic in ("field", "dimension") for phrase, meaning in phrases(topic).items()
    }
    named = [*sorted(words["dimension"]), *sorted(words["field"])]
    unknown = [word for word in words_of(header) if word in words[""] and len(word) > 3]
    for text in [" ".join(unknown), *unknown] if unknown else []:
        near = process.extractOne(text, list(known), scorer=fuzz.ratio, score_cutoff=_LEAST_LIKENESS)
        inside = [phrase for phrase in known if len(phrase) > 4 and (phrase in text or phrase.startswith(text))]
        meanings = [known[near[0]]] if near else list(dict.fromkeys(known[phrase] for phrase in inside))
        named += meanings if len(meanings) == 1 else ["some dimension"] * any(one in MEASURED for one in meanings)
    return named + ["odometer_km"] * any(map(is_distance, words["unit"]))


def _by_words(column: Column, layout: Layout) -> Suggestion | None:
    named, typical = _named(column.header), _typical(column)
    for name in named:
        if name == "some dimension" and abs(typical) < _WHEEL_MM[0]:
            return Suggestion(column, "dimension")
        if name in DIMENSIONS and name != "diameter" and _numbers(column):
            low, high = DIMENSIONS[name].plausible_mm
            stage = labels.stage(column.header)
            is_placed = stage is not None or not any(m.stage for _, m in layout.used if m.is_measured)
            return _lacking(column, layout, name, stage, is_placed and low <= typical <= high)
        if name in ("odometer_km", "distance_km") and typical > 0:
            has_strange_unit = re.search(r"[(\[\d]", column.header) and not unit_in(column.header)
            return _lacking(
                column, layout, "odometer_km", sure=_rises(column, layout) is not False and not has_strange_unit
            )
    name = next((name for name in named if name in _WANTED), "")
    if name in IDENTIFIERS and not any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in column.sample):
        is_place = name != "vehicle" and all(map(labels.bogie_position, column.sample))
        field = {"bogie": "bogie_position", "wheelset": "axle"}[name] if is_place else name
        has_figures = all(re.search(r"\d", cell) for cell in column.sample)
        return _lacking(column, layout, field, sure=has_figures or is_place)
    if name == "axle" and all(len(cell) < 4 for cell in column.sample):
        return _lacking(column, layout, name)
    if name == "axle" and all(re.search(r"\d{4}", cell) for cell in column.sample):
        return _by_identity(column, layout)
    return None


def _by_labels(column: Column, layout: Layout) -> Suggestion | None:
    cells = set(column.sample)
    has_sides = layout.has("position") or any(meaning.side for _, meaning in layout.used)
    if (
        all(map(is_date, cells))
        and not layout.has("month")
        and not any(re.fullmatch(r"\d{5,6}", cell) for cell in cells)
    ):
        return _lacking(column, layout, "date")
    if {labels.stage(cell) for cell in cells} == set(STAGES):
        return _lacking(column, layout, "stage")
    if not has_sides and all(map(labels.side, cells)):
        return _lacking(column, layout, "side")
    if not has_sides and not layout.has("side") and all(labels.place(cell).side for cell in cells):
        return _lacking(column, layout, "position")
    if sum(bool(labels.dimension(cell)) for cell in cells) > len(cells) / 2:
        return _lacking(column, layout, "dimension")
    if not _is_small(column) or layout.is_mileage:
        return None
    # Of two columns of small numbers, the axle is the one that changes more often down the rows.
    changes = {one.at: sum(a != b for a, b in pairwise(one.sample)) for one in layout.unread if _is_small(one)}
    has_axles = layout.has("axle") or any(
        labels.place(cell).axle for one in layout.of("position") for cell in one.sample
    )
    if not has_axles and changes[column.at] == max(changes.values()):
        return _lacking(column, layout, "axle")
    is_needed = layout.repeated_share() > 0.5 > layout.with_fields({column.at: "bogie_position"}).repeated_share()
    return _lacking(column, layout, "bogie_position") if is_needed and has_axles else None


def _is_small(column: Column) -> bool:
    return bool(column.sample) and all(
        cell.isdecimal() and len(cell) < 3 and 0 < int(cell) < 25 for cell in column.sample
    )


def _by_sizes(column: Column, layout: Layout) -> Suggestion | None:
    """Of two diameters, the larger is from before turning."""

    def is_diameter(one: Column) -> bool:
        is_named = "diameter" in _named(one.header)
        is_fine = is_named or any(number % 1 for number in _numbers(one)) or not layout.has("diameter")
        return (
            _WHEEL_MM[0] <= _typical(one) <= _WHEEL_MM[1] and is_fine and not _OTHERWISE.search(one.header.casefold())
        )

    if layout.has("dimension") or layout.has("point"):
        return _lacking(column, layout, "value") if any(number % 1 for number in _numbers(column)) else None
    if not is_diameter(column):
        return None
    others = [one for one in (*layout.unread, *layout.of("diameter")) if one.at != column.at and is_diameter(one)]
    nearest = min(others, key=lambda one: abs(_typical(one) - _typical(column)), default=None)
    if not nearest or abs(_typical(nearest) - _typical(column)) > _typical(column) / 20:
        return _lacking(column, layout, "diameter", labels.stage(column.header), sure=not others)
    stage = labels.stage(column.header) or ("before" if _typical(column) > _typical(nearest) else "after")
    return _lacking(column, layout, "diameter", stage)


def _by_identity(column: Column, layout: Layout) -> Suggestion | None:
    """A serial keeps to one place from visit to visit, where a work order is new each time."""
    if any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in column.sample) or not all(
        re.search(r"\d", cell) for cell in column.sample
    ):
        return None
    values, days = layout.cells_at([column]), layout.cells("date")
    recurs = len(set(zip(values, days, strict=True))) > len(set(values)) or len(set(days)) == 1
    if not layout.has("vehicle") and not layout.has("bogie") and not layout.has("wheelset"):
        is_name = not _is_small(column) and len(set(values)) <= max(len(values) / 2, 1)
        return _lacking(column, layout, "vehicle") if is_name and recurs else None
    if recurs and layout.repeated_share() > 0.5 > layout.with_fields({column.at: "train"}).repeated_share():
        has_places = (
            all(len(cell) < 3 for (cell,) in layout.cells("vehicle")) if len(layout.of("vehicle")) == 1 else False
        )
        if has_places and not _is_small(column):
            return _lacking(column, layout, "train")
    if (
        not recurs
        or min(map(len, column.sample)) < 3
        or (len(set(days)) == 1 and "number" not in concepts(column.header)["filler"])
    ):
        return None
    for field, within in (("bogie", ("bogie_position",)), ("wheelset", ("bogie", "bogie_position", "axle"))):
        places = layout.cells("vehicle", *within)
        pairs = len(set(zip(places, values, strict=True)))
        if (
            layout.has(within[-1])
            and 1 < pairs <= 1.3 * min(len(set(places)), len(set(values)))
            and len(set(values)) > len(set(layout.cells("vehicle")))
        ):
            return _lacking(column, layout, field, sure=len(set(days)) > 1)
    return None


def _rises(column: Column, layout: Layout) -> bool | None:
    """Whether it moves one way, by a train's distances, down each vehicle's rows; None if the rows cannot tell."""
    readings = defaultdict(list)
    for owner, (cell,) in zip(layout.cells("vehicle", "bogie"), layout.cells_at([column]), strict=True):
        if figure := parse_figure(cell):
            readings[owner].append(max(figure.by_mark.values()))
    steps = [b - a for numbers in readings.values() for a, b in pairwise(numbers) if a != b]
    if not steps:
        return None
    one_way = max(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) >= 0.85 * len(steps)
    return one_way and median(map(abs, steps)) >= 200


def _by_odometer(column: Column, layout: Layout) -> Suggestion | None:
    is_number = "number" in concepts(column.header)["filler"] or (is_date(column.sample[0]) and _typical(column) > 1e7)
    if _typical(column) >= _ODOMETER_KM and not is_number and _rises(column, layout):
        return _lacking(column, layout, "odometer_km")
    return None


def _by_range(column: Column, layout: Layout) -> Suggestion | None:
    """A short code over numbers of a flange's size."""
    is_code = unit_in(column.header) == "mm" or sum(map(len, concepts(column.header)[""])) <= 3
    fits = _FLANGE_MM[0] <= _typical(column) <= _FLANGE_MM[1] and any(number % 1 for number in _numbers(column))
    has_both = layout.has("flange_thickness") and layout.has("flange_height")
    return Suggestion(column, "dimension") if is_code and fits and not has_both else None
