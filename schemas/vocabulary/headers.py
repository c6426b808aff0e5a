"""What a header means."""

import re
from dataclasses import dataclass
from functools import lru_cache

from schemas.dimensions import DIMENSIONS, measurement
from schemas.vocabulary.units import is_distance, scaled, without_scale
from schemas.vocabulary.words import Words, parted, segment, words_of

IGNORE = "ignore"
SUPERSEDED = "wheelwatch superseded"  # in a polled batch, it marks the earlier state of a row that has changed
LONGEST_HEADER = 120

MEASURED = (*DIMENSIONS, "radius")  # a radius is read like a dimension, and stored as a diameter
DISTANCES = ("odometer_km", "distance_km")
VEHICLE_PARTS = ("vehicle_mark", "vehicle_section")  # which, with its number, name a vehicle: "ABCX 2087", "0412-B"
DATE_PARTS = ("year", "month", "day")
_TOPICS = ("dimension", "field", "unit", "stage", "side", "filler", "scale")
_DATE_PATTERN = re.compile(r"\b(?:[dmyjat]{2,4}[-./]){1,2}[dmyjat]{2,4}\b|\byyyymmdd\b", re.IGNORECASE)


@dataclass(frozen=True)
class Meaning:
    field: str  # a key of [field] or [dimension] in synonyms.toml
    stage: str | None = None
    side: str | None = None  # for a table with left and right side by side
    axle: str | None = None  # for one with a whole bogie on each row
    unit: str | None = None

    @property
    def is_measured(self) -> bool:
        return self.field in MEASURED or self.field == "value"

    @property
    def is_size(self) -> bool:
        """Whether it can hold a wheel's diameter."""
        return self.field in ("diameter", "radius", "value")

    @property
    def column(self) -> str:
        if self.field in MEASURED and self.stage:
            return measurement(self.field, self.stage)
        return f"{self.field}_{self.stage}" if self.stage else self.field

    def __str__(self) -> str:
        """As a mapping in the settings would say it, which `parse_header` reads back."""
        return " ".join(filter(None, [self.column, self.axle and f"axle {self.axle}", self.side]))


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Meaning | None:
    """None unless every word is understood and they add up to one thing."""
    if not _may_be_header(text):
        return None
    rest, scale = without_scale(text)
    return _meaning(text) or (_meaning(rest, scale) if scale else None)


def _meaning(text: str, scale: float | None = None) -> Meaning | None:
    found = concepts(text)
    fields, dimensions, numbers = found["field"], found["dimension"], found[""]
    units = found["unit"]
    for lesser in ("inches", "km"):  # "Diameter in mm" is not in inches, nor "Kilometres /1000 km" in km
        units = units - {lesser} or units
    if any(len(meanings) > 1 for meanings in (dimensions, numbers, units, found["stage"], found["side"])):
        return None
    stage, side, number, unit = (next(iter(one), None) for one in (found["stage"], found["side"], numbers, units))
    if scales := [*filter(None, [scale]), *map(float, found["scale"])]:
        unit = unit or ("km" if fields == {"odometer_km"} and "mileage" not in text.casefold() else None)
        unit = scaled(unit, scales[0]) if unit and len(scales) == 1 else None
        if not unit:
            return None
    if dimensions or (fields <= {"value", "side"} and (stage or "value" in fields or side)):
        names_an_axle = number is not None and number.isdecimal() and len(number) < 3 and ("axle" in fields or side)
        if fields - {"value", "side", "axle"} or (number is not None) != bool(names_an_axle):
            return None
        return Meaning(next(iter(dimensions), "value"), stage, side, number, unit)
    field = _one_field(fields, found["filler"], unit)
    if not field or side or number or (stage and field != "date") or (unit and field not in DISTANCES):
        return None
    return Meaning(field, stage if stage == "before" else None, unit=unit)


def _may_be_header(text: str) -> bool:
    """Most cells that are looked at are figures."""
    return len(text) <= LONGEST_HEADER and text.strip("0123456789.,:;+-/ \t") != ""


@lru_cache(maxsize=4096)
def is_header_word(text: str) -> bool:
    """Whether a cell could be one tier of a header on several rows, as "Before", "L" and "mm" can."""
    return _may_be_header(text) and any(meanings for topic, meanings in concepts(text).items() if topic)


def date_order_in(header: str) -> str | None:
    """The order that a header like "Date (dd/mm/yyyy)" states."""
    match = _DATE_PATTERN.search(header)
    order = "".join(part[0] for part in re.split(r"[-./]", match[0].lower())) if match else ""
    return {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd", "tmj": "dmy", "jma": "dmy", "dma": "dmy"}.get(order)


def concepts(text: str) -> dict[str, set[str]]:
    """What a header's words mean, by topic. Those that mean nothing are under ""."""
    text = re.sub(r'[(\[]\s*["″]\s*[)\]]', " inches", _DATE_PATTERN.sub(" ", text))
    found: dict[str, set[str]] = {topic: set() for topic in (*_TOPICS, "")}
    for topic, meaning in segment(_parted_words(text), _TOPICS):
        found[topic].add(meaning)
    return found


def is_run_together(header: str) -> bool:
    return _parted_words(header) != words_of(header)


@lru_cache(maxsize=4096)
def _parted_words(text: str) -> Words:
    unknown = {word for topic, word in segment(words_of(text), _TOPICS) if not topic}
    return tuple(part for word in words_of(text) for part in (parted(word, _TOPICS) if word in unknown else [word]))


def _one_field(fields: set[str], fillers: set[str], unit: str | None) -> str | None:
    if not fields:
        return "odometer_km" if is_distance(unit) else "position" if "wheel" in fillers else None
    when = fields & {"date", "time", *DATE_PARTS, "period_end"}
    if "distance_km" in fields or (when and is_distance(unit)):  # "Monthly mileage", "km/day"
        is_plain = fields <= {*DISTANCES, "vehicle", "train", *DATE_PARTS, "period_end"}
        return "distance_km" if is_plain else None
    if len(fields) == 1:
        [field] = fields
        # "Bogie km" is the odometer.
        return "odometer_km" if unit and field in ("bogie", "vehicle", "train") else field
    if when - {"time"} and fields - when <= {"lathe", "event"}:  # "Date/time", "Year-month", "Lathe date"
        return "date"
    if "inspection_date" in fields and fields <= {"inspection_date", "date", "time"}:
        return "inspection_date"
    return _PAIRS.get(frozenset(fields))


_PAIRS = {
    frozenset({"bogie", "position"}): "bogie_position",
    frozenset({"axle", "position"}): "axle",
    frozenset({"wheelset", "position"}): "axle",
    frozenset({"axle", "side"}): "position",
    frozenset({"bogie", "odometer_km"}): "odometer_km",
    frozenset({"vehicle", "odometer_km"}): "odometer_km",
    frozenset({"lathe", "operator"}): "operator",
    frozenset({"point", "odometer_km"}): "odometer_km",
    frozenset({"vehicle", "position"}): "car",
    frozenset({"vehicle", "vehicle_section"}): "vehicle_section",
    frozenset({"vehicle", "vehicle_mark"}): "vehicle_mark",
    frozenset({"train", "unit"}): "train",
    frozenset({"train", "odometer_km"}): "odometer_km",
}
