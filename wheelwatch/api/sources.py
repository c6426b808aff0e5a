"""What an analysis can be run on: a workspace, a file, or a data frame."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import polars as pl

from schemas.errors import UnfitData, UsageError
from warehouse.readers.plain import read_plain_table
from wheelwatch.api.workspace import Workspace
from wheelwatch.presentation.overview import fleet_names

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "Workspace | str | os.PathLike[str] | pl.DataFrame | pd.DataFrame | Mapping[str, Iterable[object]]"


def as_table(
    source: Source, required: dict[str, str | None], numeric: Iterable[str | None], others: Iterable[str | None] = ()
) -> pl.DataFrame:
    """The table in `source`. `required` are the options that must name a column; `numeric` and `others` must exist."""
    if missing := [f"--{option}" for option, column in required.items() if not column]:
        raise UsageError(f"For a plain table, name the columns with {' and '.join(missing)}.")
    numbers = list(filter(None, numeric))
    table = (
        read_plain_table(Path(source), numbers)
        if isinstance(source, str | os.PathLike)
        else pl.DataFrame(source, strict=False)  # type: ignore[arg-type]
    )
    for name in filter(None, [*required.values(), *numbers, *others]):
        if name not in table.columns:
            raise UsageError(f'There is no column "{name}". The columns are {", ".join(table.columns)}.')
    if table.is_empty():
        raise UnfitData("The table has no rows.")
    return table


def chosen_fleet(workspace: Workspace, fleet: str | None) -> str:
    """The fleet need not be named if there is only one."""
    fleets = fleet_names(workspace.snapshot())
    if not fleets:
        raise UsageError(f"{workspace.folder.root} has no records yet. Start with `wheelwatch load FILE`.")
    if fleet not in fleets and (fleet or len(fleets) > 1):
        raise UsageError(f"Choose a fleet with --fleet: {', '.join(fleets)}.")
    return fleet or fleets[0]


def is_simulated(source: "Source | None", fleet: str | None) -> bool:
    return (
        isinstance(source, Workspace)
        and source.snapshot().table("fleets").filter(fleet=chosen_fleet(source, fleet))["simulated"].item()
    )
