"""The targets that a user sets for KPIs."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from kpi.definitions import KPIS
from schemas.settings import Settings
from schemas.settings.section import Section
from schemas.settings.spelling import did_you_mean
from schemas.tables.alerts import Severity
from schemas.tables.ledger import Wear
from schemas.tables.records import Records
from schemas.tables.trends import BY, BY_WHEEL, FACTORS


class TargetSettings(Section):
    """One table per target. A missed one raises `kpi_target`."""

    kpi: str = Field(examples=["cut_mm"])
    """The KPI, as docs/targets.md names it."""
    by: str = "fleet"
    """What is held to it, each by itself: fleet, vehicle, bogie, lathe, operator, side, axle, or a label's name."""
    subjects: list[str] = Field(default=[], examples=[["North"]])
    """Only these of them, as the table `trends` names them. Unset: all."""
    fleets: list[str] = Field(default=[], examples=[["default"]])
    """Only in these fleets. Unset: all."""
    window_days: int = Field(default=90, ge=1, le=36_500)
    """The KPI is taken over so many days, up to and including the day of the run."""
    max: float | None = Field(default=None, examples=[12])
    """The most that the KPI may be, in its own unit."""
    min: float | None = Field(default=None, examples=[2])
    """The least that it may be. Set this, `max`, or both."""
    min_count: int = Field(default=10, ge=1)
    """With fewer records than this in the window, each wheel counted, the target is not judged."""
    severity: Severity = "warning"
    """Of the alert: info, warning or critical."""

    @field_validator("kpi")
    @classmethod
    def _is_a_kpi(cls, name: str) -> str:
        if name not in KPIS:
            raise ValueError(f'"{name}" is not a KPI.{did_you_mean(name, KPIS)} The KPIs are {", ".join(KPIS)}')
        return name

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.min is None and self.max is None:
            bound = "min" if KPIS[self.kpi].better == "higher" else "max"
            raise ValueError(f"set max or min, in {KPIS[self.kpi].unit}; for this KPI usually {bound}")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) must not be above max ({self.max:g})")
        return self


class KpiSettings(Settings):
    targets: dict[str, TargetSettings] = Field(default={})

    @property
    def kinds_of_subject(self) -> tuple[str, ...]:
        """What a KPI can be followed by."""
        return (*BY, *BY_WHEEL, *self.labels)

    @model_validator(mode="after")
    def _labels_have_names_of_their_own(self) -> Self:
        for name in self.labels:
            if name in (*BY, *FACTORS, *Records.polars_schema(), *Wear.polars_schema()):
                raise ValueError(f'labels.{name} is a name already in use. Take another, with headers = ["{name}"]')
            if not re.fullmatch(r"\w[\w -]*", name):
                raise ValueError(f"labels.{name} must be letters and digits. Give the column's header under headers")
        return self

    @model_validator(mode="after")
    def _targets_have_subjects(self) -> Self:
        choices = self.kinds_of_subject
        for name, target in self.targets.items():
            if target.by not in choices:
                raise ValueError(f'targets.{name}.by is "{target.by}", and can be {", ".join(choices)}')
        return self
