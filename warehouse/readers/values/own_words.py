"""The depot's own words, as its source explains them. Each is kept to the column that it is meant for."""

from collections.abc import Collection

from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import IGNORE
from schemas.vocabulary.points import compiled
from schemas.vocabulary.words import meaning_of
from warehouse.readers.values import identifiers


def own_word(source: SourceSettings, field: str, text: str, fields: Collection[str] = ()) -> str:
    """A cell of `field` in the words that `values` gives for it. `fields` are all that its table has."""
    word, of_field = text.strip(), source.values.get(field)
    if isinstance(of_field, dict) and word in of_field:
        return of_field[word]
    meant = source.values.get(word)
    return meant if isinstance(meant, str) and _suits(field, word, meant, fields) else text


def point(text: str, source: SourceSettings) -> dict[str, str] | None:
    """What a measuring point is: by the source's table, by its patterns, or because its name says so itself."""
    name = identifiers.identifier(text) or ""
    if listed := source.points.get(name) or source.points.get(name.lstrip("0")):  # SAP pads numbers with zeros
        return listed
    for pattern in source.point_patterns:
        if match := compiled(pattern).fullmatch(name):
            return {field: value for field, value in match.groupdict().items() if value}
    return {"dimension": name} if identifiers.dimension(own_word(source, "dimension", name)) else None


def _suits(field: str, word: str, meant: str, fields: Collection[str]) -> bool:
    """With 1 = "left", axle 1 is still axle 1; and so it is with 1 = "3", beside a column of reasons."""
    kind = _kind(meant)
    match field:
        case "axle" | "position" if kind == "side":
            return "side" not in fields and (field == "position" or "position" not in fields)
        case "axle" | "position" | "bogie_position" if kind in ("number", None):
            is_readable = word.isdecimal() or (field == "bogie_position" and identifiers.bogie_position(word))
            is_a_place = field != "bogie_position" or identifiers.bogie_position(meant)
            return bool(is_a_place) and not (is_readable and "reason" in fields)
        case "axle" | "position":
            return kind == "wheel"
        case "reason":
            return kind in ("number", None) or meaning_of(meant, "reason") is not None
        case "dimension":
            return kind in ("dimension", None)
    return kind == field


def _kind(meant: str) -> str | None:
    """None for words that may be a reason, a part or an axle's label."""
    place = identifiers.place(meant)
    kinds = {
        "number": meant.isdecimal(),
        "side": identifiers.side(meant) or identifiers.is_both_sides(meant),
        "event": identifiers.event(meant),
        "dimension": identifiers.dimension(meant) or meant.strip() == IGNORE,
        "stage": identifiers.stage(meant),
        "wheel": place.side or place.bogie_position,
    }
    return next((kind for kind, holds in kinds.items() if holds), None)
