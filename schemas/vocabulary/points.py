"""Patterns for the names of measuring points, like {vehicle}-A{axle}{side}-{dimension}."""

import re
from functools import cache

# What a point's name can tell, and the text that stands for it in a pattern.
POINT_FIELDS = {
    **dict.fromkeys(("train", "vehicle", "bogie", "wheelset", "position", "dimension", "stage", "event"), ".+?"),
    **dict.fromkeys(("bogie_position", "axle"), r"\d+|.+?"),
    "side": r"[^\W\d_]+?",
}


@cache
def compiled(pattern: str) -> re.Pattern[str]:
    """`*` is any text. A pattern with named groups, `(?P<axle>…)`, is a regular expression already."""

    def part(match: re.Match[str]) -> str:
        if match[1] is None:
            return ".*?" if match[0] == "*" else re.escape(match[0])
        return f"(?P<{match[1]}>{POINT_FIELDS.get(match[1], '')})"

    try:
        found = re.compile(pattern if "(?P<" in pattern else re.sub(r"\{(\w+)\}|.", part, pattern), re.IGNORECASE)
    except re.error as error:
        raise ValueError(f'"{pattern}" is not a pattern: {error.msg}') from None
    if not found.groupindex or set(found.groupindex) - set(POINT_FIELDS):
        raise ValueError(f'"{pattern}" must name, in braces, some of {", ".join(POINT_FIELDS)}, and nothing else')
    return found
