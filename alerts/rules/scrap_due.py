"""scrap_due: a bogie whose first wheel will likely be scrapped within the notice. It stays until renewal."""

from datetime import date

from pandera.typing.polars import DataFrame
from pydantic import Field

from alerts.rule import Rule, Topic
from alerts.signal import About, Signal, named
from schemas.settings.section import Section
from schemas.tables.models import PERCENTILES, Forecasts

LONG_PAST_DAYS = 180  # a forecast that ended so long ago comes from a feed that has stopped


class Thresholds(Section):
    scrap_notice_days: int = Field(default=90, ge=0)
    """`scrap_due` is raised this many days before the likeliest scrap date."""


def scrap_due(forecasts: DataFrame[Forecasts], as_of: date, settings: Thresholds) -> list[Signal]:
    first = forecasts.drop_nulls("scrap_date_p50").sort("scrap_date_p50", "wheel").unique("bogie_key", keep="first")
    return [
        Signal(
            f"{row['bogie_key']}|{row['life']}",
            f"{row['name']}: last at {row['diameter_mm']:.1f} mm, its wheels will likely be scrap around "
            f"{row['scrap_date_p50']} (between {row['scrap_date_p05']} and "
            f"{row['scrap_date_p95'] or 'much later'}). Order wheelsets.",
            About.of(row),
            row["last_date"],
            {name: row[name] for name in ("diameter_mm", *(f"scrap_odometer_km_{share}" for share in PERCENTILES))},
            weak=(row["scrap_date_p50"] - as_of).days > settings.scrap_notice_days
            or (as_of - (row["scrap_date_p95"] or as_of)).days > LONG_PAST_DAYS,
        )
        for row in named(first)
    ]


RULE = Rule(
    "scrap_due",
    label="Scrap due",
    topic=Topic.FORECAST,
    severity="warning",
    raised_when="A bogie's likeliest scrap date is within 90 days",
    ending="The wheels were renewed, or are no longer in service.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=lambda fleet, settings: scrap_due(fleet.table(Forecasts), fleet.history.as_of, settings),
)
