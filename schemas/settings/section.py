"""The base of every table in the settings file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of settings. A misspelt key is an error, never ignored.

    The string under each field is its documentation: the commented settings file and the
    settings reference are both written from it.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
