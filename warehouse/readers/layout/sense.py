"""Testing a reading of a file against what wheels can do.

One serial is not on many vehicles at once, one wheel has one size at a time, an axle keeps its number, and a fleet
does not grow. A few rows that break these are slips, for the checks. Many are a fault of the reading.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import mean

import polars as pl

from schemas.checks.merged import SOON_DAYS, shared_serials
from schemas.checks.order import SAME_SIZE_MM
from schemas.dimensions import MEASUREMENTS, STAGES, measurement
from schemas.errors import FileRefused, Remedy
from schemas.settings.sources import SourceSettings
from schemas.settings.toml import toml_value
from warehouse.readers.formats.remarks import listed
from warehouse.readers.layout.columns import Column, Layout
from warehouse.readers.layout.suggest import vehicle_part
from warehouse.readers.values import identifiers
from warehouse.readers.values.sample import Sample, Seen, Spare

_FEWEST = 4  # wheels, or pairs of rows: the wheels of one bogie. Fewer may be a slip
_MANY, _NEARLY_ALL = 0.25, 0.9
_MOST_PLACES = 64  # of wheelsets along one train
_MOST_LABELS = 12  # in a column that says what kind of row each is, as a speed or a train's number does not
_MOST_AXLES = 12  # on one vehicle
_NOISE_MM = 1  # between two readings: over twice the usual standard deviation of their difference
_SHRINKING = [measurement(name, "before") for name in ("diameter", "rim_thickness", "flange_thickness")]
_OF_A_COLUMN = '"stage", "side", "bogie_position", "vehicle_mark" or "vehicle_section"'


class Senseless(FileRefused):
    """The records cannot be true as the file is read."""


@dataclass
class Sense:
    """The tests, on the first batch of a file's typed `rows`."""

    rows: pl.DataFrame
    spare: Spare
    layouts: list[Layout]
    source: SourceSettings
    suspects: set[str]  # the unread headers whose kind is known
    guesses: Remedy  # at what they are

    @cached_property
    def _sample(self) -> Sample:
        return Sample.of(self.rows, self.spare)

    @cached_property
    def _unread(self) -> list[Column]:
        """Those that the settings do not say to ignore."""
        columns = {column.header: column for layout in self.layouts for column in layout.spare if not column.ignored}
        return list(columns.values())

    def contradiction(self) -> Senseless | None:
        return (
            self._shared_serial("bogie")
            or self._shared_serial("wheelset")
            or self._shared_number()
            or self._several_sizes()
            or self._alternating_sizes()
            or self._wandering_axles()
        )

    def telling_columns(self) -> Iterator[tuple[str, str]]:
        """Each unread column that seems to tell wheels, or their states, apart; and why it seems so."""
        for column in self._unread:
            if self._parts_a_day(column.header):
                yield column.header, "it is all that tells one wheel's rows of a day apart"
            elif len(self._changes_of(column)) >= _FEWEST:
                yield column.header, "one vehicle has several values under it, so it may be a part of the name"

    def growth(self) -> str | None:
        """In words, if the inspected wheels grow again and again, or within days."""
        for size in _SHRINKING:
            dimension, _ = MEASUREMENTS[size]
            steps = [
                (later.sizes[size] - first.sizes[size], (later.day - first.day).days, first.wheel)
                for first, later in self._sample.steps()
                if first.event == "inspection" and size in first.sizes and size in later.sizes
            ]
            rises = sum(mm > _NOISE_MM for mm, _, _ in steps)
            is_steady = rises > max(2 * _FEWEST, 0.75 * len(steps), len({wheel for _, _, wheel in steps}))
            sudden = sum(mm > SAME_SIZE_MM and days == 0 for mm, days, _ in steps if dimension.name == "diameter")
            if is_steady or sudden >= max(_FEWEST, _MANY * len(steps)):
                return f"the {dimension.words} grows in {rises} of {len(steps)} steps between a wheel's readings"
        return None

    def regrowth(self) -> str | None:
        """In words, if wheels mostly come to the lathe larger than they left it, as an axle's two ends would."""
        before, after = (measurement("diameter", stage) for stage in STAGES)
        steps = [
            b.sizes[before] - a.sizes[after]
            for a, b in self._sample.steps()
            if before in b.sizes and after in a.sizes and a.day < b.day
        ]
        if (rises := sum(mm > 0 for mm in steps)) > max(_FEWEST, 0.75 * len(steps)):
            return f"{rises} of {len(steps)} times, a wheel is larger before a turning than after the last"
        return None

    def _column(self, field: str) -> Column | None:
        return next((column for layout in self.layouts for column in layout.of(field)), None)

    def _shared_serial(self, field: str) -> Senseless | None:
        column, serials = self._column(field), self.rows[field]
        if not column or self.rows["vehicle"].n_unique() < 2 or not 1 < serials.n_unique() <= _MOST_PLACES:
            return None
        names = sorted(set(serials.to_list()) - {None})
        if len(set(zip(serials.to_list(), self.rows["vehicle"].to_list(), strict=True))) <= len(names):
            return None  # none moves, which spares a small file the query
        shared = shared_serials(self.rows, pl.col(field), field).sort(field)
        if shared.height <= len(names) / 2:
            return None
        return Senseless(
            f'"{column.header}" has the same labels on one vehicle after another ({shared[field][0]} on '
            f"{listed(shared['vehicles'][0], 3)}), so they are places and not serial numbers.",
            remedies=self._as_places(field, column, names),
        )

    def _as_places(self, field: str, column: Column, names: list[str]) -> list[Remedy]:
        place = "axle" if field == "wheelset" else "bogie_position"
        remedy: Remedy = {"columns": {column.header: place}}
        positions = set(map(identifiers.bogie_position, names))
        if field == "bogie" and (None in positions or len(positions) < len(names)):
            remedy["values"] = {place: {name: str(number) for number, name in enumerate(names, 1)}}
        if stated := self._column(place):  # the labels may say no more than it does, or all that it does and more
            instead = {**remedy, "columns": {column.header: place, stated.header: "ignore"}}
            return [{"columns": {column.header: "ignore"}}, *[instead] * (field == "wheelset")]
        return [remedy]

    def _changes_of(self, column: Column) -> list[tuple[Seen, Seen]]:
        """The steps in which a wheel's mark or section changes: at once or by turns, and so not by a sale."""
        header, found = column.header, []
        for history in self._sample.histories if vehicle_part(column) else []:
            marked = [one for one in history if one.spare.get(header) and one.is_followed_by_place]
            changes = [(a, b) for a, b in pairwise(marked) if a.spare[header] != b.spare[header]]
            comes_back = len(changes) >= len({one.spare[header] for one in marked})
            found += [(a, b) for a, b in changes if comes_back or (b.day - a.day).days <= SOON_DAYS]
        return found

    def _shared_number(self) -> Senseless | None:
        """Only where the sizes bear it out: "Owner" may be who signs the sheet, and "Section" a stretch of track."""
        for column in self._unread:
            changes, header = self._changes_of(column), column.header
            if len(leaps := list(filter(_is_leap, changes))) < max(_FEWEST, _MANY * len(changes)):
                continue
            others = [_is_leap((a, b)) for a, b in self._sample.steps() if a.spare.get(header) == b.spare.get(header)]
            if len(leaps) / len(changes) > 2 * mean(others or [0]):
                first, second = leaps[0]
                return Senseless(
                    f'vehicle {first.vehicle} has several values under "{header}" ({first.spare[header]}, '
                    f"{second.spare[header]}), with wheels of other sizes. It is not read, so different vehicles would "
                    "count as one.",
                    remedies=[{"columns": {header: vehicle_part(column)}}],
                )
        return None

    @cached_property
    def _same_day(self) -> list[tuple[Seen, Seen]]:
        """A wheel's rows of one day that differ, where no clock explains it or by more than a gauge's noise."""
        steps = ((a, b, a.gap(b)[0]) for a, b in self._sample.steps() if a.day == b.day)
        return [(a, b) for a, b, gap in steps if gap > (0 if a.time == b.time else SAME_SIZE_MM)]

    def _parts_a_day(self, header: str) -> bool:
        parted = sum(a.spare.get(header) != b.spare.get(header) for a, b in self._same_day)
        values = {one.spare.get(header) for one in self._sample.rows}
        is_label = len(values) <= min(_MOST_LABELS, len(self._sample.rows) / 4)
        return is_label and parted >= max(_FEWEST, _NEARLY_ALL * len(self._same_day))

    def _several_sizes(self) -> Senseless | None:
        """Rows that agree within a gauge's noise may be repeated passes, but only if the file says so."""
        pairs = [(a, b) for a, b in self._same_day if a.time == b.time]
        far = [(a, b) for a, b in pairs if a.gap(b)[0] > SAME_SIZE_MM]
        is_told = any(layout.has("event") or layout.has_times for layout in self.layouts) if pairs else True
        unexplained = [] if is_told else [pair for pair in pairs if pair[0].event == "inspection"]
        moments = len({(one.wheel, one.day, one.time) for one in self._sample.rows}) if pairs else 0
        if len(far) < max(_FEWEST, _MANY * moments) and len(unexplained) < max(_FEWEST, moments / 2):
            return None
        first, second = max(pairs, key=lambda pair: pair[0].gap(pair[1]))
        size = first.gap(second)[1]
        words = (
            f"one wheel has several sizes at one time: rows {first.row} and {second.row} give its "
            f"{MEASUREMENTS[size][0].words} as {first.sizes[size]:g} and {second.sizes[size]:g} mm, and so on."
        )
        if header := next(filter(self._parts_a_day, self._sample.headers), None):
            words += f' Only "{header}" tells them apart, and it is not read.'
            advice = f"columns = {toml_value({header: '…'})} to what it holds, such as {_OF_A_COLUMN}"
        else:
            words += " Does the file lack the bogie, a part of the vehicle's name, or a word for before and after?"
            advice = ""
        if len(far) < _FEWEST:
            again = 'constants = { event = "inspection" }'
            advice = f"{advice}; or, if" if advice else f"{again} (which is right only if"
            advice += " each wheel was simply measured again" + (f", {again}" if header else ")")
        return Senseless(words, advice, [self.guesses] if self.guesses else [])

    def _alternating_sizes(self) -> Senseless | None:
        """With no word in its header to go by, the column may as well name the gauge, so nothing is guessed."""
        unexplained = (one.header for one in self._unread if one.header not in self.suspects)
        if not (
            header := next((one for one in unexplained if self._sizes_follow(one) and not self._parts_a_day(one)), None)
        ):
            return None
        return Senseless(
            f'wheels\' sizes jump to and fro with "{header}", which is not read, as if they were different wheels.',
            f"columns = {toml_value({header: 'vehicle_mark'})} (which makes it a part of the vehicle's name; or "
            '"ignore", if they are the same wheels)',
            [self.guesses] if self.guesses else [],
        )

    def _sizes_follow(self, header: str) -> bool:
        """Whether a wheel's size leaps when the cell changes, and leaps back when the cell does."""
        returns = leaps = 0
        for history in self._sample.histories:
            last: dict[str | None, tuple[int, Seen]] = {}
            for at, one in enumerate(history if history[0].event == "inspection" else []):
                cell = one.spare.get(header)
                if cell in last:
                    then, same = last[cell]
                    gap = one.gap(same)[0]
                    away = [min(other.gap(one)[0], other.gap(same)[0]) for other in history[then + 1 : at][:_FEWEST]]
                    returns += max(away, default=0) > max(SAME_SIZE_MM, 2 * gap)
                    leaps += gap > SAME_SIZE_MM
                last[cell] = at, one
        return returns >= max(_FEWEST, _FEWEST * leaps)

    def _wandering_axles(self) -> Senseless | None:
        """Vehicles whose axles are 1 to 4 on one day, and 9 to 12 on another."""
        if self.source.renumber_axles is not None:
            return None
        seen: dict[object, dict[object, set[int]]] = defaultdict(lambda: defaultdict(set))
        for one in self._sample.rows:
            if one.event == "inspection" and one.is_followed_by_place and (axle := str(one.wheel[4])).isdecimal():
                seen[one.vehicle][one.day].add(int(axle))
        again = {vehicle: list(days.values()) for vehicle, days in seen.items() if len(days) > 1}
        moved = {vehicle: days for vehicle, days in again.items() if _are_shifted(days)}
        # A long vehicle may be measured a half at a time; but then every one has the same axles in the end.
        in_all = {frozenset(set().union(*days)) for days in moved.values()}
        if len(moved) < max(2, _MANY * len(again)) or (len(in_all) == 1 and max(in_all.pop()) <= _MOST_AXLES):
            return None
        example, days = next(iter(moved.items()))
        spans = list(dict.fromkeys(f"{min(axles)} to {max(axles)}" for axles in days))
        return Senseless(
            f"vehicle {example} has axles {spans[0]} on one day and {spans[1]} on another, so they seem to be counted "
            "along the train, and each wheel would count as several.",
            "renumber_axles = true (which counts each vehicle's from 1, and is right unless vehicles get turned "
            "round; or false, to keep the numbers)",
        )


def _is_leap(step: tuple[Seen, Seen]) -> bool:
    """Whether wear cannot lead from one row to the next: there is no time for it, or a size has grown."""
    first, later = step
    if (first.day, first.time) == (later.day, later.time):
        return first.sizes != later.sizes
    if (later.day - first.day).days <= SOON_DAYS:
        return first.gap(later)[0] > _NOISE_MM
    size = next((name for name in _SHRINKING if name in first.sizes and name in later.sizes), None)
    return size is not None and later.sizes[size] - first.sizes[size] > _NOISE_MM


def _are_shifted(days: list[set[int]]) -> bool:
    """Whether a vehicle's whole run of axles has moved along, further than the bogies of one vehicle lie apart."""
    length = max(map(len, days))
    starts = {min(axles) for axles in days if len(axles) == length == max(axles) - min(axles) + 1}
    return len(starts) > 1 and max(starts) - min(starts) >= length > 1 and (length >= 4 or max(starts) > 6)
