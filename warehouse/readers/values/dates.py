"""Dates, by day or by month. One cell at a time: `calendar` settles the order of day and month."""

import re
from collections.abc import Collection
from datetime import date, timedelta

from schemas.record import EARLIEST_DATE
from schemas.vocabulary.words import phrases, words_of
from warehouse.readers.values.times import TIME_OF_DAY, UNIX_TIME

Day = tuple[date, bool]  # and whether only the month is known

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
TRIPLE = re.compile(r"(\d{1,2})\s*([-./ ])\s*(\d{1,2})\s*[-./ ]\s*(\d{4}|\d{2})\.?", re.ASCII)
NAMED = re.compile(r"\d\d\W*[^\W\d]{3,}\W*\d\d")  # 22-Mar-14, whose year may come first
SERIAL = re.compile(r"(\d{5})([.,]\d+)?")
_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_SERIALS = range(20_000, 80_000)  # 1954 to 2119
_PIVOT = 70  # a two-digit year below this is in the 2000s


def parse_date(text: str, order: str | None) -> Day | None:
    try:
        return _parse(text, order or "dmy")
    except (ValueError, OverflowError):
        return None


def with_digits_parted(texts: Collection[str]) -> dict[str, str]:
    """220314 and 14032022 with dashes, unless nearly all such cells are like 202203 or 20220314."""
    parted = {text: text for text in texts}
    for length in (6, 8):
        packed = [text for text in texts if len(text) == length and text.isdecimal()]
        if sum(not (day := parse_date(text, None)) or day[0] < EARLIEST_DATE for text in packed) > len(packed) / 10:
            parted |= {text: f"{text[:2]}-{text[2:4]}-{text[4:]}" for text in packed}
    return parted


def is_date(text: str) -> bool:
    day = re.sub(TIME_OF_DAY, "", text.strip())
    return bool(re.search(UNIX_TIME, day)) or any(
        (found := parse_date(day, order)) and found[0].year > 1900 for order in ORDERS
    )


def _parse(text: str, order: str) -> Day | None:
    if match := TRIPLE.fullmatch(text):
        if order == "ymd" and len(match[4]) == 4:
            return None
        part = dict(zip(order, (match[1], match[3], match[4]), strict=True))
        return date(_year(part["y"]), int(part["m"]), int(part["d"])), False
    if match := SERIAL.fullmatch(text):
        return (_EXCEL_EPOCH + timedelta(int(match[1])), False) if int(match[1]) in _EXCEL_SERIALS else None
    if match := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)?(?:\.0|T?\d{6})?", text):
        return date(int(match[1]), int(match[2]), int(match[3] or 1)), not match[3]
    words = words_of(text)
    numbers = [word for word in words if word.isdecimal()]
    months = [phrases("month")[(word,)] for word in words if (word,) in phrases("month")]
    if months:  # the last, as a weekday may look like a month: "mar. 5 mars"
        return _with_month_name(numbers[::-1] if order == "ymd" and NAMED.fullmatch(text) else numbers, int(months[-1]))
    if any(word not in "年月日号г" for word in words if not word.isdecimal()):
        return None
    match [len(number) == 4 for number in numbers]:
        case [True, False, False]:
            return date(*map(int, numbers)), False
        case [False, False, False] if "年" in words:
            return date(_year(numbers[0]), *map(int, numbers[1:])), False
        case [True, False] | [False, True]:
            month, year = sorted(map(int, numbers))
            return date(year, month, 1), True
    return None


def _with_month_name(numbers: list[str], month: int) -> Day | None:
    """ "Feb-24" is left unread: it is a month to Excel in English, and a day to others."""
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return date(int(numbers[0]), month, 1), True
    if len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return date(_year(year), month, int(day)), False
    return None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < _PIVOT else 1900)
