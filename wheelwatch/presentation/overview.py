"""The morning's answers, shared by the terminal summary, the status page and the report."""

from dataclasses import dataclass
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.actions import Job, action_counts, jobs
from alerts.rules import RULES
from alerts.rules.stale_feed import IS_FED, stale_feed
from alerts.settings import WorkspaceSettings
from kpi.wording import OLD_AFTER_DAYS, trend
from schemas.dates import days_between
from schemas.dimensions import DIMENSIONS
from schemas.identity import bogie_name
from schemas.table import Row
from schemas.tables.alerts import SEVERITIES
from schemas.tables.condition import WearRates
from schemas.tables.planning import Actions
from schemas.tables.trends import Targets
from warehouse.snapshot.reader import Snapshot

TOTAL_RATE = "total_rate_mm_per_1000km"
RATE_UNIT = "mm/1000 km"
KPI_COLUMNS = [
    "times_fleet",
    TOTAL_RATE,
    "cut_rate_mm_per_1000km",
    "natural_rate_mm_per_1000km",
    "mean_cut_mm",
    "mean_delta_sd_mm",
    "mean_km_between_turnings",
    "turnings",
]


@dataclass(frozen=True)
class Overview:
    fleet: Row  # its row of `fleets`
    as_of: date
    bogies: pl.DataFrame  # worst first, with `name` and `times_fleet`
    alerts: pl.DataFrame  # the open ones above info, gravest first
    actions: DataFrame[Actions]
    actions_as_of: date | None  # none until a run has looked at this fleet's wheels
    targets: pl.DataFrame  # the missed first
    has_ended: bool  # no more records are expected
    is_stale: bool
    fed_until: date | None  # the newest record that was not typed in
    quarantined: int
    wear: list[str]  # for each dimension that was read in service: its rate, in words

    @property
    def to_do(self) -> str:
        """The table `actions` in a few words, or why it is empty."""
        if self.has_ended:
            return "nothing, as these records are history"
        if self.actions_as_of is None:
            return "not known, until `wheelwatch run` has modelled wheels in service"
        is_old = self.actions_as_of != self.as_of
        return action_counts(self.actions) + f", as of the run of {self.actions_as_of}" * is_old

    def jobs(self, most: int) -> tuple[list[Job], int]:
        """The most pressing, and how many wheelsets they leave out."""
        return jobs(self.actions, self.actions_as_of or self.as_of, most)

    @property
    def has_turnings(self) -> bool:
        return not self.bogies.is_empty()

    @property
    def has_rates(self) -> bool:
        return self.fleet[TOTAL_RATE] is not None

    @property
    def measure(self) -> tuple[str, str, str]:
        """What the bogies are ranked by: its column, its name and its unit. With no odometers, the cut."""
        return (TOTAL_RATE, "Diameter lost", RATE_UNIT) if self.has_rates else ("mean_cut_mm", "Mean cut", "mm")

    def ranked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Bogies or vehicles with `times_fleet`, the worst first."""
        return _ranked(rows, self.fleet)


def fleet_names(snapshot: Snapshot) -> list[str]:
    """Real fleets before simulated ones."""
    return snapshot.table("fleets").sort("simulated", "fleet")["fleet"].to_list()


def living_first(fleets: list[str], settings: WorkspaceSettings) -> list[str]:
    return sorted(fleets, key=lambda fleet: _has_ended(fleet, settings))


def _has_ended(fleet: str, settings: WorkspaceSettings) -> bool:
    return fleet in settings.fleets and settings.fleets[fleet].feed_ended


def overview(snapshot: Snapshot, fleet: str, settings: WorkspaceSettings) -> Overview:
    figures = snapshot.table("fleets").filter(fleet=fleet).row(0, named=True)
    bogies = _ranked(snapshot.scan("bogies").filter(fleet=fleet).with_columns(name=short_name()).collect(), figures)
    as_of = snapshot.today
    # Judged now, not taken from the alerts: a job that has stopped raises none.
    days = snapshot.scan("records").filter(fleet=fleet).select("source_file", "date").unique().collect()
    days = days.filter(IS_FED)
    alerts = of_fleet(snapshot.scan("alerts"), fleet).filter("active").collect()
    quarantined = (
        of_fleet(snapshot.scan("findings"), fleet).filter(severity="error").select(pl.col("row_id").n_unique())
    )
    actions = snapshot.read(Actions, fleet=fleet) if snapshot.manifest.actions_as_of else Actions.of([])
    is_modelled = actions.height or snapshot.scan("condition", fleet=fleet).head(1).collect().height
    return Overview(
        figures,
        as_of,
        bogies,
        gravest_first(alerts.filter((pl.col("state") == "open") & (pl.col("severity") != "info"))),
        actions,
        snapshot.manifest.actions_as_of if is_modelled else None,
        snapshot.read(Targets, fleet=fleet).sort("met", "target", -pl.col("count"), "subject", nulls_last=True),
        has_ended=_has_ended(fleet, settings),
        is_stale=not _has_ended(fleet, settings) and bool(stale_feed(fleet, days, as_of, settings.alerts)),
        fed_until=days.select(pl.max("date")).item(),
        quarantined=quarantined.collect().item(),
        wear=[_rate_in_words(row) for row in snapshot.read(WearRates, fleet=fleet, by="fleet").to_dicts()],
    )


def _rate_in_words(rate: Row) -> str:
    by_km = rate["rate_mm_per_1000km"]
    change = trend(rate["rate_mm_per_100_days"]) if by_km is None else trend(by_km, "1000 km")
    return f"{DIMENSIONS[rate['dimension']].words} {change}"


def _ranked(rows: pl.DataFrame, fleet: Row) -> pl.DataFrame:
    measure = TOTAL_RATE if fleet[TOTAL_RATE] is not None else "mean_cut_mm"
    compared = rows.with_columns(times_fleet=(pl.col(measure) / pl.lit(fleet[measure] or None, pl.Float64)).round(3))
    return compared.sort(measure, rows.columns[1], descending=[True, False], nulls_last=True)


def of_fleet(rows: pl.LazyFrame, fleet: str) -> pl.LazyFrame:
    """What belongs to no one fleet concerns them all."""
    return rows.filter((pl.col("fleet") == fleet) | pl.col("fleet").is_null())


def gravest_first(alerts: pl.DataFrame) -> pl.DataFrame:
    """Then the newest of each rule before the second of any, so that no one rule fills a short list.

    Among those, what is months older than the rest comes last.
    """
    rank = pl.col("severity").replace_strict({name: -at for at, name in enumerate(SEVERITIES)}, return_dtype=pl.Int8)
    rule = pl.col("rule").replace_strict({name: at for at, name in enumerate(RULES)}, return_dtype=pl.Int8)
    z_score = pl.col("evidence").str.json_path_match("$.z").cast(pl.Float64)
    newest = alerts.sort("event_date", z_score, "id", descending=[True, True, False], nulls_last=True)
    is_old = (days_between("event_date", pl.max("event_date")) > OLD_AFTER_DAYS).fill_null(False)
    return newest.sort(rank, pl.int_range(pl.len()).over("rule", "severity"), is_old, rule, maintain_order=True)


def short_name() -> pl.Expr:
    """A bogie's serial, or its place where it has none."""
    return pl.coalesce("bogie", bogie_name())
