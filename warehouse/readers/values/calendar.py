"""Which days a file's dates stand for, where a cell alone cannot tell."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from schemas.errors import FileRefused
from warehouse.readers.formats.remarks import Remarks
from warehouse.readers.values.dates import NAMED, ORDERS, SERIAL, TRIPLE, Day, parse_date, with_digits_parted

Days = Mapping[str, Day | None]  # by the cell's text
Faults = Callable[[Days], int]  # how often odometers fall or wheels grow, if the dates are these

# Of the dates that show the order of day and month, this share may contradict the rest. They are then taken for typing
# errors, and are unreadable. A judgement.
_TYPO_SHARE = 0.1
_DAYS_TO_1904 = timedelta(1462)
_RECENT = timedelta(5 * 365)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass
class Calendar:
    """Reads a file's dates. What one batch settles, such as the order of day and month, holds for the later ones."""

    remarks: Remarks
    today: date
    order: str | None = None
    swapped: bool | None = None  # Excel has taken days for months, in the dates that allowed it
    first_year: int | None = None  # from which a workbook counts its days; None for other files

    def read(self, texts: Collection[str], faults: Faults) -> Days:
        parted = {text: text for text in texts} if self.remarks.lenient else with_digits_parted(texts)

        def as_written(days: Days) -> Days:
            return {text: days.get(spelt) for text, spelt in parted.items()}

        return as_written(self._read(set(parted.values()), lambda days: faults(as_written(days))))

    def _read(self, texts: Collection[str], faults: Faults) -> Days:
        self.order = self.order or self._settled_order(texts, faults)
        days = {text: parse_date(text, self.order) for text in texts}
        if self.first_year == 1904:
            days |= {t: (day[0] + _DAYS_TO_1904, False) for t, day in days.items() if day and SERIAL.fullmatch(t)}
        return self._with_conversion_undone(days, faults) if self.first_year else days

    def _settled_order(self, texts: Collection[str], faults: Faults) -> str | None:
        """None if no date's reading depends on it."""
        triples = {text: match[2] for text in texts if (match := TRIPLE.fullmatch(text))}
        # As with points, the day all but always comes first beside a month's name.
        triples |= {text: "." for text in texts if NAMED.fullmatch(text)}
        if not triples:
            return None
        read = {order: {text: day for text in triples if (day := parse_date(text, order))} for order in ORDERS}
        marks = set(triples.values())
        # Two-digit years usually come first only with dashes, as in Sweden, or when nothing else will do.
        is_usual = "-" in marks or not (read["dmy"] or read["mdy"])
        usual = _reading_most(read, ["dmy", "mdy", "ymd"] if is_usual else ["dmy", "mdy"])
        rivals = usual + ["ymd"] * (not is_usual and len(read["ymd"]) >= len(read[usual[0]]))
        if all(read[order] == read[rivals[0]] for order in rivals):
            return rivals[0] if len(rivals) == 1 else None
        others = {text: parse_date(text, None) for text in texts if text not in triples}
        left = _fitting_the_records({order: others | read[order] for order in rivals}, faults)
        if len(left) == 1:
            if left != usual:
                self.remarks.note(f"its dates are read {ORDERS[left[0]]}: only so do odometers rise and wheels shrink.")
            return left[0]
        if "ymd" in left and len(triples) >= 2 + is_usual:  # days taken for years scatter the dates over decades
            span = {order: (max(read[order].values())[0] - min(read[order].values())[0]).days for order in left}
            left = [order for order in left if span[order] <= max(3 * min(span.values()), 3650)]
        tied = [order for order in left if order in usual] or usual
        if marks == {"."} and "dmy" in tied:  # no country writes the month first with points
            tied = ["dmy"]
        if any(read[order] != read[tied[0]] for order in tied):
            raise _undecided(read, tied)
        if "ymd" in left and not is_usual:
            days, other_end = sorted(day for day, _ in read[tied[0]].values()), max(read["ymd"].values())[0]
            is_recent = self.today - _RECENT < days[0] and other_end < days[-1] <= self.today
            is_likelier = other_end > self.today or is_recent
            if left == ["ymd"] or not (marks == {"."} or is_likelier):
                self.remarks.refuse(_undecided(read, ["ymd", tied[0]]))
        return tied[0]

    def _with_conversion_undone(self, days: Days, faults: Faults) -> Days:
        """Excel turns 09/01/2023 into a date its own way round, and leaves 14/03/2022, which it cannot, as text."""
        typed = {t: day[0] for t, day in days.items() if day and (_ISO.fullmatch(t) or SERIAL.fullmatch(t))}
        turned = {t: (d.replace(month=d.day, day=d.month), False) for t, d in typed.items() if d.month != d.day <= 12}
        if not turned or any(day.day > 12 for day in typed.values()):
            return days
        readings: dict[str, Days] = {"as they are": days, "swapped": {**days, **turned}}
        left = {text: day[0] for text, day in days.items() if day and TRIPLE.fullmatch(text)}
        swapped = self.swapped
        if swapped is None and left and all(day.day > 12 for day in left.values()):
            fitting = _fitting_the_records(readings, faults)
            swapped = fitting == ["swapped"]
            if len(fitting) > 1:
                one = min(turned)
                self.remarks.refuse(
                    FileRefused(
                        f'some dates are text ("{min(left)}") and the others are not, as when Excel has taken days '
                        f"for months: {_spelt(typed[one])} is then really {_spelt(turned[one][0])}.",
                        "dates_swapped = true (or false, if the dates are right as Excel shows them)",
                    )
                )
        if swapped:
            self.remarks.note("Excel has taken days for months in the dates that it converted. They are swapped back.")
        return readings["swapped"] if swapped else days


def _reading_most(read: Mapping[str, Days], rivals: list[str]) -> list[str]:
    best, *others = sorted(rivals, key=lambda order: -len(read[order]))
    for other in others:
        for_best, for_other = read[best].keys() - read[other], read[other].keys() - read[best]
        if len(for_other) > _TYPO_SHARE * len(for_best):
            raise FileRefused(
                f'its dates mix two orders: "{min(for_best)}" has the {ORDERS[best]} and "{min(for_other)}" the '
                f"{ORDERS[other]}. Make them alike."
            )
    return [order for order in (best, *others) if len(read[order]) == len(read[best])]


def _fitting_the_records(readings: Mapping[str, Days], faults: Faults) -> list[str]:
    """Those that are not clearly worse than the best. One fault may be a typing error, and proves nothing."""
    counts = {name: faults(days) for name, days in readings.items()}
    return [name for name, count in counts.items() if count < 2 * min(counts.values()) + 2]


def _undecided(read: Mapping[str, Mapping[str, Day]], orders: list[str]) -> FileRefused:
    text = min(t for t, day in read[orders[0]].items() if any(read[order].get(t) != day for order in orders))
    readings = " or ".join(dict.fromkeys(_spelt(read[order][text][0]) for order in orders if text in read[order]))
    others = " or ".join(f'"{order}" for {ORDERS[order]}' for order in orders[1:])
    return FileRefused(
        f'the date "{text}" can be {readings}, and neither the other dates nor the records tell which.',
        f'date_order = "{orders[0]}" (or {others})',
    )


def _spelt(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
