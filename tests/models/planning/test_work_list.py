"""A line's words agree with each other, and with the day."""

from datetime import date, timedelta

import polars as pl
import pytest

from models.planning.work_list import FleetWheels, needs, one_for_each_wheelset
from schemas.limits import Limits
from schemas.settings.fleets import FleetSettings
from schemas.tables.condition import Condition
from schemas.tables.models import Forecasts

TODAY = date(2024, 3, 1)


def line(turned_in, scrap_in):
    """Of a wheel with 12 mm above scrap, in a fleet whose usual cut is 9 mm."""
    dates = {
        f"{what}_date_{percentile}": TODAY + timedelta(days + spread)
        for what, days in (("next_turning", turned_in), ("scrap", scrap_in))
        for percentile, spread in (("p05", -5), ("p50", 0), ("p95", 5))
    }
    seen = dict.fromkeys(("last_date", "measured_on"), TODAY - timedelta(30))
    wheel = {"wheel": "B1/1/l", "side": "left", "measured_diameter_mm": 782.0}
    wheels = FleetWheels(
        Forecasts.of([dict.fromkeys(Forecasts.polars_schema()) | wheel | seen | dates]),
        Condition.of([]),
        {"mean_cut_mm": 9.0, "natural_rate_mm_per_1000km": None},
        Limits(FleetSettings(new_diameter_mm=840, scrap_diameter_mm=770), True),
        TODAY,
        overdue=[],
        limit_notice_days=60,
        scrap_notice_days=180,
    )
    return one_for_each_wheelset(needs(wheels).with_columns(alert=pl.lit(None, pl.String)), wheels)["why"].item()


@pytest.mark.parametrize(
    ("turned_in", "scrap_in", "metal", "scrap"),
    [
        (10, 150, "has metal for a full cut", "will likely be scrap around 2024-07-29"),
        (10, 12, "have a new wheelset ready", "will likely be scrap around 2024-03-13"),
        (-2, -2, "have a new wheelset ready", "was likely to be scrap around 2024-02-28"),
    ],
)
def test_no_metal_is_promised_to_a_wheel_that_is_forecast_to_be_scrapped_then(turned_in, scrap_in, metal, scrap):
    words = line(turned_in, scrap_in)
    assert metal in words and scrap in words
