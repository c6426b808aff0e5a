"""The tables that planning gives."""

import polars as pl

from schemas.table import Table, optional, required


class WorkList(Table):
    """A wheelset that is due."""

    due: pl.Date = optional("The likeliest date")
    vehicle: str = optional("Vehicle number")
    bogie: str = optional("Serial number of the bogie")
    bogie_position: pl.Int32 = optional("Place of the bogie on the vehicle")
    axle: str = optional("The axle")
    wheelset: str = optional("Serial number of the wheelset")
    action: str = required("What to do", isin=["turn", "economic turn", "renew", "measure again"])
    why: str = optional("The reason, in words")
    chance_percent: pl.Int32 = required("The chance that it is due in that time", unit="%", ge=0, le=100)
    last_diameter_mm: float = optional("The smaller wheel's last diameter")
    last_date: pl.Date = required("When that was measured")
    simulated: bool = required("Whether it comes from simulated records")
    dimension: str = optional("The dimension whose limit decides; empty where a forecast of turnings does")
    train: str = optional("The train that the vehicle belongs to")


class CrewExcess(Table, key="kind name"):
    """What a lathe or an operator cuts per turning, as if it did all the visits. Intervals are of 95%."""

    kind: str = required("What it is", isin=["lathe", "operator"])
    name: str = required("Its name")
    visits: int = required("Its visits")
    wheelsets: int = required("The wheelsets turned in them")
    excess_mm: float = required("Cut beyond the least that would do")
    excess_low_mm: float = required("Its lower end")
    excess_high_mm: float = required("Its upper end")
    avoidable_mm: float = required("Cut beyond the thriftiest of its kind")
    avoidable_low_mm: float = required("Its lower end")
    avoidable_high_mm: float = required("Its upper end")
    stands_out: bool = required("That is beyond what chance explains")
