"""Records as the condition model takes them, with no warehouse in between."""

import polars as pl

from models.condition.forecast import WheelForecasts
from models.condition.learning import learn
from models.condition.readings import FleetReadings
from schemas.tables.condition import GaugeRecords


def gauge_records(rows):
    bogie = pl.format("{}/{}", "vehicle", "bogie_position")
    records = pl.DataFrame(rows).with_columns(
        wheel=pl.format("{}/{}/{}", bogie, "axle", pl.col("side").str.head(1)), bogie_key=bogie, life=1, after_gap=False
    )
    records = records.sort("wheel", "date", maintain_order=True).with_columns(step=pl.int_range(pl.len()).over("wheel"))
    absent = (pl.lit(None).alias(name) for name in GaugeRecords.polars_schema() if name not in records)
    return GaugeRecords.of(records.with_columns(absent))


def flange_forecasts(rows):
    fleet = FleetReadings(gauge_records(rows))
    flanges = fleet.of("flange_thickness")
    return WheelForecasts(flanges, learn(flanges, "flange_thickness", fleet.clock))
