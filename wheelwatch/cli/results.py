"""Handing over the result of an analysis: as text or JSON, and as a picture."""

import dataclasses
import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from pydantic import BaseModel

from kpi.units import METRIC, Units, split_column
from wheelwatch.api.sources import Source, is_simulated
from wheelwatch.cli.terminal import say, say_table
from wheelwatch.presentation.shown import shown_table


@dataclasses.dataclass(frozen=True)
class Output:
    source: "Source | None"
    fleet: str | None
    as_json: bool
    plot: Path | None = None
    simulated: bool = False  # for a result that spans fleets

    def give(self, kind: str, result: object, as_text: Callable[[], None], unit: str | None = None) -> None:
        """`unit` is that of the distances, where it is not km."""
        simulated = self.simulated or is_simulated(self.source, self.fleet)
        if self.as_json:
            plain = _plain(result)
            whole = plain if isinstance(plain, dict) else {"rows": plain}
            print(json.dumps(whole | ({"simulated": True} if simulated else {}), indent=2, default=str))
        else:
            if simulated:
                say("Simulated data.\n")
            as_text()
        if self.plot:
            from wheelwatch.presentation.plots import save_plot

            save_plot(kind, result, self.plot, unit or "km", simulated)


def say_frame(frame: pl.DataFrame, most: int = 40, units: Units = METRIC) -> None:
    frame = frame.select(column for column in frame if column.null_count() < frame.height or not frame.height)
    say_table([_header(name, units) for name in frame.columns], shown_table(frame.head(most), units).rows())
    if frame.height > most:
        say(f"  and {frame.height - most:,} more rows; --json has all.")


def _header(column: str, units: Units) -> str:
    stem, unit = split_column(column)
    return (f"{stem} ({units.name(unit)})" if unit and units.is_imperial else column).replace("_", " ")


def _plain(value: object) -> object:
    """As JSON has it. A number that is not finite becomes null."""
    if isinstance(value, pl.DataFrame):
        value = value.to_dicts()
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif isinstance(value, BaseModel):
        value = value.model_dump()
    elif dataclasses.is_dataclass(value):
        derived = [name for name, member in vars(type(value)).items() if isinstance(member, property)]
        value = vars(value) | {name: getattr(value, name) for name in derived}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
