"""The regimes of limits: their sources, and their limits across wheels. Single dimensions' are in dimensions.py.

All were read from copies of the texts. An operator must confirm them against its own rules.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from schemas.dimensions import INCH, Limit, RegimeName

Within = Literal["axle_when_turned", "axle", "bogie", "vehicle"]  # when turned: on leaving the lathe, or being fitted


@dataclass(frozen=True)
class Difference:
    """The most by which diameters may differ."""

    mm: float
    of_wheelsets: bool = False  # between wheelsets, each the mean of its two wheels; else between any two wheels
    three_axle_bogies_only: bool = False


@dataclass(frozen=True)
class Regime:
    source: str
    differences: dict[Within, Difference] = field(default_factory=dict)
    over_flanges: tuple[Limit, ...] = ()  # back-to-back plus both flanges' thickness


def _between_us_wheelsets(mm: float) -> Difference:
    """49 CFR 229.73(b) is for trucks of three powered axles. The records do not say which are powered."""
    return Difference(round(mm, 2), of_wheelsets=True, three_axle_bogies_only=True)


REGIMES: dict[RegimeName, Regime] = {
    "tsi": Regime(
        "TSI LOC&PAS (Regulation 1302/2014) and TSI WAG",
        over_flanges=(Limit("tsi", "min", {760: 1415, 840: 1412, math.inf: 1410}), Limit("tsi", "max", 1426)),
    ),
    "us-locomotive": Regime(
        "49 CFR 229.75 and 229.73, for road units",
        {
            "axle_when_turned": Difference(round(INCH / 4 / math.pi, 2)),  # a quarter inch of circumference
            "bogie": _between_us_wheelsets(0.75 * INCH),  # 1 1/4 with shims
            "vehicle": _between_us_wheelsets(1.25 * INCH),
        },
    ),
    "us-freight": Regime("49 CFR 215.103"),
    "russian-wagon": Regime("RD VNIIZhT 27.05.01-2017", {"axle_when_turned": Difference(0.5), "axle": Difference(1)}),
    "indian-coach": Regime(
        "Indian Railways' limits for coaches (less sure)",
        {"axle": Difference(0.5), "bogie": Difference(5), "vehicle": Difference(13)},
    ),
    "none": Regime("Only the limits that you set"),
}
# With no regime named. The TSI leaves differences to the operator, so these are borrowed, and only for what
# 49 CFR 229.73 covers.
UNNAMED = replace(REGIMES["tsi"], differences={"axle_when_turned": Difference(2), "bogie": _between_us_wheelsets(19)})
