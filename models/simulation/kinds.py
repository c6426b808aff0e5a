"""How each kind of fleet runs, is turned, and is measured.

Heavy haul is scaled to the Malmbanan tables (Lin 2014). There a bogie runs some 50,000 km between turnings, at about
330 km a day, and loses 0.11 mm of diameter per 1000 km by wear and 0.21 to 0.24 at the lathe. In winter wear is slower
and cuts are deeper. The wayside gauge is scaled to real readings of freight wagons' flanges.
The other figures are assumed: they are plausible, but come from no real fleet.
"""

from dataclasses import dataclass, field
from typing import Literal

from schemas.dimensions import STAGES, measurement

Kind = Literal["heavy-haul", "metro", "tram", "regional", "freight", "wayside"]

# What a lathe measures. By column, in the order of the random draws: the SD of its error in mm, and its decimals.
_USUAL_LATHE = {
    measurement(dimension, stage): (0.1, 2)
    for dimension in ("diameter", "flange_thickness", "flange_height")
    for stage in STAGES
}
_HEAVY_HAUL_LATHE = {
    "diameter_before_mm": (0.15, 2),
    "flange_thickness_before_mm": (0.35, 1),
    "flange_height_before_mm": (0.2, 1),
    "qr_before_mm": (0.25, 1),
    "radial_runout_before_mm": (0.1, 2),
    "axial_runout_before_mm": (0.1, 2),
    "diameter_after_mm": (0.06, 2),
    "flange_thickness_after_mm": (0.12, 1),
    "flange_height_after_mm": (0.12, 1),
    "qr_after_mm": (0.12, 1),
    "radial_runout_after_mm": (0.03, 2),
    "axial_runout_after_mm": (0.06, 2),
}


@dataclass(frozen=True)
class Gauge:
    """A depot's round, or a wayside gauge that vehicles pass at uneven times."""

    every_days: float
    noise_mm: dict[str, float]  # by dimension: the SD of an ordinary reading
    wild_share: float  # of readings, which are off by some seven times as much
    is_regular: bool = True
    coarse: bool = False  # it reads whole millimetres of diameter, and halves of the rest


@dataclass(frozen=True)
class Profile:
    new_diameter_mm: float
    scrap_diameter_mm: float
    km_per_day: float
    scale_km: float  # of the Weibull distance until a fault calls for a turning
    shape: float
    reasons: tuple[str, ...] = ()  # of those faults
    cut_mm: float = 10
    wear_mm_per_1000km: float = 0.04  # of diameter
    flange_mm: tuple[float, float, float] = (32, 22, 0.017)  # new, the limit, and its wear per 1000 km
    flange_height_mm: float = 28.5
    turns: Literal["axle", "bogie"] = "axle"  # what is turned for a fault
    cars_per_train: int = 0
    plan_km: float | None = None  # whole trains are turned at this distance
    lathe: dict[str, tuple[float, int]] = field(default_factory=_USUAL_LATHE.copy)
    gauge: Gauge | None = None
    keeps_empty_columns: bool = False  # in its export
    records: tuple[str, ...] = ("reprofiling", "installation")  # the work that gets written down
    pooled: bool = False  # wheelsets are turned in a workshop, and then fitted to another vehicle
    odometer: Literal["kept", "replaced", "reset at repairs", "none"] = "kept"
    idle_share: float = 0  # of the time, in spells of weeks
    smaller_wheels: tuple[float, float] | None = None  # the new and scrap diameters of a third of the vehicles
    retired_share: float = 0  # of the vehicles, 500 days before the end


_DEPOT_NOISE = {"diameter": 0.4, "flange_thickness": 0.3, "flange_height": 0.25}
_TRAM_NOISE = {"diameter": 0.8, "flange_thickness": 0.4, "flange_height": 0.4}
PROFILES: dict[Kind, Profile] = {
    "heavy-haul": Profile(  # its wear, reasons and cuts are in heavy_haul.py
        new_diameter_mm=1250,
        scrap_diameter_mm=1150,
        km_per_day=330,
        scale_km=55_000,
        shape=3,
        lathe=_HEAVY_HAUL_LATHE,
        keeps_empty_columns=True,
    ),
    "metro": Profile(
        new_diameter_mm=840,
        scrap_diameter_mm=770,
        km_per_day=350,
        scale_km=600_000,
        shape=1.1,
        reasons=("flat",),
        cut_mm=7,
        flange_mm=(30.5, 25, 0.017),
        cars_per_train=4,
        plan_km=110_000,
        gauge=Gauge(30, _DEPOT_NOISE, 0.005),
    ),
    "tram": Profile(
        new_diameter_mm=600,
        scrap_diameter_mm=520,
        km_per_day=180,
        scale_km=45_000,
        shape=2.2,
        reasons=("flat", "6", "2"),
        cut_mm=7,
        wear_mm_per_1000km=0.12,
        flange_mm=(22, 15, 0.04),
        flange_height_mm=23,
        gauge=Gauge(60, _TRAM_NOISE, 0.005, coarse=True),
        odometer="replaced",
    ),
    "regional": Profile(
        new_diameter_mm=920,
        scrap_diameter_mm=840,
        km_per_day=520,
        scale_km=130_000,
        shape=4,
        reasons=("3", "14", "6", "2"),
        cut_mm=8,
        wear_mm_per_1000km=0.025,
        turns="bogie",
        records=("reprofiling",),
        smaller_wheels=(850, 780),
        retired_share=0.15,
    ),
    "freight": Profile(
        new_diameter_mm=920,
        scrap_diameter_mm=840,
        km_per_day=220,
        scale_km=75_000,
        shape=2,
        reasons=("flat", "shelling", "spalling", "hollow wear", "thermal cracks"),
        cut_mm=12,
        pooled=True,
        odometer="none",
        idle_share=0.2,
    ),
    "wayside": Profile(
        new_diameter_mm=957,
        scrap_diameter_mm=850,
        km_per_day=250,
        scale_km=500_000,
        shape=1.3,
        flange_mm=(32, 22, 0.03),
        gauge=Gauge(35, {"flange_thickness": 0.3}, 0.025, is_regular=False),
        records=(),
        odometer="reset at repairs",
        idle_share=0.2,
    ),
}
