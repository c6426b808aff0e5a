"""The KPIs, each declared once. Trends, targets, the page and the docs all follow from here."""

from dataclasses import dataclass
from typing import Literal

from kpi.rates import RATED
from kpi.wording import decimals_beside
from schemas.reasons import NONE_GIVEN, PLANNED

Source = Literal["turnings", "flange_wear", "gauged", "rows"]  # the rows that a KPI is about
COUNTED: dict[Source, str] = {
    "turnings": "wheel turning",
    "flange_wear": "reading",
    "gauged": "wheel measurement",
    "rows": "row",
}

_TWO_ODOMETERS = "odometer readings at two turnings of a wheel"


@dataclass(frozen=True)
class Kpi:
    """Its value is sum(amount) / sum(weight), over the rows of `source` that have both and meet `where`."""

    name: str
    label: str
    unit: str
    decimals: int  # below zero: rounded to tens, hundreds or thousands
    better: Literal["lower", "higher", "nearer zero"]
    formula: str  # in words
    needs: str  # what the records must hold
    source: Source
    amount: str  # this and the next two are SQL, over the columns that kpi/day_sums.py observes
    weight: str = "1"
    where: str = "true"

    @property
    def counted(self) -> str:
        return COUNTED[self.source]

    @property
    def depends_on_lathe(self) -> bool:
        """Whether what is done at a turning is part of it, and not only what happened before."""
        return any(name in f"{self.amount} {self.weight}" for name in ("cut_mm", "delta_sd_mm"))

    def with_unit(self, figure: str) -> str:
        return f"{figure}{'' if self.unit == '%' else ' '}{self.unit}"

    def figure(self, value: float, apart_from: float | None = None) -> str:
        """With more decimals if it would else look equal to `apart_from`, or to lie on its other side."""
        decimals = decimals_beside(value, apart_from, self.decimals)
        return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"

    def text(self, value: float, apart_from: float | None = None) -> str:
        return self.with_unit(self.figure(value, apart_from))


def _diameter_rate(name: str, label: str, how: str, amount: str) -> Kpi:
    formula = f"The diameter {how}, over the distance run between turnings"
    weight = "distance_km / 1000"
    return Kpi(name, label, "mm/1000 km", 3, "lower", formula, _TWO_ODOMETERS, "turnings", amount, weight, RATED)


_DECLARED = (
    Kpi(
        "cut_mm",
        "Mean cut ΔRd",
        "mm",
        decimals=1,
        better="lower",
        formula="Diameter before less after, averaged over the turned wheels",
        needs="turnings",
        source="turnings",
        amount="cut_mm",
    ),
    Kpi(
        "delta_sd_mm",
        "Mean ΔSd",
        "mm",
        decimals=2,
        better="nearer zero",
        formula="Flange thickness before less after, averaged over the turned wheels; negative where it is restored",
        needs="the flange thickness before and after a turning",
        source="turnings",
        amount="delta_sd_mm",
    ),
    _diameter_rate("cut_rate_mm_per_1000km", "Cut rate", "cut at the lathe", "cut_mm"),
    _diameter_rate("natural_rate_mm_per_1000km", "Natural wear rate", "worn in service", "natural_wear_mm"),
    _diameter_rate("total_rate_mm_per_1000km", "Total wear rate", "cut and worn", "cut_mm + natural_wear_mm"),
    Kpi(
        "cut_to_natural_ratio",
        "Cut to natural wear",
        "mm/mm",
        decimals=1,
        better="lower",
        formula="The diameter cut at the lathe, over that worn in service since the turning before",
        needs="two turnings of a wheel",
        source="turnings",
        amount="cut_mm",
        weight="natural_wear_mm",
    ),
    Kpi(
        "flange_wear_mm_per_1000km",
        "Flange wear rate",
        "mm/1000 km",
        decimals=3,
        better="lower",
        formula="The flange thickness lost from one reading to the next, over the distance between them",
        needs="two readings of a flange's thickness with odometer readings, and no turning between them",
        source="flange_wear",
        amount="flange_worn_mm",
        weight="flange_km / 1000",
    ),
    Kpi(
        "flange_wear_mm_per_100_days",
        "Flange wear in time",
        "mm/100 days",
        decimals=2,
        better="lower",
        formula="The flange thickness lost from one reading to the next, over the days between them",
        needs="two readings of a flange's thickness, with no turning between them",
        source="flange_wear",
        amount="flange_worn_mm",
        weight="flange_days / 100.0",
    ),
    Kpi(
        "km_between_turnings",
        "Distance between turnings",
        "km",
        decimals=-2,
        better="higher",
        formula="The distance since the previous turning or installation, averaged over the turned wheels",
        needs=_TWO_ODOMETERS,
        source="turnings",
        amount="distance_km",
    ),
    Kpi(
        "unplanned_percent",
        "Unplanned turnings",
        "%",
        decimals=0,
        better="lower",
        formula=f"Of the turned wheels that have a reason, those whose reason is not {PLANNED}, planned",
        needs="the reasons for turning",
        source="turnings",
        amount=f"if(reason = '{PLANNED}', 0, 100)",
        where=f"reason != '{NONE_GIVEN}'",
    ),
    Kpi(
        "wheel_life_km",
        "Wheel life at this wear",
        "km",
        decimals=-3,
        better="higher",
        formula="How far a wheel would run from the new to the scrap diameter, at the total wear rate",
        needs=f"new_diameter_mm and scrap_diameter_mm in the settings, and {_TWO_ODOMETERS}",
        source="turnings",
        amount="distance_km",
        weight="(cut_mm + natural_wear_mm) / usable_mm",
        where=RATED,
    ),
    Kpi(
        "out_of_limits_percent",
        "Wheels out of limits",
        "%",
        decimals=1,
        better="lower",
        formula="Of the wheels measured in service or on reaching the lathe, those with a reading beyond a limit",
        needs="readings of a dimension that has a limit, and a `wheelwatch run` to learn which limits apply",
        source="gauged",
        amount="100 * cast(is_beyond as integer)",
    ),
    Kpi(
        "quality_score",
        "Data quality",
        "%",
        decimals=1,
        better="higher",
        formula="Of the rows, repeats aside, those that broke no check",
        needs="records",
        source="rows",
        amount="if(is_faulty, 0, 100)",
    ),
)
KPIS = {kpi.name: kpi for kpi in _DECLARED}
