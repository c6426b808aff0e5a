"""Settings for the lifetime models."""

from pydantic import Field

from schemas.settings.section import Section


class ModelSettings(Section):
    """How the lifetime models are fitted."""

    draws: int = Field(1000, ge=100)
    """Posterior draws per chain."""
    chains: int = Field(4, ge=2)
    """Chains, which the convergence checks compare."""
    seed: int = Field(1, ge=0)
    """The same records and seed give the same fit."""
    min_events: int = Field(10, ge=2)
    """With fewer completed intervals than this, no model is fitted."""
