"""Dates, by day or by month. The order of day and month is settled for a whole column, from evidence."""

import re
from collections.abc import Collection
from datetime import date, timedelta

from schemas.errors import FileRefused
from schemas.vocabulary.words import phrases, words_of
from warehouse.readers.times import TIME_OF_DAY

Day = tuple[date, bool]  # and whether only the month is known

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_TRIPLE = re.compile(r"(\d{1,2})\s*([-./ ])\s*(\d{1,2})\s*[-./ ]\s*(\d{4}|\d{2})\.?", re.ASCII)
_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_SERIALS = range(20_000, 80_000)  # 1954 to 2119
_PIVOT = 70  # a two-digit year below this is in the 2000s
_TYPO_SHARE = 0.1  # of the telling dates may contradict the rest, and are then unreadable


def settle_order(texts: Collection[str]) -> str | None:
    """The order of a column's numeric dates; None if it has none whose reading depends on it."""
    triples = {text: match for text in texts if (match := _TRIPLE.fullmatch(text))}
    if not triples:
        return None
    read = {order: {text: day for text in triples if (day := parse_date(text, order))} for order in ORDERS}
    marks = {match[2] for match in triples.values()}
    # Two-digit years come first only with dashes, as in Sweden, or when nothing else will do.
    rivals = ["dmy", "mdy", "ymd"] if "-" in marks or not (read["dmy"] or read["mdy"]) else ["dmy", "mdy"]
    rivals.sort(key=lambda order: -len(read[order]))
    best = rivals[0]
    for other in rivals[1:]:
        for_best, for_other = read[best].keys() - read[other], read[other].keys() - read[best]
        if len(for_other) > _TYPO_SHARE * len(for_best):
            raise FileRefused(
                f'its dates mix two orders: "{min(for_best)}" has the {ORDERS[best]} and "{min(for_other)}" the '
                f"{ORDERS[other]}. "
                "Make them alike, or say which is right.",
                f'date_order = "{best}"',
            )
    tied = [order for order in rivals if len(read[order]) == len(read[best])]
    if "ymd" in tied and len(tied) > 1 and len(triples) >= 3:
        # Days taken for years scatter the dates over decades.
        span = {
            order: (max(read[order].values())[0] - min(read[order].values())[0]).days for order in tied if read[order]
        }
        tied = [order for order in span if span[order] <= max(3 * min(span.values()), 3650)] or tied
    if marks == {"."} and "dmy" in tied:  # no country writes the month first with points
        return "dmy"
    doubtful = [text for text in read[tied[0]] if any(read[order].get(text) != read[tied[0]][text] for order in tied)]
    if doubtful:
        text = min(doubtful)
        readings = " or ".join(
            f"{read[order][text][0].day} {read[order][text][0]:%B %Y}" for order in tied if text in read[order]
        )
        raise FileRefused(
            f'the date "{text}" can be {readings}, and no other date tells which.',
            f'date_order = "{tied[0]}" (or "{tied[1]}")',
        )
    return tied[0] if len(tied) == 1 else None


def parse_date(text: str, order: str | None) -> Day | None:
    try:
        return _parse(text, order or "dmy")
    except (ValueError, OverflowError):
        return None


def is_date(text: str) -> bool:
    day = re.sub(TIME_OF_DAY, "", text.strip())
    return any((found := parse_date(day, order)) and found[0].year > 1900 for order in ORDERS)


def _parse(text: str, order: str) -> Day | None:
    if match := _TRIPLE.fullmatch(text):
        if order == "ymd" and len(match[4]) == 4:
            return None
        part = dict(zip(order, (match[1], match[3], match[4]), strict=True))
        return date(_year(part["y"]), int(part["m"]), int(part["d"])), False
    if match := re.fullmatch(r"(\d{5})([.,]\d+)?", text):
        return (_EXCEL_EPOCH + timedelta(int(match[1])), False) if int(match[1]) in _EXCEL_SERIALS else None
    if match := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)?(?:\.0|T?\d{6})?", text):
        return date(int(match[1]), int(match[2]), int(match[3] or 1)), not match[3]
    words = words_of(text)
    numbers = [word for word in words if word.isdecimal()]
    months = [phrases("month")[(word,)] for word in words if (word,) in phrases("month")]
    if months:  # the last, as a weekday may look like a month: "mar. 5 mars"
        return _with_month_name(numbers, int(months[-1]))
    if any(word not in "年月日号г" for word in words if not word.isdecimal()):
        return None
    match [len(number) == 4 for number in numbers]:
        case [True, False, False]:
            return date(*map(int, numbers)), False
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
