"""What a gauge measures. A record's columns, the plausible ranges and the limits' settings all follow from here."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

Stage = Literal["before", "after"]
STAGES: tuple[Stage, ...] = get_args(Stage)
Bound = Literal["min", "max"]
BOUNDS: tuple[Bound, ...] = get_args(Bound)
RegimeName = Literal["tsi", "us-locomotive", "us-freight", "russian-wagon", "indian-coach", "none"]
INCH = 25.4  # mm
MILE = 1.609344  # km


@dataclass(frozen=True)
class Limit:
    """An in-service limit: one size, or one for each class of wheel, keyed by the class's largest diameter."""

    regime: RegimeName
    bound: Bound
    mm: float | dict[float, float]
    inclusive: bool = False  # a wheel exactly at the limit is a defect

    @property
    def classes(self) -> dict[float, float]:
        return self.mm if isinstance(self.mm, dict) else {math.inf: round(self.mm, 4)}


@dataclass(frozen=True)
class Dimension:
    name: str  # the stem of its columns
    words: str  # as messages name it
    plausible_mm: tuple[float, float]  # far wider than the limits: a wheel out of limits is a valid record
    bounds: tuple[Bound, ...]  # the limits that a fleet may set; wear mostly heads for the first
    limits: tuple[Limit, ...] = ()
    needs_new_wheel: bool = False  # turning does not restore it
    least_error_mm: float = 0.4  # a gauge that is out by less does no harm, however sure that is


_DECLARED = (
    # From under the 330 mm at which the tables of TSI LOC&PAS end, to over the wheels of express steam engines.
    Dimension("diameter", "diameter", (250, 2400), ("min",), needs_new_wheel=True, least_error_mm=0.8),
    Dimension(
        "flange_thickness",
        "flange thickness",
        (8, 50),
        ("min", "max"),
        (
            Limit("tsi", "min", {760: 27.5, 840: 25, math.inf: 22}),
            Limit("tsi", "max", 33),
            Limit("us-locomotive", "min", 7 / 8 * INCH, inclusive=True),
            Limit("us-freight", "min", 7 / 8 * INCH, inclusive=True),
            Limit("russian-wagon", "min", 25),
            Limit("russian-wagon", "max", 33),
            Limit("indian-coach", "min", 22),
        ),
    ),
    Dimension(
        "flange_height",
        "flange height",
        (10, 55),
        ("max", "min"),
        (
            Limit("tsi", "min", {630: 31.5, 760: 29.5, math.inf: 27.5}),
            Limit("tsi", "max", 36),
            Limit("us-locomotive", "max", 1.5 * INCH, inclusive=True),
            Limit("us-freight", "max", 1.5 * INCH, inclusive=True),
            Limit("indian-coach", "max", 35),
        ),
    ),
    Dimension("qr", "qR", (0, 25), ("min",), (Limit("tsi", "min", 6.5),)),
    Dimension("radial_runout", "radial run-out", (-20, 20), ("max",)),
    Dimension("axial_runout", "axial run-out", (-20, 20), ("max",)),
    Dimension(
        "rim_thickness",
        "rim thickness",
        (5, 150),
        ("min",),
        (
            Limit("us-locomotive", "min", INCH),  # of a road unit
            Limit("us-freight", "min", 11 / 16 * INCH, inclusive=True),
            Limit("russian-wagon", "min", 22),
        ),
        needs_new_wheel=True,
    ),
    Dimension("tread_wear", "tread wear", (-5, 30), ("max",), (Limit("russian-wagon", "max", 9),)),
    Dimension(
        "hollow",
        "hollow",
        (-5, 25),
        ("max",),
        (Limit("us-locomotive", "max", 5 / 16 * INCH, inclusive=True), Limit("indian-coach", "max", 5)),
    ),
    Dimension(
        "back_to_back",
        "back-to-back",
        (500, 1700),
        ("min", "max"),  # from narrow gauge to Indian broad gauge
        (
            Limit("tsi", "min", {760: 1359, 840: 1358, math.inf: 1357}),
            Limit("tsi", "max", 1363),
            Limit("us-locomotive", "min", 53 * INCH),
            Limit("us-locomotive", "max", 53.5 * INCH),  # 53 1/4 with wide flanges
        ),
        needs_new_wheel=True,
    ),
    # Metal lost from the new profile, on the flange's face and at its root. The new flange's thickness is not in the
    # records, so neither can be turned into a thickness.
    Dimension("flange_wear", "flange wear", (-5, 25), ("max",)),
    Dimension("root_wear", "root wear", (-5, 25), ("max",)),
)
DIMENSIONS = {dimension.name: dimension for dimension in _DECLARED}
SMALLEST_WHEEL_MM, LARGEST_WHEEL_MM = DIMENSIONS["diameter"].plausible_mm


def measurement(dimension: str, stage: str) -> str:
    """The column that holds one dimension before or after the event."""
    return f"{dimension}_{stage}_mm"


MEASUREMENTS = {measurement(d.name, stage): (d, stage) for d in _DECLARED for stage in STAGES}
