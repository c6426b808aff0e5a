"""What people have done to the settings."""

import polars as pl

from schemas.table import Table, optional, required


class SettingChanges(Table, name="setting_changes", order="changed_at setting"):
    """A setting that was changed in the page. An edit of wheelwatch.toml by hand leaves no row."""

    changed_at: pl.Datetime = required("When")
    changed_by: str = required("Who changed it")
    setting: str = required("Its table and key")
    old: str = optional("Its value before, as TOML. A URL that may hold a secret is left out")
    new: str = optional("Its value after")
    note: str = optional("Why")
