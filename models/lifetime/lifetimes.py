"""Lifetimes as every survival model here takes them, checked once."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from schemas.errors import UnfitData

_EVENT_WORDS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


@dataclass(frozen=True)
class Lifetimes:
    time: np.ndarray  # of the event, or of censoring
    event: np.ndarray  # False: right-censored
    entry: np.ndarray  # the time from which it was observed; above 0 it is left-truncated
    group: np.ndarray  # an index into `groups`
    groups: list[str]
    x: np.ndarray  # a column per covariate
    covariates: list[str]

    @classmethod
    def from_table(
        cls,
        table: pl.DataFrame,
        time: str,
        event: str | None = None,
        group: str | None = None,
        covariates: Sequence[str] = (),
        entry: str | None = None,
        censored: str | None = None,
    ) -> "Lifetimes":
        """Give `event` (1: it failed) or `censored` (1: it had not); with neither, all failed.

        A text covariate becomes one column per level, against its first level.
        """
        if event and censored:
            raise UnfitData("Give the event column or the censored column, not both.")
        flag = event or censored
        for name in filter(None, [time, flag, group, entry, *covariates]):
            if name not in table.columns:
                raise UnfitData(f'There is no column "{name}". The columns are {", ".join(table.columns)}.')
            _refuse(table[name].is_null().to_numpy(), f"{name} is empty")
        times = numbers(table[time])
        entries = numbers(table[entry]) if entry else np.zeros(table.height)
        _refuse(times <= 0, f"{time} is zero or negative")
        _refuse((entries < 0) | (entries >= times), f"{entry} is negative, or not less than {time}")
        if event and event.lower().startswith("censor"):
            raise UnfitData(
                f'"{event}" sounds like the opposite of an event flag. If 1 means censored, give it as --censored.'
            )
        failed = _flags(table[flag]) ^ bool(censored) if flag else np.ones(table.height, bool)
        labels = table[group].cast(pl.String) if group else pl.Series(["all"] * table.height, dtype=pl.String)
        columns = {name: values for covariate in covariates for name, values in _columns(table[covariate]).items()}
        x = np.column_stack(list(columns.values())) if columns else np.empty((table.height, 0))
        index = labels.rank("dense").to_numpy().astype(np.int64) - 1
        return cls(times, failed, entries, index, labels.unique().sort().to_list(), x, list(columns))

    def __len__(self) -> int:
        return self.time.size

    @property
    def events_per_group(self) -> np.ndarray:
        return np.bincount(self.group, self.event, len(self.groups)).astype(np.int64)

    def fingerprint(self) -> str:
        """Equal for the same lifetimes in any order."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        rows = np.column_stack([self.group, self.time, self.event, self.entry, self.x])
        ordered = rows[np.lexsort(rows.T)]
        return hashlib.sha256(ordered.tobytes() + repr([self.groups, self.covariates]).encode()).hexdigest()

    def require_information(self) -> None:
        """Refuse data on which any answer would come from the priors or from the optimiser's starting point."""
        events = self.time[self.event]
        if events.size < 2:
            raise UnfitData(
                f"{events.size} of the {len(self)} lifetimes ended in an event, and a fit needs at least two. "
                "Is the event flag inverted? 1 must mean that it failed."
            )
        if self.time.max() - events.min() <= 1e-9 * events.max():  # one that outlived them would show the spread
            raise UnfitData(
                f"Every event is at the same time ({events[0]:g}) and nothing ran longer, so no spread shows."
            )
        for name, values in zip(self.covariates, self.x.T, strict=True):
            if np.ptp(values) == 0:
                raise UnfitData(f'The covariate "{name}" has one value only, so its effect cannot be estimated.')
        if self.covariates and np.linalg.matrix_rank((self.x - self.x.mean(0)) / self.x.std(0)) < len(self.covariates):
            raise UnfitData(
                f"One of the covariates {', '.join(self.covariates)} follows from the others. Leave it out."
            )


def numbers(column: pl.Series) -> np.ndarray:
    """A column as finite numbers, or a refusal that names the first cell that is not."""
    values = column.cast(pl.Float64, strict=False).to_numpy()
    _refuse(~np.isfinite(values), f"{column.name} is not a number")
    return values


def with_logarithms(table: pl.DataFrame, columns: Sequence[str]) -> tuple[pl.DataFrame, list[str]]:
    """The table with the logarithm of each of `columns` added, and their names."""
    for name in columns:
        if (values := numbers(table[name])).min() <= 0:
            raise UnfitData(f"{name} is zero or negative in data row {values.argmin() + 1}, and has no logarithm.")
        table = table.with_columns(pl.Series(f"ln({name})", np.log(values)))
    return table, [f"ln({name})" for name in columns]


def _refuse(bad: np.ndarray, problem: str) -> None:
    if bad.any():
        more = f" (and in {bad.sum() - 1} more)" if bad.sum() > 1 else ""
        raise UnfitData(f"{problem} in data row {bad.argmax() + 1}{more}.")


def _flags(column: pl.Series) -> np.ndarray:
    words = column.cast(pl.String).str.to_lowercase().str.strip_suffix(".0")
    flags = words.replace_strict(_EVENT_WORDS, default=None, return_dtype=pl.Boolean)
    _refuse(flags.is_null().to_numpy(), f"{column.name} is neither 0 nor 1")
    return flags.to_numpy()


def _columns(column: pl.Series) -> dict[str, np.ndarray]:
    as_numbers = column.cast(pl.Float64, strict=False)
    if as_numbers.null_count() <= len(column) / 2:
        return {column.name: numbers(column)}
    levels = column.cast(pl.String).unique().sort().to_list()
    if len(levels) == 1:
        return {column.name: np.zeros(len(column))}
    return {f"{column.name}={level}": (column.cast(pl.String) == level).to_numpy() * 1.0 for level in levels[1:]}
