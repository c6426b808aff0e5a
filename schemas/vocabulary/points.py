"""Patterns for the names of measuring points, like {vehicle}-A{axle}{side}-{dimension}, and of files."""

import re
from functools import cache

# What a point's name can tell, and the text that stands for it in a pattern.
POINT_FIELDS = {
    **dict.fromkeys(("train", "vehicle", "bogie", "wheelset", "position", "dimension", "stage", "event"), ".+?"),
    **dict.fromkeys(("bogie_position", "axle"), r"\d+|.+?"),
    "side": r"[^\W\d_]+?",
}
# What a file's name can tell. A date is told by its shape, as its own dashes may be those that part the name.
_YEAR, _PART = r"(?:19|20)\d\d", r"\d\d?"
_DATES = [
    *(rf"{_YEAR}{mark}{_PART}{mark}{_PART}|{_PART}{mark}{_PART}{mark}(?:{_YEAR}|\d\d)" for mark in ("-", "_", r"\.")),
    rf"\d{{8}}|\d{{6}}|{_PART}[-_ ]?[^\W\d_]{{3,9}}[-_ ]?(?:{_YEAR}|\d\d)|{_YEAR}-\d\d",
]
DATE_IN_NAME = rf"(?<!\d)(?:{'|'.join(_DATES)})(?!\d)"
NAME_FIELDS = {
    "date": DATE_IN_NAME,
    **dict.fromkeys(("train", "vehicle", "bogie", "wheelset", "bogie_position", "lathe", "work_order"), ".+?"),
}


@cache
def compiled(pattern: str, of_file: bool = False) -> re.Pattern[str]:
    """`*` is any text. A pattern with named groups, `(?P<axle>…)`, is a regular expression already."""
    fields = NAME_FIELDS if of_file else POINT_FIELDS

    def part(match: re.Match[str]) -> str:
        if match[1] is None:
            return ".*?" if match[0] == "*" else re.escape(match[0])
        return f"(?P<{match[1]}>{fields.get(match[1], '')})"

    try:
        found = re.compile(pattern if "(?P<" in pattern else re.sub(r"\{(\w+)\}|.", part, pattern), re.IGNORECASE)
    except re.error as error:
        raise ValueError(f'"{pattern}" is not a pattern: {error.msg}') from None
    if not found.groupindex or set(found.groupindex) - set(fields):
        raise ValueError(f'"{pattern}" must name, in braces, some of {", ".join(fields)}, and nothing else')
    return found
