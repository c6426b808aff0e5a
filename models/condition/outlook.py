"""What each wheel will read on a day, and its chance of being out of limits then."""

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.forecast import WheelForecasts
from schemas.dimensions import DIMENSIONS
from schemas.tables.condition import Outlook


def outlook_of(wheels: pl.DataFrame, forecasts: WheelForecasts, day: int) -> DataFrame[Outlook]:
    """`wheels` are the forecasts' own, with their states and limits.

    One that was turned without this dimension being measured is taken to have been like any fresh wheel then.
    """
    days_since_seen = (day - wheels["seen_on"].cast(pl.Int32).to_numpy()).clip(0)
    size = forecasts.size_on(day).where(wheels["is_current"].to_numpy(), forecasts.size_if_fresh(days_since_seen))
    chances = [
        pl.Series(
            forecasts.chance_beyond(size, wheels[f"{bound}_mm"].to_numpy(), np.array(bound == "max")), nan_to_null=True
        )
        for bound in DIMENSIONS[forecasts.model.dimension].bounds
    ]
    chance = pl.when(pl.any_horizontal(one.is_not_null() for one in chances)).then(pl.sum_horizontal(chances))
    readings = {name: mm.round(2) for name, mm in forecasts.reading_of(size).items()}
    rows = wheels.with_columns(**readings, chance_out_of_limit=chance.clip(0, 1).round(3))
    return Outlook.of(rows.filter(state="in service"))
