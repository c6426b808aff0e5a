"""The regimes of limits: their sources, and their limits across wheels. Single dimensions' are in dimensions.py.

All were read from copies of the texts. An operator must confirm them against its own rules.
"""

import math
from dataclasses import dataclass

from schemas.dimensions import INCH, Limit, RegimeName


@dataclass(frozen=True)
class Regime:
    """Differences are of diameter, in mm."""

    source: str
    axle_when_turned: float | None = None  # on leaving the lathe, or on being fitted
    axle: float | None = None
    bogie: float | None = None
    three_axle_bogie: float | None = None
    vehicle: float | None = None
    over_flanges: tuple[Limit, ...] = ()  # back-to-back plus both flanges' thickness


REGIMES: dict[RegimeName, Regime] = {
    "tsi": Regime(
        "TSI LOC&PAS (Regulation 1302/2014) and TSI WAG",
        over_flanges=(Limit("tsi", "min", {760: 1415, 840: 1412, math.inf: 1410}), Limit("tsi", "max", 1426)),
    ),
    "us-locomotive": Regime(
        "49 CFR 229.75 and 229.73, for road units",
        axle_when_turned=round(INCH / 4 / math.pi, 2),  # a quarter inch of circumference
        three_axle_bogie=round(0.75 * INCH, 2),
        vehicle=round(1.25 * INCH, 2),
    ),
    "us-freight": Regime("49 CFR 215.103"),
    "russian-wagon": Regime("RD VNIIZhT 27.05.01-2017", axle_when_turned=0.5, axle=1),
    "indian-coach": Regime("Indian Railways' limits for coaches (less sure)", axle=0.5, bogie=5, vehicle=13),
    "none": Regime("Only the limits that you set"),
}
# With no regime named. The TSI leaves differences to the operator, so these are borrowed, and only for what
# 49 CFR 229.73 covers.
UNNAMED = Regime(
    REGIMES["tsi"].source, axle_when_turned=2, three_axle_bogie=19, over_flanges=REGIMES["tsi"].over_flanges
)
