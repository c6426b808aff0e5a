"""What a file's name says of its rows."""

import re
from collections.abc import Collection
from pathlib import PurePath

from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import Meaning
from schemas.vocabulary.points import DATE_IN_NAME, compiled
from warehouse.readers.layout.columns import Preamble
from warehouse.readers.values import identifiers
from warehouse.readers.values.dates import is_date, with_digits_parted


def given_by_name(file: str, source: SourceSettings) -> list[Preamble]:
    if not source.name_pattern:
        return []
    pattern = compiled(source.name_pattern, of_file=True)
    match = pattern.fullmatch(PurePath(file).stem) or pattern.fullmatch(file)
    return [
        Preamble("", 0, Meaning(field), _as_date(value) if field == "date" else value)
        for field, value in (match.groupdict() if match else {}).items()
        if value
    ]


def likely_pattern(file: str, fields: Collection[str]) -> str | None:
    """One that takes these `fields`, of date and vehicle, from such a name: if it has just one thing for each."""
    stem = PurePath(file).stem
    dates = [
        text for text in re.findall(DATE_IN_NAME, stem) if is_date(with_digits_parted([text])[text].replace("_", "-"))
    ]
    # Of 410123_20250314, the longer is the date.
    dates = [text for text in dates if len(text) == max(map(len, dates))]
    if "date" in fields and len(dates) != 1:
        return None
    if dates and ("date" in fields or len(dates[0]) > 6):
        stem = stem.replace(dates[0], "{date}" if "date" in fields else "*", 1)
    parts = re.split(r"([_ ]+|-?(?:\{date\}|\*)-?|(?<=[a-z]{3})-)", stem)
    numbers = [part for part in parts if re.search(r"\d\d", part)]
    if "vehicle" in fields and len(numbers) != 1:
        return None

    def general(part: str) -> str:
        if "vehicle" in fields and part in numbers:
            return "{vehicle}"
        return "*" if re.search(r"\d", part) or identifiers.stage(part) else part

    return "".join(map(general, parts))


def _as_date(text: str) -> str:
    return text.replace("_", "-")
