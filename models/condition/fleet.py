"""The condition of a fleet's wheels in service: each dimension's model, set against the limits."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import TypeAdapter

from models.condition.fleet_wear import Change
from models.condition.forecast import WearModel, WheelForecasts
from models.condition.incremental import is_learnt_from, row_hashes, wheelset_digests
from models.condition.learning import learn
from models.condition.outlook import outlook_of
from models.condition.readings import FleetReadings, measured_dimensions, towards_new
from models.condition.rounds import last_measured
from models.condition.status import defaults_fit, status_of, with_limits
from models.progress import report
from models.threads import side_by_side
from schemas.dates import EPOCH
from schemas.dimensions import STAGES, measurement
from schemas.identity import IS_A_BOGIE, WHEELSET_KEY, bogie_name
from schemas.limits import Limits
from schemas.settings.fleets import FleetSettings
from schemas.table import Row
from schemas.tables.condition import Condition, GaugeRecords, Gauges, LastMeasured, Outlook, WearChanges, WearRates
from schemas.tables.history import MAY_BE_RUNNING, WheelStates

_MANY_RECORDS = 50_000  # with fewer, two threads only wait for each other
_STORED = TypeAdapter(WearModel)


@dataclass(frozen=True)
class FleetCondition:
    fleet: str
    wheels: DataFrame[Condition]
    rates: DataFrame[WearRates]
    changes: DataFrame[WearChanges]
    gauges: DataFrame[Gauges]
    last_measured: DataFrame[LastMeasured]


class ConditionModel:
    def __init__(
        self,
        records: DataFrame[GaugeRecords],
        states: DataFrame[WheelStates],
        settings: FleetSettings,
        known: DataFrame[Gauges],
        version: str,
    ) -> None:
        """What is `known` from an earlier run of this `version` of the code saves time, and never changes a result."""
        self._records, self._states = records, states
        self._labels = {"fleet": states["fleet"][0], "simulated": states["simulated"].any()}
        self._each = side_by_side if records.height > _MANY_RECORDS else map
        self.limits = Limits(settings, defaults_fit(records, states, Limits(settings)))
        dimensions = measured_dimensions(records)
        self._hashes, is_training = row_hashes(records), is_learnt_from(records, dimensions)
        self._fingerprint = f"{version} {self._hashes.filter(is_training).sum():x}"
        known = Gauges.of(known.filter(pl.col("fingerprint").str.starts_with(f"{version} ")))
        self.models = {name: _STORED.validate_json(learnt) for name, learnt in known["dimension", "learnt"].rows()}
        if set(known["fingerprint"]) != {self._fingerprint}:
            self.models = self._learnt(FleetReadings(GaugeRecords.of(records.filter(is_training))))
        self.models = {name: self.models[name] for name in dimensions}

    def _learnt(self, readings: FleetReadings) -> dict[str, WearModel]:
        def model_of(name: str) -> WearModel:
            return learn(readings.of(name), name, readings.clock, self.models.get(name))

        doing, names, models = f"Modelling the wheels of fleet {self._labels['fleet']}", readings.dimensions, {}
        report(doing, 0, len(names))
        for model in self._each(model_of, names):
            models[model.dimension] = model
            report(doing, len(models), len(names))
        return models

    def tables(self, earlier: DataFrame[Condition]) -> FleetCondition:
        """The `earlier` rows of wheelsets that nothing has touched are kept."""
        digests = wheelset_digests(self._records["wheel"], self._hashes, self._states, self._fingerprint, self.limits)
        digests = digests.join(self._states.filter(MAY_BE_RUNNING), on="wheel", how="semi")
        kept = earlier.join(digests, on=["wheel", "digest"], how="semi")
        touched = digests.join(kept, on="wheel", how="anti")

        def status(forecasts: WheelForecasts) -> DataFrame[Condition]:
            wheels = self._labelled(forecasts).join(digests, on="wheel", how="left", maintain_order="left")
            return status_of(wheels, forecasts, self.limits)

        fresh = (rows.join(touched, on="wheel", how="semi") for rows in self._each(status, self._forecasts(touched)))
        wheels = Condition.of(pl.concat([kept, *fresh]).sort("dimension", "wheel"))
        changes = [self._change(model, change) for model in self.models.values() for change in model.wear.changes]
        return FleetCondition(
            self._labels["fleet"],
            wheels,
            _rates(wheels),
            WearChanges.of(changes),
            Gauges.of([self._gauge(model) for model in self.models.values()]),
            last_measured(self._records, self._states),
        )

    def outlook(self, on: date) -> DataFrame[Outlook]:
        forecasts = self._forecasts(self._states.filter(state="in service"))
        parts = (outlook_of(self._labelled(one), one, (on - EPOCH).days) for one in forecasts)
        return Outlook.of(pl.concat([Outlook.of([]), *parts]))

    def _forecasts(self, wheels: pl.DataFrame) -> list[WheelForecasts]:
        """Of those wheels and their mates, in each dimension that they have readings of."""
        chosen = self._states.filter(WHEELSET_KEY.is_in(wheels.select(WHEELSET_KEY).to_series().implode()))
        records = GaugeRecords.of(self._records.filter(pl.col("wheel").is_in(chosen["wheel"].implode())))
        if not (names := measured_dimensions(records)):
            return []
        readings = FleetReadings(records, self.models[names[0]].clock)
        return list(self._each(lambda name: WheelForecasts(readings.of(name), self.models[name]), names))

    def _labelled(self, forecasts: WheelForecasts) -> pl.DataFrame:
        """Their wheels in the same order, with labels, states and limits."""
        states, dimension = self._states.rename({"last_date": "seen_on"}), forecasts.model.dimension
        wheels = forecasts.wheels.join(states, on="wheel", how="left", maintain_order="left")
        wheels = wheels.with_columns(dimension=pl.lit(dimension), last_date=pl.col("day").cast(pl.Date))
        return with_limits(wheels, dimension, self.limits)

    def _change(self, model: WearModel, change: Change) -> Row:
        is_step = change.kind == "gauge"
        is_loss = change.size * towards_new(model.dimension) < 0 or change.size * change.usual_rate > 0
        return self._labels | {
            "dimension": model.dimension,
            "kind": change.kind,
            "date": EPOCH + timedelta(change.day),
            "step_mm": round(change.size, 2) if is_step else None,
            "shift_mm_per_100_days": None if is_step else round(100 * change.size, 3),
            "usual_mm_per_100_days": round(100 * change.usual_rate, 3),
            "may_be_wear": not is_step or (is_loss and not change.lathe_disagrees),
        }

    def _gauge(self, model: WearModel) -> Row:
        return self._labels | {
            "dimension": model.dimension,
            "readings": sum(self._records[measurement(model.dimension, stage)].count() for stage in STAGES),
            "noise_mm": round(model.variation.noise, 3),
            "over_lathe_mm": round(model.wear.over_lathe, 2),
            "shared_error": round(model.variation.shared_error, 2),
            "unrecorded_jumps": model.restorations,
            "defaults_fit": self.limits.defaults_fit,
            "learnt": _STORED.dump_json(model).decode(),
            "fingerprint": self._fingerprint,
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
    return WearRates.of(pl.concat(means).sort("by", "subject", "dimension"))
