"""Published quotients keep the last digit that DuckDB gave them."""

import duckdb
import numpy as np
import polars as pl
import pytest

from kpi.arithmetic import rounded_exactly


@pytest.mark.parametrize("decimals", [1, 4, 6])
def test_quotients_that_lie_half_way_are_rounded_as_duckdb_rounds_them(decimals):
    rng = np.random.default_rng(0)
    quotients = pl.DataFrame({"x": rng.uniform(-900, 900, 20_000).round(2) / rng.choice([1, 3, 8, 40, 160], 20_000)})
    theirs = duckdb.sql(f"select round(x, {decimals}) from quotients").pl().to_series()
    assert quotients.select(rounded_exactly(pl.col("x"), decimals)).to_series().to_list() == theirs.to_list()
