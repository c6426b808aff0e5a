"""Settings for handing the tables to other programs."""

from typing import Literal

from pydantic import Field

from schemas.settings.section import Section


class ExportSettings(Section):
    """Every table as a file, for Power BI and Excel, written again after each run."""

    folder: str | None = Field(default=None, min_length=1, examples=["export"])
    """Where the files go; a relative path starts from the workspace. Unset: none are written."""
    format: Literal["parquet", "csv"] = "parquet"
    """parquet or csv. CSV files start with the byte-order mark that Excel needs."""
