"""A size in the settings: a number of millimetres, or text with its unit, such as "7/8 in"."""

import re
import unicodedata
from fractions import Fraction

from schemas.dimensions import Bound
from schemas.vocabulary.units import UNITS, is_distance, unit_named

_WRITTEN = re.compile(
    r"(?:(?P<whole>\d+)[ -]+(?=\d+/))?(?P<number>\d+/0*[1-9]\d*|\d+\.?\d*|\.\d+)\s*(?P<unit>[^\d\s.,/].*)?"
)
# What a figure that is no size in mm may have been meant in.
_OTHER_UNITS = {"in": UNITS["inches"], "cm": UNITS["cm"], "m": UNITS["m"]}
_SLIPPED_POINTS = (10, 100)
_NO_LIMIT = {"min": "0", "max": r"9+(\.9+)?|100+"}  # figures that people write for "off", such as 999


def in_mm(value: object) -> object:
    """Anything but text is left for the setting's own type to judge."""
    if not isinstance(value, str):
        return value
    text = re.sub("[¼-¾⅐-⅞]", lambda one: f" {unicodedata.normalize('NFKC', one[0])}", value).replace("⁄", "/")
    found = _WRITTEN.fullmatch(text.strip())
    # A fraction is of an inch, far more often than not; so without its unit it is not taken for millimetres.
    unit = found and (unit_named(found["unit"]) if found["unit"] else None if "/" in text else "mm")
    if not (found and unit) or is_distance(unit):
        raise ValueError('should be a size, such as 22, "22 mm", "0.875 in" or "1 1/16 in"')
    return round(float(int(found["whole"] or 0) + Fraction(found["number"])) * UNITS[unit], 6)


def require_possible(mm: float, words: str, least: float, most: float, bound: Bound | None = None) -> None:
    """Refuses a size that no wheel could have, with what it may have been meant as."""
    if least <= mm <= most or (bound and re.fullmatch(_NO_LIMIT[bound], f"{mm:.15g}")):
        return
    units = _OTHER_UNITS if mm == round(mm, 1) else ("in", "m")  # sizes in cm have one decimal at most
    meant = [f'"{mm:g} {unit}"' for unit in units if least <= mm * _OTHER_UNITS[unit] <= most]
    if not meant and mm == round(mm):  # its decimal point may be missing
        meant = [f"{mm / slip:g}" for slip in _SLIPPED_POINTS if least <= mm / slip <= most][:1]
    meant += ['"off"'] * (bound == "max" and mm > most)
    advice = f"Did you mean {' or '.join(meant)}?" if meant else f"It can be {least:g} to {most:g} mm"
    raise ValueError(f"no wheel has a {words} of {mm:g} mm. {advice}")
