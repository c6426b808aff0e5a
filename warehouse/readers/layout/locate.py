"""Finding a sheet's table, and working out its layout."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.settings.toml import toml_value
from schemas.vocabulary.headers import IGNORE, MEASURED, Meaning, is_header_word, parse_header
from schemas.vocabulary.words import is_blank
from warehouse.readers.formats.sheet import Cells, Sheet
from warehouse.readers.layout.by_values import settled_by_values
from warehouse.readers.layout.columns import (
    WHEEL_FIELDS,
    Column,
    Layout,
    NoTable,
    Preamble,
    header_key,
    key_values,
    meaning_in,
)
from warehouse.readers.layout.file_names import given_by_name
from warehouse.readers.layout.labels import offers
from warehouse.readers.layout.sufficiency import readable
from warehouse.readers.layout.suggest import IDENTIFIERS, OF_MEANING, Suggestion, suggestions
from warehouse.readers.values import identifiers

MOST_TIERS = 3
LAST_HEADER_ROW = 100  # counting only rows with something in them
# Columns that our own exports add, which need no remark when such a file comes back.
_OWN = {"fleet", "source_file", "source_sheet", "source_row", "life", "after_gap", "rule", "message"}
_WORTH_A_WARNING = (*MEASURED, *IDENTIFIERS, *OF_MEANING, "dimension", "odometer_km", "bogie_position", "axle", "side")
_HAS_FIGURE = re.compile(r"^[-+]?\d+[.,]\d+$|\d{5}|\d[-./]\d+[-./]\d")


def find_layout(sheet: Sheet, source: SourceSettings, file_name: str, read_by: int) -> tuple[Layout, list[Suggestion]]:
    """The layout, and the columns that it leaves unread although they seem to matter."""
    meaning = meaning_in(source)
    first, count = _find_headers(sheet, meaning, source.header_row)
    tiers = [cells for _, cells in sheet.head[first : first + count]]
    body = [
        cells
        for _, cells in sheet.head[first + count :]
        if sum(map(bool, cells)) > min(2, len(tiers[-1]) - 1) and cells not in tiers
    ]
    ignored = {header_key(header) for header, target in source.columns.items() if target == IGNORE} | _OWN
    ignored |= {header_key(name) for name in (*source.key, source.watermark or "")}
    mapped = set(map(header_key, source.columns))
    columns = [
        Column(
            at,
            header,
            meaning(header),
            [cell for cells in body if at < len(cells) and (cell := cells[at]) and not is_blank(cell)],
            header_key(header) in ignored,
            header_key(header) in mapped,
        )
        for at, header in enumerate(_joined(tiers, meaning))
    ]
    given = [Preamble("", 0, found, value) for name, value in source.constants.items() if (found := parse_header(name))]
    given += given_by_name(file_name, source)
    given += [found for _, cells in sheet.head[:first] for found in key_values(cells, meaning)]
    layout = settled_by_values(Layout(sheet, tiers, sheet.head[first + count - 1][0], columns, given, body), source)
    layout = _with_stage_from_names(_with_train_as_vehicle(_with_preamble_used(layout)), file_name)
    suggested = suggestions(layout)
    layout = readable(layout, source, suggested, file_name, read_by)
    suspects = {one.column.at: one for one in suggested if one.looks_like in _WORTH_A_WARNING}
    if unknown := [column.header for column in layout.unread if column.at not in suspects]:
        layout.notes.append(f"columns not understood, and kept only in the archive: {', '.join(unknown)}.")
    layout.notes.extend(offers(layout, [column for column in layout.unread if column.at not in suspects]))
    return layout, list(suspects.values())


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
    if best and merits[best][0] >= 2:
        return best
    if not rows:
        raise NoTable("it is empty.")
    # Nothing is understood. The first row as wide as the table is the likeliest to hold its headers.
    widths = [sum(map(bool, cells)) for _, cells in rows]
    return next((at for at, (number, _) in enumerate(rows) if number == stated), None) or next(
        at for at, width in enumerate(widths) if width > max(widths) / 2
    ), 1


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


def _with_preamble_used(layout: Layout) -> Layout:
    """A value above the table counts only where no column gives it. The first is taken: the settings'."""
    used: dict[str, Preamble] = {}
    in_table = {meaning.field for _, meaning in layout.used}
    for given in layout.preamble:
        if (
            given.meaning.field == "bogie"
            and given.key
            and 0 < (identifiers.bogie_position(given.value) or 0) <= 4
            and (layout.has("vehicle") or layout.has("train"))
        ):
            given = replace(given, meaning=Meaning("bogie_position"))
        says_no_stage = given.meaning.field == "stage" and given.key and not identifiers.stage(given.value)
        if given.meaning.field not in in_table and not says_no_stage:
            first = used.setdefault(given.meaning.field, given)
            if first.key and first.value != given.value:
                # Ignoring one of two names could make two vehicles one. The longer is more likely the train's.
                longer = max(first, given, key=lambda one: len(one.value))
                columns = {longer.key: "train"} if given.meaning.field == "vehicle" else {given.key: IGNORE}
                raise FileRefused(
                    f'both "{first.key}" and "{given.key}" above the table give the {given.meaning.field}.',
                    f"columns = {toml_value(columns)}"
                    if given.meaning.field in ("train", "vehicle") or given.meaning.field not in WHEEL_FIELDS
                    else None,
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
    stages = {meaning.stage for _, meaning in layout.used if meaning.is_size}
    named = identifiers.stage(layout.sheet.name or "") or identifiers.stage(file_name)
    if not named or layout.has("stage") or stages not in ({None}, {named}):
        return layout
    layout.notes.append(f"the measurements are taken as {named} turning, as the name says.")
    return replace(layout, preamble=[*layout.preamble, Preamble("", 0, Meaning("stage"), named)])
