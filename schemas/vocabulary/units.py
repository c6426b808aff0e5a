"""Units of length, and the multiples of them that headers state."""

import re

from schemas.vocabulary.words import meaning_of

_BASE_MM = {"mm": 1.0, "cm": 10.0, "m": 1e3, "inches": 25.4, "km": 1e6, "miles": 1_609_344.0}
_SCALES = {f"{10.0**power:f}".rstrip("0").rstrip("."): 10.0**power for power in range(-3, 7) if power}
_OF_AN_INCH = {f"1/{parts}": 1 / parts for parts in (8, 16, 32, 64)}  # as North American gauges read

# Each unit in millimetres: "km", and multiples like "1000 km" and "0.01 mm".
UNITS = _BASE_MM | {f"{name} {unit}": scale * mm for unit, mm in _BASE_MM.items() for name, scale in _SCALES.items()}
UNITS |= {f"{name} inches": scale * _BASE_MM["inches"] for name, scale in _OF_AN_INCH.items()}
UNIT_CHOICES = f"{', '.join(_BASE_MM)}, or a multiple of one, as in 1000 km, 0.01 mm or 1/16 inches"

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_SCALE = re.compile(
    r"""(?<![\d.,])(?:
        (?:10\s*(?:\^|\*\*)\s*|10?[eE]\+?|10(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]))(?P<power>[-⁻]?[\d⁰¹²³⁴⁵⁶⁷⁸⁹])
        | (?P<fraction>1/(?:8|16|32|64))(?:ths?|nds?)?
        | 1/1(?P<parts>0+)(?:ths?)? | 0[.,](?P<places>0*1) | 1(?P<zeros>0+|0{0,2}(?:[ ,.']000)+)(?:'?s\b)?
    )(?![\d.,]*\d)""",
    re.VERBOSE,
)


def is_distance(unit: str | None) -> bool:
    return unit is not None and unit.split()[-1] in ("km", "miles")


def unit_named(text: str) -> str | None:
    if fraction := re.fullmatch(r'(1/\d+)\s*(?:in|inch|inches|"|″)?', text.strip()):
        return f"{fraction[1]} inches" if fraction[1] in _OF_AN_INCH else None
    return "inches" if text.strip() in ('"', "″", "''") else meaning_of(text, "unit")


def without_scale(header: str) -> tuple[str, float | None]:
    """A header less its "10^5", "x100", "1/10", "1/16" or "0.01", and that factor."""
    if not (match := _SCALE.search(header)):
        return header, None
    rest = f"{header[: match.start()]} {header[match.end() :]}"
    if match["fraction"]:  # which is of an inch, whether or not the header says so
        return f"{rest} inches", _OF_AN_INCH[match["fraction"]]
    if match["power"]:
        power = int(match["power"].translate(_RAISED))
    else:
        power = match["zeros"].count("0") if match["zeros"] else -len(match["parts"] or match["places"])
    return rest, 10.0**power


def scaled(unit: str, scale: float) -> str | None:
    multiples = (f"{name} {unit}" for name, one in (_SCALES | _OF_AN_INCH).items() if one == scale)
    return next((name for name in multiples if name in UNITS), None)
