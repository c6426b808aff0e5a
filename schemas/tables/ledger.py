"""The wear ledger and its roll-ups."""

import polars as pl

from schemas.reasons import LOW_DIAMETER, UNKNOWN_CAUSE
from schemas.record import Worked
from schemas.table import Table, optional, required
from schemas.tables import column_order
from schemas.tables.records import Records
from schemas.tables.shared_columns import ByMonth, FromRow, InFleet, Labelled, OfBogie, OfLife


class Entries(Records, key="wheel step"):
    """A record as the ledger keeps it, with what follows from the wheel's records before it."""

    turning: pl.Int32 = optional("Of a turning: which of this life it is", ge=1)
    previous_date: pl.Date = optional("Of a turning: the day of the previous one, or of the installation")
    distance_km: float = optional("The distance run since then")
    natural_wear_mm: float = optional("The diameter worn since then")
    flange_worn_mm: float = optional("The flange thickness lost since its previous reading")
    flange_days: pl.Int32 = optional("The days since that reading", ge=1)
    flange_km: float = optional("The distance run since that reading")
    last_diameter_mm: float = optional("Of a record with no diameter: the last that is known")


class Stints(OfLife, key="wheel life bogie_key vehicle bogie_position"):
    """A wheel's life on one bogie and vehicle: the sums over its turnings, from which every roll-up is made."""

    first_date: pl.Date = required("The first turning")
    last_date: pl.Date = required("The last turning")
    last_step: pl.Int32 = required("Its place in the wheel's history")
    turnings: int = required("Turnings", ge=1)
    intervals: int = required("Those with a distance")
    flange_turnings: int = required("Those with a ΔSd")
    wheel_km: float = optional("The distances")
    cut_mm: float = required("ΔRd")
    delta_sd_mm: float = optional("ΔSd")
    delta_rr_mm: float = optional("ΔRr")
    delta_rx_mm: float = optional("ΔRx")
    natural_wear_mm: float = optional("Diameter worn in service")
    rated_km: float = optional("The distances that count towards a rate")
    rated_cut_mm: float = optional("Their cuts")
    rated_natural_mm: float = optional("Their natural wear")
    paired_cut_mm: float = optional("The cuts that have a natural wear beside them")
    first_cut_mm: float = required("The cut that opens the life, once that has a distance")


class _Rates(Table):
    cut_rate_mm_per_1000km: float = optional("Diameter cut, per distance run")
    natural_rate_mm_per_1000km: float = optional("Diameter worn in service, per distance run")
    total_rate_mm_per_1000km: float = optional("Diameter lost in both ways, per distance run")


class _Metal(_Rates):
    cut_mm: float = required("ΔRd: diameter before less after")
    delta_sd_mm: float = optional("ΔSd: flange thickness before less after, so negative where it is restored")
    delta_rr_mm: float = optional("ΔRr: radial run-out before less after")
    delta_rx_mm: float = optional("ΔRx: axial run-out before less after")
    natural_wear_mm: float = optional("The previous diameter after, less the diameter before")
    total_wear_mm: float = optional("Cut plus natural wear")
    cut_share: float = optional("The cut's share of the total")
    natural_share: float = optional("Natural wear's share of the total")
    cut_to_natural_ratio: float = optional("Cut divided by natural wear")


class _Turning(ByMonth, Worked):
    date: pl.Date = required("The day of the turning")
    odometer_km: float = optional("The odometer then")
    previous_date: pl.Date = optional("The day of the previous turning or installation")
    distance_km: float = optional("The distance run since that one")
    diameter_before_mm: float = required("The diameter before turning")
    diameter_after_mm: float = required("The diameter after turning")


class Wear(
    FromRow,
    _Metal,
    _Turning,
    OfLife,
    name="wear",
    key="wheel step",
    order="fleet bogie_key wheel step",
    columns=column_order.WEAR,
):
    """A turning of one wheel."""

    turning: pl.Int32 = required("Which turning of this life it is", ge=1)
    step: pl.Int32 = required("The record's place in its wheel's history", internal=True)


class Visits(
    _Turning, OfBogie, name="visits", key="bogie_key visit", order="fleet bogie_key visit", columns=column_order.VISITS
):
    """A visit: the wheels of one bogie turned together. Millimetres are means per wheel."""

    visit: pl.Int32 = required("Which visit of this bogie it is", ge=1)
    date: pl.Date = required("Its last day")
    first_date: pl.Date = required("Its first day")
    wheels: pl.Int32 = required("Wheels turned", ge=1)
    least_cut_mm: float = optional("The shallowest cut: the others were also turned down to match", internal=True)
    lead_life: str = required("Its first wheel and that wheel's life, which stand for all turned", internal=True)
    cut_mm: float = required("ΔRd: diameter before less after")
    deepest_cut_mm: float = required("The deepest cut on any wheel")
    delta_sd_mm: float = optional("ΔSd: flange thickness before less after")
    natural_wear_mm: float = optional("Diameter worn since the previous turning")


class _Means(Table):
    mean_cut_mm: float = optional("The mean ΔRd of a turning")
    mean_delta_sd_mm: float = optional("The mean ΔSd of a turning")
    mean_km_between_turnings: float = optional("The mean distance between turnings", unit="km")


class _RollUp(_Means, _Metal):
    first_date: pl.Date = required("The first turning")
    last_date: pl.Date = required("The last turning")
    wheels: pl.Int32 = required("Wheels that were turned", ge=1)
    turnings: pl.Int32 = required("Turnings, each wheel counted", ge=1)
    wheel_km: float = optional("The distances between turnings, summed over the wheels")
    distance_km: float = optional("That sum, per wheel running at one time")
    cut_rate_with_first_cut_mm_per_1000km: float = optional("The cut rate, with the cut that opens each life")
    total_rate_with_first_cut_mm_per_1000km: float = optional("The total rate, with the cut that opens each life")


class _Renewal(Table):
    renewed_on: pl.Date = optional("The day of the renewal. If nobody recorded it: the new wheel's first record")
    renewal_cause: str = optional(f"The reason given at the installation; else {LOW_DIAMETER}, or {UNKNOWN_CAUSE}")
    cause_recorded: bool = optional("Whether the records state the cause")


class Lives(
    _Renewal,
    _RollUp,
    OfLife,
    name="lives",
    key="wheel life",
    order="fleet bogie_key wheel life",
    columns=column_order.LIVES,
    last=column_order.RENEWAL,
):
    """The life of a wheel that was turned. Millimetres are sums over its turnings. One that goes on has no renewal."""


class Renewals(
    _Renewal,
    OfLife,
    name="renewals",
    key="wheel life",
    order="fleet renewed_on wheel life",
    columns=column_order.RENEWALS,
):
    """The end of a wheel's life, whether or not it was ever turned."""

    last_diameter_mm: float = optional("The old wheel's last recorded diameter")


class Bogies(_RollUp, OfBogie, name="bogies", key="bogie_key", order="fleet bogie_key", columns=column_order.BOGIES):
    """A bogie, on the vehicle of its last turning. Millimetres are sums over all its wheels."""

    vehicles: pl.Int32 = required("Vehicles that it has been on", ge=0)


class Vehicles(_RollUp, Labelled, name="vehicles", key="vehicle", order="fleet vehicle", columns=column_order.VEHICLES):
    """A vehicle. Millimetres are sums over all its wheels."""

    vehicle: str = required("Vehicle number")
    bogies: pl.Int32 = required("Bogies that it has had", ge=1)


class Fleets(_Rates, _Means, Labelled, name="fleets", key="fleet"):
    """A fleet: the figures that its bogies are set against."""

    last_date: pl.Date = required("The newest record")
    records: int = required("Accepted records", ge=1)
    bogies: int = optional("Bogies that were turned", ge=1)
    turnings: int = optional("Turnings, each wheel counted", ge=1)


class MetalLost(InFleet, name="metal_lost", key="fleet split category"):
    """The metal that a fleet lost for one reason, on one axle, or in one season."""

    split: str = required("What the category is", isin=["reason", "axle", "season"])
    category: str = optional("The reason, the axle, or the months")
    turnings: int = required("Turnings, each wheel counted", ge=1)
    cut_mm: float = required("Diameter cut in all")
    natural_wear_mm: float = optional("Diameter worn in all")
    mean_cut_mm: float = required("Diameter cut per turning")
    mean_natural_wear_mm: float = optional("Diameter worn per interval")
