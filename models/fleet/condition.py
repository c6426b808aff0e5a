"""The condition of a fleet's wheels in service: each dimension's model, set against the limits."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import TypeAdapter
from scipy.special import ndtr

from models.degradation.fleet_wear import fit_fleet_wear
from models.degradation.learning import fingerprint, learn, sample_of
from models.degradation.readings import FleetReadings
from models.degradation.wheels import Gauge, WheelModel
from models.fleet.standing import defaults_fit, standing, with_limits
from models.threads import side_by_side
from schemas.dates import EPOCH
from schemas.dimensions import DIMENSIONS
from schemas.identity import IS_A_BOGIE, bogie_name
from schemas.limits import Limits
from schemas.progress import report
from schemas.settings.fleets import FleetSettings
from schemas.table import Row
from schemas.tables.condition import Condition, GaugeRecords, Gauges, Outlook, WearChanges, WearRates
from schemas.tables.history import WheelStates

_MANY_RECORDS = 50_000  # with fewer, two threads only wait for each other
_GAUGE = TypeAdapter(Gauge)


@dataclass(frozen=True)
class FleetCondition:
    fleet: str
    wheels: DataFrame[Condition]
    rates: DataFrame[WearRates]
    changes: DataFrame[WearChanges]
    gauges: DataFrame[Gauges]


class ConditionModel:
    def __init__(
        self,
        records: DataFrame[GaugeRecords],
        states: DataFrame[WheelStates],
        settings: FleetSettings,
        known: DataFrame[Gauges],
    ) -> None:
        """What is `known` of a gauge is used again, if it was learnt from the same sample as it would be now."""
        readings, learnt = (
            FleetReadings(records),
            dict(known.select(pl.concat_str("dimension", "fingerprint"), "learnt").rows()),
        )
        self._labels = {"fleet": states["fleet"][0], "simulated": states["simulated"].any()}

        def model_of(dimension: str) -> tuple[WheelModel, str]:
            series = readings.of(dimension)
            mark = fingerprint(sample := sample_of(series))
            known = learnt.get(dimension + mark)
            gauge = _GAUGE.validate_json(known) if known else learn(sample, dimension)
            return WheelModel(series, dimension, fit_fleet_wear(series), gauge, readings.clock), mark

        self.models: dict[str, WheelModel] = {}
        self._fingerprints: dict[str, str] = {}
        names = readings.dimensions
        doing = f"Modelling the wheels of fleet {self._labels['fleet']}"
        report(doing, 0, len(names))
        self._each = side_by_side if records.height > _MANY_RECORDS else map
        for name, found in zip(names, self._each(model_of, names), strict=True):
            self.models[name], self._fingerprints[name] = found
            report(doing, len(self.models), len(names))
        self._states = states.rename({"last_date": "seen_on"})
        self.limits = Limits(
            settings, defaults_fit({name: self._wheels(name) for name in self.models}, Limits(settings))
        )

    def tables(self) -> FleetCondition:
        parts = self._each(
            lambda name: standing(self._wheels(name), name, self.models[name], self.limits), [*self.models]
        )
        wheels = Condition.of(pl.concat([Condition.of([]), *parts]))
        changes = [row for name, model in self.models.items() for row in self._changes(name, model)]
        gauges = [self._gauge(name, model) for name, model in self.models.items()]
        return FleetCondition(self._labels["fleet"], wheels, _rates(wheels), WearChanges.of(changes), Gauges.of(gauges))

    def outlook(self, on: date) -> DataFrame[Outlook]:
        parts = []
        for name, model in self.models.items():
            day = (on - EPOCH).days
            rows = with_limits(self._wheels(name, model.reading_on(day)), name, self.limits).filter(state="in service")
            rows = rows.with_columns(
                pl.when("is_current").then(column).otherwise(fresh).alias(column)
                for column, fresh in model.if_turned_since(day).items()
            )
            size = rows["expected_mm"] - model.wear.over_lathe
            beyond = [
                pl.Series(ndtr((sign * (rows[f"{bound}_mm"] - size) / rows["true_sd"]).to_numpy())).fill_nan(None)
                for bound, sign in (("min", 1), ("max", -1))
                if bound in DIMENSIONS[name].bounds
            ]
            chance = pl.when(pl.any_horizontal(one.is_not_null() for one in beyond)).then(pl.sum_horizontal(beyond))
            parts.append(
                Outlook.of(
                    rows.with_columns(
                        pl.col("expected_mm", "low_mm", "high_mm").round(2),
                        chance_out_of_limit=chance.clip(0, 1).round(3),
                    )
                )
            )
        return Outlook.of(pl.concat([Outlook.of([]), *parts]))

    def _wheels(self, dimension: str, rows: pl.DataFrame | None = None) -> pl.DataFrame:
        """A model's wheels in its own order, with their labels and states."""
        rows = self.models[dimension].last if rows is None else rows
        labelled = rows.join(self._states, on="wheel", how="left", maintain_order="left")
        return labelled.with_columns(dimension=pl.lit(dimension), last_date=pl.col("day").cast(pl.Date))

    def _changes(self, dimension: str, model: WheelModel) -> list[Row]:
        return [
            self._labels
            | {
                "dimension": dimension,
                "kind": change.kind,
                "date": EPOCH + timedelta(change.day),
                "step_mm": round(change.size, 2) if change.kind == "gauge" else None,
                "shift_mm_per_100_days": round(100 * change.size, 3) if change.kind == "rate" else None,
                "usual_mm_per_100_days": round(100 * change.usual_rate, 3),
            }
            for change in model.wear.changes
        ]

    def _gauge(self, dimension: str, model: WheelModel) -> Row:
        return self._labels | {
            "dimension": dimension,
            "readings": model.last["readings"].sum(),
            "noise_mm": round(model.gauge.scatter.noise, 3),
            "over_lathe_mm": round(model.wear.over_lathe, 2),
            "shared_error": round(model.gauge.shared_error, 2),
            "unrecorded_jumps": model.unrecorded_jumps,
            "defaults_fit": self.limits.defaults_fit,
            "learnt": _GAUGE.dump_json(model.gauge).decode(),
            "fingerprint": self._fingerprints[dimension],
        }


def _rates(wheels: DataFrame[Condition]) -> DataFrame[WearRates]:
    subjects = {
        "fleet": pl.col("fleet"),
        "vehicle": pl.col("vehicle"),
        "bogie": pl.when(IS_A_BOGIE).then(pl.coalesce("bogie", bogie_name())),
    }
    rated = wheels.drop_nulls("rate_mm_per_100_days")
    means = (
        rated.group_by("fleet", "dimension", subject=subject)
        .agg(pl.col("^rate_.*$").mean().round(5), pl.max("simulated"), wheels=pl.len(), by=pl.lit(by))
        .drop_nulls("subject")
        for by, subject in subjects.items()
    )
    return WearRates.of(pl.concat(means))
