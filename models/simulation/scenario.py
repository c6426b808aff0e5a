"""What is simulated: the kind and size of the fleet, and what is planted in it."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from math import exp

from models.season import winter
from models.simulation.kinds import PROFILES, Kind, Profile
from schemas.errors import UsageError

LEAF_FALL_DAYS = range(283, 339)  # of the year: eight weeks from 10 October


@dataclass(frozen=True)
class HazardShift:
    """From `start` on, turnings come at `factor` times the hazard."""

    start: date
    factor: float = 2.0
    reason: str | None = None  # only turnings for this reason
    bogie: int | None = None  # only this bogie, counted from 0


@dataclass(frozen=True)
class WearShift:
    """From `start` on, flanges wear `factor` times as fast, and the gauge reads them `gauge_mm` thicker."""

    start: date
    factor: float = 2.0
    gauge_mm: float = 0.0
    days: int | None = None  # the faster wear lasts only so long, as when a lubricator fails and is mended
    wheelsets: tuple[int, ...] = ()  # only these wear faster, counted from 0 with four to a vehicle

    def factor_on(self, day: date) -> float:
        elapsed = (day - self.start).days
        return self.factor if elapsed >= 0 and (self.days is None or elapsed < self.days) else 1


@dataclass(frozen=True)
class Scenario:
    seed: int = 1
    vehicles: int = 26
    years: float = 6
    start: date = date(2020, 1, 1)
    prefix: str = "SIM"
    new_diameter_mm: float = 0  # 0 here, and in the next four, stands for what is usual for the kind
    scrap_diameter_mm: float = 0
    km_per_day: float = 0
    # Distance between turnings: Weibull, with a gamma frailty per bogie.
    shape: float = 0
    scale_km: float = 0
    frailty_variance: float = 0.1
    winter_hazard: float = 0.3  # log of how much higher the hazard is in mid-January than on average
    cut_spread: float = 0.28  # SD of the log cut, for one reason, season and bogie
    operator_excess_mm: dict[str, float] = field(default_factory=lambda: {"OP-A": 1, "OP-B": 1, "OP-C": 1, "OP-D": 1})
    swaps_per_bogie_year: float = 0.1
    # What is planted.
    deep_cut_share: float = 0.0  # of visits
    deep_cut_factor: float = 3.5
    deep_cuts_scatter: bool = False  # True: that many times the cut it would have had, not the usual one
    faults: int = 0  # recording errors
    shift: HazardShift | None = None
    kind: Kind = "heavy-haul"
    # For the other kinds than heavy haul.
    wear_shift: WearShift | None = None
    flange_margin_mm: float = 2.5  # flanges are turned about this far above their limit; below 0, too late
    three_stage_wear: bool = False  # flanges wear fast when fresh, then slowly, then ever faster
    ungauged_vehicles: int = 0  # so many run on, and are not gauged in the last 200 days
    # For every kind.
    leaf_fall: float = 1  # times the hazard, for eight weeks of each autumn
    blank_odometer_share: float = 0  # of the days with turnings: nobody wrote the odometer down
    left_out_share: float = 0  # of turned wheels, which have no row
    unrecorded_renewal_share: float = 0  # of the days with renewals

    def __post_init__(self) -> None:
        if self.kind not in PROFILES:
            raise UsageError(f'There is no kind of fleet "{self.kind}". The kinds are {", ".join(PROFILES)}.')
        if self.wear_shift and self.kind == "heavy-haul":
            raise UsageError("A shift in flange wear is planted only in the other kinds of fleet than heavy haul.")
        for name in ("new_diameter_mm", "scrap_diameter_mm", "km_per_day", "shape", "scale_km"):
            object.__setattr__(self, name, getattr(self, name) or getattr(self.profile, name))
        if self.vehicles < 1 or not 0 < self.years <= 50 or self.faults < 0 or self.seed < 0:
            raise UsageError("A simulated fleet needs a vehicle or more, 0 to 50 years, and no negative counts.")
        shares = (self.blank_odometer_share, self.left_out_share, self.unrecorded_renewal_share)
        if not all(0 <= share <= 1 for share in shares) or self.leaf_fall <= 0:
            raise UsageError("A share of the records must be from 0 to 1, and leaf_fall above 0.")
        if self.scrap_diameter_mm >= self.new_diameter_mm:
            raise UsageError("The scrap diameter must be below the new one.")

    def seasonal_hazard(self, day: date) -> float:
        """The factor on the hazard of turning at that time of year."""
        day_of_year = day.timetuple().tm_yday
        return exp(self.winter_hazard * winter(day_of_year)) * (self.leaf_fall if day_of_year in LEAF_FALL_DAYS else 1)

    @property
    def profile(self) -> Profile:
        return PROFILES[self.kind]

    @property
    def days(self) -> int:
        return max(1, round(self.years * 365.25))

    @property
    def end(self) -> date:
        return self.start + timedelta(self.days - 1)
