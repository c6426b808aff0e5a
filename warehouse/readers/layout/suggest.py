"""What a column that is not understood most likely holds, by the words of its header and by its values."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from rapidfuzz import fuzz, process

from schemas.dimensions import DIMENSIONS, STAGES
from schemas.vocabulary.headers import IGNORE, MEASURED, Meaning, concepts, parse_header
from schemas.vocabulary.units import UNITS, is_distance
from schemas.vocabulary.words import phrases, words_of
from warehouse.readers.layout.by_values import MOST_BOGIES
from warehouse.readers.layout.columns import WHEEL_FIELDS, Column, Layout, unit_in
from warehouse.readers.values import identifiers
from warehouse.readers.values.dates import is_date
from warehouse.readers.values.numbers import parse_figure

IDENTIFIERS = ("train", "vehicle", "bogie", "wheelset")
# What an unread column may say that changes the meaning of the rows, in words.
OF_MEANING = {
    "stage": "a word for before or after turning",
    "event": "the kind of event",
    "row_status": "a mark on rows that do not count",
    "date": "the day of the readings",
    "vehicle_section": "a part of the vehicle's name",
}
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
_CUT_SHARE = (0.001, 0.05)  # of the diameter. An axle's two wheels differ by less than the lightest cut, 1 mm
_MOST_KINDS = 6  # of row, that one column may tell apart
_VALIDITY = re.compile(r"valid|gültig|giltig|reject|exclu")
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
    instead_of: Column | None = None

    @property
    def in_words(self) -> str:
        kind = self.looks_like
        words = {"odometer_km": "an odometer", "dimension": "a wheel's dimension", **OF_MEANING}
        return words.get(kind) or f"the {kind.replace('_', ' ')}{' number' * (kind in IDENTIFIERS)}"

    @property
    def setting(self) -> dict[str, str]:
        ousted = {self.instead_of.header: IGNORE} if self.instead_of else {}
        return {self.column.header: str(self.target), **ousted} if self.target else {}


def suggestions(layout: Layout) -> list[Suggestion]:
    """For what the layout lacks, or may change its meaning. Words count before values, and a guess helps the next."""
    found: dict[int, Suggestion] = {}
    for guess in (_by_words, *[_by_labels, _by_sizes, _by_identity] * 3, _by_odometer, _by_range, _by_meaning):
        for column in layout.unread:
            if column.sample and not identifiers.is_other_part(column.header) and (one := guess(column, layout)):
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
    return Suggestion(column, field, Meaning(field, stage, side) if sure and not _is_otherwise(column) else None)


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


def _has_strange_unit(column: Column) -> bool:
    return bool(re.search(r"[(\[\d]", column.header)) and not unit_in(column.header)


def _by_words(column: Column, layout: Layout) -> Suggestion | None:
    named, typical = _named(column.header), _typical(column)
    for name in named:
        if name == "some dimension" and abs(typical) < _WHEEL_MM[0]:
            return Suggestion(column, "dimension")
        if name in DIMENSIONS and name != "diameter" and _numbers(column):
            low, high = DIMENSIONS[name].plausible_mm
            stage = identifiers.stage(column.header)
            is_placed = stage is not None or not any(m.stage for _, m in layout.used if m.is_measured)
            is_alone = all(name != twin for twin, _, _ in twins(layout)) and not _has_strange_unit(column)
            return _lacking(column, layout, name, stage, is_placed and is_alone and low <= typical <= high)
        if name in ("odometer_km", "distance_km") and typical > 0:
            return _lacking(
                column,
                layout,
                "odometer_km",
                sure=_rises(column, layout) is not False and not _has_strange_unit(column),
            )
    name = next((name for name in named if name in _WANTED), "")
    if name in IDENTIFIERS and not any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in column.sample):
        is_place = name != "vehicle" and all(map(identifiers.bogie_position, column.sample))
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
    if {identifiers.stage(cell) for cell in cells} == set(STAGES):
        # A turning needs its diameters: with flanges alone, every row would be quarantined.
        is_flanges = any(m.is_measured for _, m in layout.used) and not any(m.is_size for _, m in layout.used)
        return _lacking(column, layout, "stage", sure=not is_flanges)
    if not has_sides and all(map(identifiers.side, cells)):
        return _lacking(column, layout, "side")
    if not has_sides and not layout.has("side") and all(identifiers.place(cell).side for cell in cells):
        return _lacking(column, layout, "position")
    if sum(bool(identifiers.dimension(cell)) for cell in cells) > len(cells) / 2:
        return _lacking(column, layout, "dimension")
    if (
        not _is_small(column)
        or layout.is_mileage
        or _counts_rows(column, layout)
        or identifiers.names_a_wheel(column.header)
    ):
        return None
    # Of two columns of small numbers, the axle is the one that changes more often down the rows.
    changes = {
        one.at: sum(a != b for a, b in pairwise(one.sample))
        for one in layout.unread
        if _is_small(one) and not _counts_rows(one, layout)
    }
    has_axles = layout.has("axle") or any(
        identifiers.place(cell).axle for one in layout.of("position") for cell in one.sample
    )
    if not has_axles and changes[column.at] == max(changes.values()):
        return _lacking(column, layout, "axle")
    return _lacking(column, layout, "bogie_position") if has_axles and _is_bogie_position(column, layout) else None


def _is_small(column: Column) -> bool:
    return bool(column.sample) and all(
        cell.isdecimal() and len(cell) < 3 and 0 < int(cell) < 25 for cell in column.sample
    )


def _counts_rows(column: Column, layout: Layout) -> bool:
    return len(set(column.sample)) == len(column.sample) and (len(column.sample) > 6 or layout.has("side"))


def _is_bogie_position(column: Column, layout: Layout) -> bool:
    """It parts the rows that repeat, into bogies of two axles or more. A row's or a wheel's number gives each one."""
    if not layout.repeated_share() > 0.5 > layout.with_fields({column.at: "bogie_position"}).repeated_share():
        return False
    axles = defaultdict(set)
    for visit, bogie, axle in zip(
        layout.cells("train", "vehicle", "date"),
        layout.cells_at([column]),
        layout.cells("axle", "position"),
        strict=True,
    ):
        axles[visit, bogie].add(axle)
    has_sides = layout.has("side") or layout.has("position") or any(meaning.side for _, meaning in layout.used)
    # Without sides, 1 and 2 may be those. With two sizes of wheel to an axle, they may be before and after.
    is_named = bool({"bogie", "position"} & set(_named(column.header)))
    is_free = is_named or (has_sides and not _are_stages(column, layout))
    return is_free and median(map(len, axles.values())) > 1 and len(set(column.sample)) <= MOST_BOGIES


def _are_stages(column: Column, layout: Layout) -> bool:
    """Whether under one of its two labels every wheel is a cut smaller than under the other."""
    sizes: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    wheels = layout.cells(*WHEEL_FIELDS, "date")
    for wheel, (label, *size) in zip(wheels, layout.cells_at([column, *layout.of("diameter")[:1]]), strict=True):
        sizes[wheel][label] = "".join(size)
    names = sorted(set(column.sample))
    pairs = [(one.get(names[0], ""), one.get(names[-1], "")) for one in sizes.values()]
    return len(names) == 2 and _cut(pairs) is not None


def _cut(pairs: Iterable[tuple[str, ...]]) -> float | None:
    """The share by which the second of two diameters is smaller, if they can be before and after, in either order."""
    sizes = [[max(one.by_mark.values()) for one in map(parse_figure, pair) if one] for pair in pairs]
    shares = [1 - pair[1] / pair[0] for pair in sizes if len(pair) == 2 and min(pair) > 0]
    cut = median(shares or [0])
    is_one_way = sum(share * cut >= 0 for share in shares) >= 0.9 * len(shares)
    return cut if is_one_way and _CUT_SHARE[0] <= abs(cut) <= _CUT_SHARE[1] else None


def _by_sizes(column: Column, layout: Layout) -> Suggestion | None:
    """Of a wheel's two diameters, one is from before turning if it is larger by a cut in nearly every row."""

    def is_diameter(one: Column) -> bool:
        is_named = "diameter" in _named(one.header)
        is_fine = is_named or any(number % 1 for number in _numbers(one)) or not layout.has("diameter")
        return _WHEEL_MM[0] <= _typical(one) <= _WHEEL_MM[1] and is_fine and not _is_otherwise(one)

    if layout.has("dimension") or layout.has("point"):
        return _lacking(column, layout, "value") if any(number % 1 for number in _numbers(column)) else None
    if not is_diameter(column):
        return None
    others = [one for one in (*layout.unread, *layout.of("diameter")) if one.at != column.at and is_diameter(one)]
    others = [one for one in others if concepts(one.header)["side"] == concepts(column.header)["side"]]
    near = [one for one in others if abs(_typical(one) - _typical(column)) <= _typical(column) * _CUT_SHARE[1]]
    if (stage := identifiers.stage(column.header)) or not near:
        return _lacking(column, layout, "diameter", stage, sure=bool(near or not others))
    cut = _cut(layout.cells_at([column, near[0]])) if len(near) == 1 else None
    larger, stage = (column, "before") if (cut or 0) > 0 else (near[0], "after")
    is_nominal = len(set(larger.sample)) == 1 < len(larger.sample)  # every wheel's size when new
    if not cut or is_nominal:
        return Suggestion(column, "diameter")
    return _lacking(column, layout, "diameter", stage)


def twins(layout: Layout) -> list[tuple[str, Column, Column]]:
    """Each dimension that two unread headers name, in words that do not say how the two differ."""
    named = defaultdict(list)
    for column in layout.unread:
        words = concepts(column.header)
        if len(words["dimension"]) == 1 and not (words["side"] or words["stage"] or _is_otherwise(column)):
            named[min(words["dimension"])].append(column)
    return [(name, columns[0], columns[1]) for name, columns in named.items() if len(columns) == 2]


def _is_otherwise(column: Column) -> bool:
    return bool(_OTHERWISE.search(column.header.casefold()))


def vehicle_part(column: Column) -> str | None:
    """Which part of a vehicle's name an unread column may hold. A section of track has a longer name."""
    meaning = parse_header(column.header)
    longest = {"vehicle_mark": 40, "vehicle_section": 2}.get(meaning.field if meaning else "", 0)
    return meaning.field if meaning and 0 < max(map(len, column.sample), default=0) <= longest else None


def _by_meaning(column: Column, layout: Layout) -> Suggestion | None:
    """A column that may change what the rows mean, whether or not the layout lacks anything."""
    cells, words = set(column.sample), concepts(column.header)
    if vehicle_part(column) == "vehicle_section":
        return Suggestion(column, "vehicle_section")
    if not layout.is_staged and _is_day_of_readings(column, layout):
        return Suggestion(column, "date", Meaning("date"), layout.of("date")[0])
    if len(cells) > _MOST_KINDS or layout.is_mileage:
        return None
    if any(map(identifiers.is_cancellation, cells)):
        return _lacking(column, layout, "row_status")
    if len(cells) > 1 and _VALIDITY.search(column.header.casefold()):
        return Suggestion(column, "row_status")
    events = set(map(identifiers.event, cells))
    if (
        None not in events
        and events != {"reprofiling" if layout.is_staged else "inspection"}
        and not layout.has("event")
    ):
        return Suggestion(column, "event", Meaning("event") if len(events) > 1 and layout.is_staged else None)
    if layout.is_staged:
        return None
    says_stage = sum(len(words_of(cell)) < 4 and bool(identifiers.stage(cell)) for cell in cells) >= len(cells) / 2
    asks_stage = len(words["stage"]) == 2 or (identifiers.names_a_turning(column.header) and 1 < len(cells) <= 3)
    is_dated = any(map(is_date, cells))
    if (says_stage or asks_stage or _are_stages(column, layout)) and not is_dated:
        return Suggestion(column, "stage")
    return None


def _is_day_of_readings(column: Column, layout: Layout) -> bool:
    """Where it says so itself, or the date that is read is that of the last turning."""
    dates = layout.of("date")
    if len(dates) != 1 or dates[0].is_mapped or dates[0].sample == column.sample or _is_otherwise(column):
        return False
    is_likelier = parse_header(column.header) == Meaning("inspection_date") or (
        identifiers.names_a_turning(dates[0].header) and not identifiers.names_a_turning(column.header)
    )
    return is_likelier and all(is_date(cell) and not cell.isdecimal() for cell in column.sample)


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
