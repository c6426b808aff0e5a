"""Finding a sheet's table, and working out its layout."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import IGNORE, Meaning, is_header_word, parse_header
from schemas.vocabulary.words import is_blank
from warehouse.readers import labels
from warehouse.readers.dates import is_date
from warehouse.readers.layout import Column, Layout, NoTable, Preamble, header_key, is_unit, key_values, meaning_in
from warehouse.readers.sheet import Cells, Sheet
from warehouse.readers.sufficiency import require_readable
from warehouse.readers.times import is_time

MOST_TIERS = 3
LAST_HEADER_ROW = 100  # counting only rows with something in them
# Columns that our own exports add, which need no remark when such a file comes back.
_OWN = {"fleet", "source_file", "source_sheet", "source_row", "life", "after_gap", "rule", "message"}
_HAS_FIGURE = re.compile(r"^[-+]?\d+[.,]\d+$|\d{5}|\d[-./]\d+[-./]\d")


def find_layout(sheet: Sheet, source: SourceSettings, file_name: str) -> Layout:
    meaning = meaning_in(source)
    first, count = _find_headers(sheet, meaning, source.header_row)
    tiers = [cells for _, cells in sheet.head[first : first + count]]
    body = [cells for _, cells in sheet.head[first + count :] if sum(map(bool, cells)) > 2 and cells not in tiers]
    ignored = {header_key(header) for header, target in source.columns.items() if target == IGNORE} | _OWN
    columns = [
        Column(
            at,
            header,
            meaning(header),
            [cell for cells in body if at < len(cells) and (cell := cells[at]) and not is_blank(cell)],
            header_key(header) in ignored,
        )
        for at, header in enumerate(_joined(tiers, meaning))
    ]
    given = [Preamble("", 0, found, value) for name, value in source.constants.items() if (found := parse_header(name))]
    given += [found for _, cells in sheet.head[:first] for found in key_values(cells, meaning)]
    layout = Layout(sheet, tiers, sheet.head[first + count - 1][0], columns, given)
    layout = _with_preamble_used(_judged_by_values(layout, {header_key(header) for header in source.columns}))
    layout = _with_stage_from_names(_with_train_as_vehicle(layout), file_name)
    require_readable(layout, source)
    if unknown := [
        column.header for column in layout.columns if column.header and not (column.meaning or column.ignored)
    ]:
        layout.notes.append(f"columns not understood, and kept only in the archive: {', '.join(unknown)}.")
    return layout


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
        if column.meaning and header_key(column.header) not in mapped:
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
        """Like "2", "II" or "Bogie 2". "B2" may well be a serial number."""
        is_lettered = any(re.fullmatch(r"[A-Za-z]\W*\d+", cell) for cell in sample)
        return (
            bool(sample) and not is_lettered and all(0 < (labels.bogie_position(cell) or 0) <= limit for cell in sample)
        )

    match name:
        case "unit" if not mostly(is_unit):
            return None if layout.has("train") or not sample else "train"
        case "time" if not layout.has("date") and mostly(is_date):
            return "date"
        case "time" | "date" if mostly(is_time) and not mostly(is_date):
            return "time"
        case "time" if sample:
            return None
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
        case "bogie" if all_small(4) and any(map(layout.has, ("vehicle", "train", "unit"))):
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
            and (layout.has("vehicle") or layout.has("train"))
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


def _with_train_as_vehicle(layout: Layout) -> Layout:
    """Where no car is named, the train is all that is known of the vehicle."""
    if layout.has("vehicle"):
        return layout
    train, vehicle = Meaning("train"), Meaning("vehicle")
    return replace(
        layout,
        columns=[replace(one, meaning=vehicle) if one.meaning == train else one for one in layout.columns],
        preamble=[replace(one, meaning=vehicle) if one.meaning == train else one for one in layout.preamble],
    )


def _with_stage_from_names(layout: Layout, file_name: str) -> Layout:
    stages = {meaning.stage for _, meaning in layout.used if meaning.field in ("diameter", "value")}
    named = labels.stage(layout.sheet.name or "") or labels.stage(file_name)
    if not named or layout.has("stage") or stages not in ({None}, {named}):
        return layout
    layout.notes.append(f"the measurements are taken as {named} turning, as the name says.")
    return replace(layout, preamble=[*layout.preamble, Preamble("", 0, Meaning("stage"), named)])
