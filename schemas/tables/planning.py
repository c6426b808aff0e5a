"""The tables that planning gives."""

from typing import Literal, get_args

import polars as pl

from schemas.table import Table, optional, required
from schemas.tables.shared_columns import InTrain, OfWheel

# Each action, and the event by which a record tells that it was done.
EVENT_OF_ACTION = {
    "turn": "reprofiling",
    "economic turn": "reprofiling",
    "renew": "installation",
    "measure again": "inspection",
    "measure": "inspection",
}
ACTIONS = tuple(EVENT_OF_ACTION)
Cause = Literal[
    "out of limits", "mismatch", "in doubt", "overdue", "limit", "warning level", "scrap", "interval", "forecast"
]
AT_ONCE: tuple[Cause, ...] = ("out of limits", "mismatch", "in doubt", "overdue")  # the gravest first
ROUTINE: tuple[Cause, ...] = ("interval", "forecast")


class Actions(
    InTrain,
    OfWheel,
    name="actions",
    key="fleet priority",
    columns="fleet priority urgency action due train vehicle bogie bogie_position axle wheelset side cause dimension "
    "last_reading_mm limit_mm last_date why alert simulated bogie_key wheel",
):
    """A wheelset that needs something, as of the last run. Its side and dimension are the worst off."""

    priority: pl.Int32 = required("Its place in its fleet's list: 1 is the most pressing", ge=1)
    urgency: str = required(
        "`now`: out of limits, or to be measured. `soon`: due within its notice period", isin=["now", "soon"]
    )
    action: str = required("What to do", isin=ACTIONS)
    due: pl.Date = optional("The likeliest date; the run's own day for what is due now")
    cause: str = required("What calls for it", isin=get_args(Cause))
    dimension: str = optional("The dimension that decides; empty for a routine turning")
    last_reading_mm: float = optional("That dimension's last reading")
    limit_mm: float = optional("Its limit")
    last_date: pl.Date = required("When it was last measured")
    why: str = required("The reason in words, and any other need of the wheelset")
    alert: str = optional("The id of the alert that told of it, if one did")


class WorkList(Table):
    """A wheelset that is due."""

    due: pl.Date = optional("The likeliest date")
    vehicle: str = optional("Vehicle number")
    bogie: str = optional("Serial number of the bogie")
    bogie_position: pl.Int32 = optional("Place of the bogie on the vehicle")
    axle: str = optional("The axle")
    wheelset: str = optional("Serial number of the wheelset")
    action: str = required("What to do", isin=ACTIONS)
    why: str = optional("The reason, in words")
    chance_percent: pl.Int32 = required("The chance that it is due in that time", unit="%", ge=0, le=100)
    last_diameter_mm: float = optional("The smaller wheel's last diameter")
    last_date: pl.Date = required("When that was measured")
    simulated: bool = required("Whether it comes from simulated records")
    dimension: str = optional("The dimension whose limit decides; empty where a forecast of turnings does")
    train: str = optional("The train that the vehicle belongs to")
    urgency: str = required("As in `actions`", isin=["now", "soon"])
    side: str = optional("The wheel that is worst off")
    last_reading_mm: float = optional("Its last reading in the dimension that decides")
    limit_mm: float = optional("That dimension's limit")
    alert: str = optional("The id of the alert that told of it, if one did")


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
