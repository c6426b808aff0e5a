"""scrap_due: the wheelsets of a bogie, or of a train, that will likely be scrapped within the notice."""

from collections.abc import Mapping
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import Field

from alerts.members import Member, size_of_date
from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal, named
from kpi.wording import listed, measured_ago, size
from models.planning.work_list import with_last_diameters
from schemas.dates import days_between
from schemas.identity import WHEELSET_KEY
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.models import PERCENTILES, Forecasts
from warehouse.stores.alerts import Restoration

LONG_PAST_DAYS = 180  # a forecast that ended so long ago comes from a feed that has stopped
KEPT_DAYS = 180  # beyond the notice: one turning more or less moves a scrap date by about that much


class Thresholds(Section):
    scrap_notice_days: int = Field(default=90, ge=0)
    """`scrap_due` is raised this many days before the likeliest scrap date."""


def scrap_due(
    forecasts: DataFrame[Forecasts],
    as_of: date,
    settings: Thresholds,
    restorations: Mapping[str, Restoration] | None = None,
) -> list[Signal]:
    days, notice = days_between(pl.lit(as_of), "scrap_date_p50"), settings.scrap_notice_days
    is_long_past = (days_between("scrap_date_p95", pl.lit(as_of)) > LONG_PAST_DAYS).fill_null(False)
    wheelsets = (
        forecasts.filter(days <= notice + KEPT_DAYS)
        .with_columns(
            WHEELSET_KEY,
            subject=pl.coalesce(pl.format("train {}", "train"), "bogie_key"),
            weak=(days > notice) | is_long_past,
        )
        .sort("weak", "scrap_date_p50", "measured_diameter_mm", "wheel")
        .unique("wheelset_key", keep="first", maintain_order=True)
    )
    groups: dict[str, list[Row]] = {}
    for wheelset in named(wheelsets):
        groups.setdefault(wheelset["subject"], []).append(wheelset)
    return [_signal(group, as_of, restorations or {}) for group in groups.values()]


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    forecasts = with_last_diameters(fleet.table(Forecasts), fleet.condition)
    as_read = Forecasts.of(forecasts.with_columns(measured_diameter_mm="last_diameter_mm"))
    return scrap_due(as_read, fleet.as_of, settings, fleet.restorations)


def _signal(wheelsets: list[Row], as_of: date, restorations: Mapping[str, Restoration]) -> Signal:
    """The first of `wheelsets` is the soonest."""
    first = wheelsets[0]
    others = [_name(one, one["bogie_key"] != first["bogie_key"]) for one in wheelsets[1:] if not one["weak"]]
    verb = "was likely to be" if first["scrap_date_p50"] < as_of else "will likely be"
    where = f" on train {first['train']}" if first["train"] else ""
    return Signal(
        first["subject"],
        f"{first['name']}: {_name(first, False)}, last at {size(first['measured_diameter_mm'])}"
        f"{measured_ago(first['measured_on'], as_of)}, {verb} scrap around {first['scrap_date_p50']} "
        f"(between {first['scrap_date_p05']} and {first['scrap_date_p95'] or 'much later'})."
        + (f" Also due{where}: {listed(others)}." if others else ""),
        About.of(first),
        first["measured_on"],
        {
            "diameter_mm": first["measured_diameter_mm"],
            "wheelsets": [_name(one, bool(one["train"])) for one in wheelsets if not one["weak"]],
            **{name: first[name] for name in (f"scrap_odometer_km_{share}" for share in PERCENTILES)},
        },
        weak=first["weak"],
        advice="Order wheelsets.",
        members=tuple(
            Member(
                one["wheelset_key"],
                _name(one, bool(one["train"])),
                "warning",
                *size_of_date(one["scrap_date_p50"], one["scrap_date_p05"]),
                weak=one["weak"],
                measured_on=one["measured_on"],
                restored_on=restorations.get(one["wheel"], Restoration(None, None)).renewed_on,
            )
            for one in wheelsets
        ),
    )


def _name(wheelset: Row, with_bogie: bool) -> str:
    """Such as "axle 2 (wheelset 7731)"."""
    axle, serial = wheelset.get("axle"), wheelset.get("wheelset")
    name = f"axle {axle}" + (f" (wheelset {serial})" if serial else "") if axle else f"wheelset {serial}"
    return f"{wheelset['name'][0].lower()}{wheelset['name'][1:]} {name}" if with_bogie else name


RULE = Rule(
    "scrap_due",
    label="Scrap due",
    topic=Topic.FORECAST,
    severity="warning",
    raised_when="A wheelset's likeliest scrap date is within 90 days. One alert for each bogie, or for a train",
    ending="The wheelsets were renewed or are no longer in service, or their scrap date is now far off.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=_detect,
)
