"""Where a sheet's table is, and what each of its columns means."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from schemas.columns import STAGES
from schemas.errors import FileRefused
from schemas.readers import labels
from schemas.readers.headers import IGNORE, UNITS, Meaning, is_header_word, parse_header
from schemas.readers.sheet import Cells, Sheet
from schemas.readers.vocabulary import is_blank, meaning_of, words_of
from schemas.settings.sources import SourceSettings

MOST_TIERS = 3
LAST_HEADER_ROW = 100  # counting only rows with something in them
# Columns that our own exports add, which need no remark when such a file comes back.
_OWN = {"fleet", "source_file", "source_sheet", "source_row", "life", "after_gap", "rule", "message"}
_HAS_FIGURE = re.compile(r"^[-+]?\d+[.,]\d+$|\d{5}|\d[-./]\d+[-./]\d")


@dataclass(frozen=True)
class Column:
    at: int
    header: str
    meaning: Meaning | None
    sample: list[str]
    ignored: bool = False


@dataclass(frozen=True)
class Preamble:
    """A value given above the table, for all the rows under it."""

    key: str  # as the file writes it; empty for one from the settings or the file's name
    at: int
    meaning: Meaning
    value: str


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    tiers: list[Cells]  # the header rows
    last_header_row: int
    columns: list[Column]
    preamble: list[Preamble]
    notes: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[tuple[Column, Meaning]]:
        return [(column, column.meaning) for column in self.columns if column.meaning]

    def has(self, name: str) -> bool:
        return name in {meaning.field for _, meaning in self.used} | {given.meaning.field for given in self.preamble}


class NoTable(FileRefused):
    """A sheet has nothing like a table of wheels. In a workbook, another sheet may."""


def meaning_in(source: SourceSettings) -> Callable[[str], Meaning | None]:
    """What a header means in this source: its own mapping first, then the synonyms."""
    mapped = {_key(header): target for header, target in source.columns.items()}
    units = {_key(header): unit for header, unit in source.units.items()}

    def meaning(header: str) -> Meaning | None:
        stated, target = parse_header(header), mapped.get(_key(header))
        if target == IGNORE or not (found := parse_header(target) if target else stated):
            return None
        # A target's name ends in the unit that we store, which says nothing of the file's.
        own_unit = (stated.unit if stated else _unit_in(header)) if target else found.unit
        return replace(found, unit=units.get(_key(header), own_unit))

    return meaning


def find_layout(sheet: Sheet, source: SourceSettings, file_name: str) -> Layout:
    meaning = meaning_in(source)
    first, count = _find_headers(sheet, meaning, source.header_row)
    tiers = [cells for _, cells in sheet.head[first : first + count]]
    body = [cells for _, cells in sheet.head[first + count :] if sum(map(bool, cells)) > 2 and cells not in tiers]
    ignored = {_key(header) for header, target in source.columns.items() if target == IGNORE} | _OWN
    columns = [
        Column(
            at,
            header,
            meaning(header),
            [cell for cells in body if at < len(cells) and (cell := cells[at]) and not is_blank(cell)],
            _key(header) in ignored,
        )
        for at, header in enumerate(_joined(tiers, meaning))
    ]
    given = [Preamble("", 0, found, value) for name, value in source.constants.items() if (found := parse_header(name))]
    given += [found for _, cells in sheet.head[:first] for found in key_values(cells, meaning)]
    layout = Layout(sheet, tiers, sheet.head[first + count - 1][0], columns, given)
    layout = _with_preamble_used(_judged_by_values(layout, {_key(header) for header in source.columns}))
    layout = _with_stage_from_names(layout, file_name)
    _require_one_of_each(layout)
    _require_enough(layout, source)
    if unknown := [
        column.header for column in layout.columns if column.header and not (column.meaning or column.ignored)
    ]:
        layout.notes.append(f"columns not understood, and kept only in the archive: {', '.join(unknown)}.")
    return layout


def key_values(cells: Cells, meaning: Callable[[str], Meaning | None]) -> Iterator[Preamble]:
    """The pairs in a row like `Vehicle;0207;Bogie;77071` or `Vehicle: 0207`."""
    for at, (cell, following) in enumerate(zip_longest(cells, cells[1:])):
        key, value = [*re.split(r"\s*[:=：]\s*", (cell or "").strip(), maxsplit=1), ""][:2]
        found = meaning(key) if key and (value or following) else None
        next_key = meaning(following or "")  # "before" alone reads as a header too
        if found and not found.is_measured and (value or not next_key or next_key.field == "value"):
            yield Preamble(
                key,
                at,
                replace(found, field="vehicle")
                if found.field == "unit" and not _is_unit(value or following or "")
                else found,
                value or following or "",
            )


def _key(header: str) -> str:
    return " ".join(header.casefold().split())


def _unit_in(header: str) -> str | None:
    bracketed = re.search(r"[(\[/]([^()\[\]]+)[)\]]?\s*$", header)
    return meaning_of(bracketed[1], "unit") if bracketed else None


def _is_unit(text: str) -> bool:
    return meaning_of(text, "unit") is not None


def _find_headers(sheet: Sheet, meaning: Callable[[str], Meaning | None], stated: int | None) -> tuple[int, int]:
    """The first header row's place in the head, and how many there are: those that explain the most columns."""
    rows = sheet.head[:LAST_HEADER_ROW]
    wordy = [
        any(is_header_word(cell) or meaning(cell) for cell in cells if cell)
        and not any(_HAS_FIGURE.search(cell) and not meaning(cell) for cell in cells if cell)
        for _, cells in rows
    ]
    merits = {}
    for first, (number, _) in enumerate(rows):
        for count in range(1, MOST_TIERS + 1):
            stack = rows[first : first + count]
            if (
                len(stack) == count
                and (stated == number if stated else any(wordy[first : first + count]))
                and (count == 1 or all(wordy[first : first + count]))
            ):
                found = set(filter(None, map(meaning, _joined([cells for _, cells in stack], meaning))))
                merits[first, count] = (
                    len({str(one) for one in found}),
                    sum(one.unit is not None for one in found),
                    -count,
                    -first,
                )
    best = max(merits, key=merits.__getitem__, default=None)
    if best is None or merits[best][0] < 2:
        widest = max((cells for _, cells in rows[:10]), key=lambda cells: sum(map(bool, cells)), default=[])
        if not widest:
            raise NoTable("it is empty.")
        seen = ", ".join(cell[:30] for cell in list(filter(None, widest))[:12])
        raise NoTable(
            f"no row has headers that are understood, such as date, axle, side and diameter before (seen: {seen}).",
            'columns = { "their header" = "date", … }',
        )
    return best


def _joined(tiers: list[Cells], meaning: Callable[[str], Meaning | None]) -> list[str]:
    """One header per column. A cell of an upper tier spans the empty cells to its right, as a merged one does."""
    headers, spanning = [], [""] * len(tiers)
    for cells in zip_longest(*tiers, fillvalue=""):
        for tier, cell in enumerate(cells):
            if cell:
                spanning[tier:] = [cell] + [""] * (len(tiers) - tier - 1)
        own, spanned = (" ".join(dict.fromkeys(filter(None, parts))) for parts in (cells, spanning))
        lower = [" ".join(filter(None, spanning[tier:])) for tier in range(1, len(tiers))]
        # Under a group title like "Identification", a lower tier stands alone; but "Limit" over "Diameter" does not.
        choices = [
            spanned,
            *(
                header
                for header in [own, *lower]
                if (found := meaning(header)) and (not found.is_measured or header == own)
            ),
        ]
        headers.append(next((header for header in choices if meaning(header)), spanned) if own else "")
    return headers


def _judged_by_values(layout: Layout, mapped: set[str]) -> Layout:
    """Some headers mean different things in different depots, and only their cells can tell."""
    columns = []
    for column in layout.columns:
        if column.meaning and _key(column.header) not in mapped:
            found = _field_by_values(column.meaning.field, column.sample, layout)
            if found and found != column.meaning.field and column.meaning.field in ("bogie", "wheelset"):
                layout.notes.append(f'"{column.header}" holds positions, not serial numbers, and is read as {found}.')
            column = replace(column, meaning=replace(column.meaning, field=found) if found else None)
        columns.append(column)
    return replace(layout, columns=columns)


def _field_by_values(name: str, sample: list[str], layout: Layout) -> str | None:
    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in sample) > len(sample) / 2

    def all_small(limit: int) -> bool:
        return bool(sample) and all(
            len(words_of(cell)) == 1 and 0 < (labels.bogie_position(cell) or 0) <= limit for cell in sample
        )

    match name:
        case "unit" if not mostly(_is_unit):
            return None if layout.has("vehicle") or not sample else "vehicle"
        case "event" if mostly(labels.stage):
            return "stage"
        case "stage" if not mostly(labels.stage):  # "Status: closed"
            staged = all(meaning.stage for _, meaning in layout.used if meaning.is_measured)
            return "event" if mostly(labels.event) else None if staged else name
        case "position" if not sample:
            return None
        case "position" if not mostly(lambda cell: labels.place(cell).side):
            if not layout.has("axle"):
                return "axle"
            return (
                "bogie_position" if all_small(12) and layout.has("side") and not layout.has("bogie_position") else None
            )
        # Taken for serial numbers, these would make one bogie or wheelset of every vehicle's first.
        case "bogie" if all_small(4) and (layout.has("vehicle") or layout.has("unit")):
            stated = [column.sample for column, meaning in layout.used if meaning.field == "bogie_position"]
            return "bogie_position" if not stated else None if stated == [sample] else name
        case "wheelset" if all_small(12):
            return None if layout.has("axle") else "axle"
        case "value" | "dimension" if not (layout.has("value") and layout.has("dimension")):
            return None
    return name


def _with_preamble_used(layout: Layout) -> Layout:
    """A value above the table counts only where no column gives it. The first is taken: the settings'."""
    used: dict[str, Preamble] = {}
    in_table = {meaning.field for _, meaning in layout.used}
    for given in layout.preamble:
        if (
            given.meaning.field == "bogie"
            and given.key
            and 0 < (labels.bogie_position(given.value) or 0) <= 4
            and layout.has("vehicle")
        ):
            given = replace(given, meaning=Meaning("bogie_position"))
        says_no_stage = given.meaning.field == "stage" and given.key and not labels.stage(given.value)
        if given.meaning.field not in in_table and not says_no_stage:
            first = used.setdefault(given.meaning.field, given)
            if first.key and first.value != given.value:
                raise FileRefused(
                    f'both "{first.key}" and "{given.key}" above the table give the {given.meaning.field}.',
                    f'columns = {{ "{given.key}" = "ignore" }}',
                )
    return replace(layout, preamble=list(used.values()))


def _with_stage_from_names(layout: Layout, file_name: str) -> Layout:
    stages = {meaning.stage for _, meaning in layout.used if meaning.field in ("diameter", "value")}
    named = labels.stage(layout.sheet.name or "") or labels.stage(file_name)
    if not named or layout.has("stage") or stages not in ({None}, {named}):
        return layout
    layout.notes.append(f"the measurements are taken as {named} turning, as the name says.")
    return replace(layout, preamble=[*layout.preamble, Preamble("", 0, Meaning("stage"), named)])


def _require_one_of_each(layout: Layout) -> None:
    seen: dict[str, Column] = {}
    for column, meaning in layout.used:
        first = seen.setdefault(str(meaning), column)
        if first is not column:
            advice = f'columns = {{ "{column.header}" = "ignore" }}' if first.header != column.header else None
            raise FileRefused(
                f'columns {first.at + 1} ("{first.header}") and {column.at + 1} ("{column.header}") both hold '
                f"{meaning}.",
                advice,
            )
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
        "vehicle or bogie": layout.has("vehicle") or layout.has("bogie"),
        "axle": layout.has("axle") or any(place.axle for place in places) or any(meaning.axle for meaning in meanings),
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
