"""Cells that name something: identifiers, sides, axles, positions, stages, events and reasons."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from schemas.reasons import REASONS
from schemas.vocabulary.headers import DISTANCES, LONGEST_HEADER, MEASURED, Meaning, concepts, parse_header
from schemas.vocabulary.words import is_blank, meaning_of, segment, words_of

# Too short to look for in headers: Spanish and Portuguese left, and right in those and French.
_SIDE_LETTERS = {"i": "left", "e": "left", "d": "right"}
_ORDINARY = re.compile(r"[A-Za-z0-9][A-Za-z0-9_/-]*\d")  # needs no tidying, which saves time on a large fleet
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:[,'’]\d{3})+)(?:\.0+)?|([1-9][. \u202f]\d{3})(?:,0+)?")
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}


@dataclass(frozen=True)
class Place:
    bogie_position: int | None = None
    axle: str | None = None
    side: str | None = None


def plain(text: str) -> str | None:
    """Text as it was meant, without what spreadsheets and their users wrap around it."""
    text = re.sub("[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFC", text)).replace("\xa0", " ").strip()
    if wrapped := re.fullmatch(r'="(.*)"', text):
        text = wrapped[1]
    text = re.sub(r"^'(?='*\s*[=+\-@]|\d+$)", "", text)
    return None if is_blank(text) else text


def identifier(text: str) -> str | None:
    """A whole number that has been through a float column is the same identifier."""
    if _ORDINARY.fullmatch(text):
        return text
    name = plain(text)
    return name and re.sub(r"^(\d+)\.0$", r"\1", name)


def vehicle(text: str) -> str | None:
    """7,101 is 7101, as a spreadsheet groups it. 101 001 and 363.001 are as some railways write their numbers."""
    name = identifier(text)
    if name and (grouped := _GROUPED.fullmatch(name)):
        return re.sub(r"\D", "", grouped[1] or grouped[2])
    return name


def is_both_sides(text: str) -> bool:
    return meaning_of(text, "sides") is not None


def side(text: str) -> str | None:
    parts = [part for part in segment(words_of(text), ("side", "filler", "field")) if part not in _SAYS_NOTHING]
    if len(parts) != 1:
        return None
    [(topic, meaning)] = parts
    return meaning if topic == "side" else _SIDE_LETTERS.get(meaning)


_SAYS_NOTHING = [("filler", "wheel"), ("field", "side")]


def bogie_position(text: str) -> int | None:
    parts = [
        part for part in segment(words_of(identifier(text) or ""), ("end", "field", "filler")) if part[0] in ("", "end")
    ]
    if len(parts) == 2 and len(words_of(text)[0]) <= 3 and words_of(text)[0].isalpha() and not parts[1][0]:  # B1, T2
        parts = parts[1:]
    return _small_number(parts[0][1]) if len(parts) == 1 else None


@lru_cache(maxsize=1024)
def place(text: str) -> Place:
    """An axle or wheel label: "2", "Achse 2", "2L", "L2", "II3V", "bogie 1 axle 2 left".

    A label that says no more than which axle it is, such as "A2" or "1.2", is kept as the depot's own.
    """
    label = identifier(text)
    if label is None:
        return Place()
    if only_side := side(label):
        return Place(side=only_side) if label.lower() != "i" else Place(axle=label)
    parts = [part for part in segment(words_of(label), ("field", "side", "filler")) if part[0] != "filler"]
    if len(parts) > 1 and parts[-1][1] in _SIDE_LETTERS and parts[-2][1].isdecimal():
        parts[-1] = ("side", _SIDE_LETTERS[parts[-1][1]])
    sides = [meaning for topic, meaning in parts if topic == "side"]
    rest = [word for topic, word in parts if not topic]
    named_bogie = ("field", "bogie") in parts
    numbers = [_ROMAN.get(word) or _small_number(word) for word in rest]
    wheel_side = sides[0] if len(sides) == 1 else None
    if len(sides) <= 1 and len(rest) == 1 and rest[0].isdecimal() and not named_bogie:
        return Place(axle=str(int(rest[0])) if len(rest[0]) < 3 else rest[0], side=wheel_side)
    if len(sides) <= 1 and len(rest) == 2 and all(numbers) and (wheel_side or named_bogie or rest[0] in _ROMAN):
        return Place(numbers[0], str(numbers[1]), wheel_side)
    if wheel_side and len(rest) == 4 and rest[0::2] == ["b", "a"] and all(numbers[1::2]):  # B1-A2-L
        return Place(numbers[1], str(numbers[3]), wheel_side)
    if wheel_side and rest and parts[-1][0] == "side":
        return Place(axle="".join(rest).upper(), side=wheel_side)
    return Place(axle=label)


def stage(text: str) -> str | None:
    """From "before", "vor Reprofilierung" or "77071_20240205_nach.csv"."""
    stages = {meaning for topic, meaning in segment(words_of(text), ("stage",)) if topic}
    return stages.pop() if len(stages) == 1 else None


def event(text: str) -> str | None:
    return meaning_of(text, "event")


def reason(text: str) -> str | None:
    """The standard code, from "3", "RCF" or "3 - RCF"; else the depot's own text."""
    name = identifier(text)
    if name is None:
        return None
    if name.isdecimal():
        return name.lstrip("0") if name.lstrip("0") in REASONS else name
    # A depot may number its reasons otherwise, so beside a number the words decide.
    return meaning_of(re.sub(r"^\d+\W+", "", name), "reason") or name


def dimension(text: str) -> Meaning | None:
    """In a table with one row per measurement: what the row measures, as its header would have said it."""
    spelt_out = re.sub(
        r"(?<![^\W\d_])[IED](?![^\W\d_]|['’])", lambda letter: f" {_SIDE_LETTERS[letter[0].lower()]} ", text
    )
    meaning = parse_header(text) or parse_header(spelt_out)
    return meaning if meaning and meaning.field in (*MEASURED, *DISTANCES) else None


def is_other_part(text: str) -> bool:
    return len(text) < LONGEST_HEADER and any(topic for topic, _ in segment(words_of(text), ("part",)))


def is_wheel(text: str) -> bool:
    """Whether it names a wheel or a wheelset, as a part."""
    found = concepts(text[:LONGEST_HEADER])
    return (
        not is_other_part(text) and ("wheel" in found["filler"] or "wheelset" in found["field"]) and len(found[""]) < 2
    )


def names_an_axle(header: str) -> bool:
    """Not "Wheel" or "Position", whose numbers may count the wheels."""
    found = concepts(header)
    return bool(found["field"] & {"axle", "wheelset"}) or not (found["field"] or found["filler"])


def names_a_wheel(header: str) -> bool:
    """As "Wheel No" does, and not "Wheelset"."""
    found = concepts(header)
    return "wheel" in found["filler"] and found["field"] <= {"position"} and not found["dimension"]


def names_a_turning(header: str) -> bool:
    """As "Turning date", "Drehdatum" and "Date last turned" do."""
    return "work" in concepts(header)["filler"] or bool(re.search(r"turn|lathe|svarv|dreh|reprofil", header.casefold()))


# Nothing but zeros, or a day that databases write for "no date": their first or last, or the start of their count.
_NEVER = re.compile(r"[0\W]+$|0000-00-00|0001-01-01|1753-01-01|1899-12-3[01]|19[07]0-01-01|9999-?12-?31|-?infinity$")


def is_set(text: str) -> bool:
    """A flag, which every system sets in a way of its own: X, 1, yes, a date."""
    return not (is_blank(text) or _NEVER.match(text.strip())) and meaning_of(text, "answer") != "no"


def is_cancellation(text: str) -> bool:
    return meaning_of(text, "field") == "cancelled"


def _small_number(word: str) -> int | None:
    return int(word) if word.isdecimal() and len(word) < 3 else None
