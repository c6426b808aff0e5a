"""Settings for the depot's own columns."""

from typing import Literal

from pydantic import Field

from schemas.settings.section import Section

Owner = Literal["vehicle", "wheelset", "record"]


class LabelSettings(Section):
    """One table per column of the depot's own that wear is to be compared by, named as the column is headed."""

    of: Owner = "record"
    """What it describes: vehicle or wheelset, for which it holds until it changes; or record, its own row alone."""
    headers: list[str] = Field(default=[], examples=[["Linie", "Line"]])
    """Other headers under which it comes. Case and spacing do not matter."""
