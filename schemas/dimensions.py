"""What a gauge measures. A record's columns, the plausible ranges and the limits' settings all follow from here."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

Stage = Literal["before", "after"]
STAGES: tuple[Stage, ...] = get_args(Stage)
Bound = Literal["min", "max"]
BOUNDS: tuple[Bound, ...] = get_args(Bound)


@dataclass(frozen=True)
class Limit:
    """An in-service limit: one size, or one for each class of wheel, keyed by the class's largest diameter."""

    bound: Bound
    mm: float | dict[float, float]
    source: str = "TSI LOC&PAS, Table 2"  # Regulation 1302/2014

    @property
    def classes(self) -> dict[float, float]:
        return self.mm if isinstance(self.mm, dict) else {math.inf: self.mm}


@dataclass(frozen=True)
class Dimension:
    name: str  # the stem of its columns
    words: str  # as messages name it
    plausible_mm: tuple[float, float]  # far wider than the limits: a wheel out of limits is a valid record
    limits: tuple[Limit, ...] = ()


_DECLARED = (
    # From under the 330 mm at which the tables of TSI LOC&PAS end, to over the wheels of express steam engines.
    Dimension("diameter", "diameter", (250, 2400)),
    Dimension(
        "flange_thickness",
        "flange thickness",
        (8, 50),
        (Limit("min", {760: 27.5, 840: 25, math.inf: 22}), Limit("max", 33)),
    ),
    Dimension(
        "flange_height",
        "flange height",
        (10, 55),
        (Limit("min", {630: 31.5, 760: 29.5, math.inf: 27.5}), Limit("max", 36)),
    ),
    Dimension("qr", "qR", (0, 25), (Limit("min", 6.5),)),
    Dimension("radial_runout", "radial run-out", (-20, 20)),
    Dimension("axial_runout", "axial run-out", (-20, 20)),
)
DIMENSIONS = {dimension.name: dimension for dimension in _DECLARED}
SMALLEST_WHEEL_MM, LARGEST_WHEEL_MM = DIMENSIONS["diameter"].plausible_mm


def measurement(dimension: str, stage: str) -> str:
    """The column that holds one dimension before or after the event."""
    return f"{dimension}_{stage}_mm"


MEASUREMENTS = {measurement(d.name, stage): (d, stage) for d in _DECLARED for stage in STAGES}
