"""DuckDB: migrations, transactions and the published snapshot."""
