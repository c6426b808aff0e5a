"""scrap_due: a bogie whose first wheel will likely be scrapped within the notice. It stays until renewal."""

from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import Field

from alerts.rule import Rule, Topic
from alerts.signal import About, Signal, named
from schemas.dates import days_between
from schemas.settings.section import Section
from schemas.tables.models import PERCENTILES, Forecasts
from schemas.wording import counted, measured_ago

LONG_PAST_DAYS = 180  # a forecast that ended so long ago comes from a feed that has stopped


class Thresholds(Section):
    scrap_notice_days: int = Field(default=90, ge=0)
    """`scrap_due` is raised this many days before the likeliest scrap date."""


def scrap_due(forecasts: DataFrame[Forecasts], as_of: date, settings: Thresholds) -> list[Signal]:
    days, notice = days_between(pl.lit(as_of), "scrap_date_p50"), settings.scrap_notice_days
    bogies = (
        forecasts.drop_nulls("scrap_date_p50")
        .sort("scrap_date_p50", "measured_diameter_mm", "wheel")
        .unique("bogie_key", keep="first", maintain_order=True)
    )
    # A train has one alert for as long as any of its bogies is near.
    bogies = bogies.filter(pl.col("train").is_null() | (days <= notice + LONG_PAST_DAYS)).with_columns(
        subject=pl.coalesce(pl.format("train {}", "train"), pl.format("{}|{}", "bogie_key", "life")),
        weak=(days > notice) | (days_between("scrap_date_p95", pl.lit(as_of)) > LONG_PAST_DAYS).fill_null(False),
    )
    first = bogies.with_columns(others=(days <= notice).sum().over("subject") - 1).unique("subject", keep="first")
    return [
        Signal(
            row["subject"],
            f"{row['name']}: last at {row['measured_diameter_mm']:.1f} mm{measured_ago(row['measured_on'], as_of)}, "
            f"its wheels will likely be scrap around {row['scrap_date_p50']} (between {row['scrap_date_p05']} and "
            f"{row['scrap_date_p95'] or 'much later'}). "
            + (
                f"So will {counted(row['others'], 'other bogie')} of train {row['train']} within {notice} days. "
                if row["train"] and not row["weak"] and row["others"]
                else ""
            )
            + "Order wheelsets.",
            About.of(row),
            row["measured_on"],
            {"diameter_mm": row["measured_diameter_mm"]}
            | {name: row[name] for name in (f"scrap_odometer_km_{share}" for share in PERCENTILES)},
            weak=row["weak"],
        )
        for row in named(first)
    ]


RULE = Rule(
    "scrap_due",
    label="Scrap due",
    topic=Topic.FORECAST,
    severity="warning",
    raised_when="A bogie's likeliest scrap date is within 90 days. One alert for a train",
    ending="The wheels were renewed, or are no longer in service.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=lambda fleet, settings: scrap_due(fleet.table(Forecasts), fleet.as_of, settings),
)
