"""Settings for the lifetime models."""

from typing import Literal

from pydantic import Field

from schemas.settings.section import Section


class ModelSettings(Section):
    """How the lifetime models are fitted."""

    group_by: Literal["bogie", "vehicle"] = "bogie"
    """What shares a frailty, that is, a lasting tendency to need turning sooner or later than others."""
    draws: int = Field(default=1000, ge=100)
    """Posterior draws per chain."""
    chains: int = Field(default=4, ge=2)
    """Chains, which the convergence checks compare."""
    seed: int = Field(default=1, ge=0)
    """The same records and seed give the same fit."""
    min_events: int = Field(default=10, ge=2)
    """With fewer turnings or renewals than this, their model is not fitted."""
    dask_scheduler: str | None = Field(default=None, examples=["tcp://127.0.0.1:8786"])
    """Fit the fleets on this Dask cluster. Needs the `dask` extra, here and on every worker."""
