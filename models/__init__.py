"""Statistics on arrays and frames. No database, no Prefect, no files."""
