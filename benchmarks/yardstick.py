"""A dozen column checks in Great Expectations. Runs in .venv-bench: `python yardstick.py FILE`."""

import os
import sys

os.environ["GX_ANALYTICS_ENABLED"] = "false"

import great_expectations as gx
from great_expectations import expectations as expect

source = gx.get_context(mode="ephemeral").data_sources.add_pandas("depot")
suite = gx.ExpectationSuite(
    "records",
    expectations=[
        *(expect.ExpectColumnValuesToNotBeNull(column=name) for name in ("date", "vehicle", "axle", "side")),
        expect.ExpectColumnValuesToBeInSet(column="side", value_set=["left", "right"]),
        expect.ExpectColumnValuesToBeInSet(column="reason", value_set=list(range(1, 16))),
        expect.ExpectColumnValuesToBeBetween(column="odometer_km", min_value=0, max_value=3e7),
        *(
            expect.ExpectColumnValuesToBeBetween(column=f"diameter_{stage}_mm", min_value=1035, max_value=1312)
            for stage in ("before", "after")
        ),
        *(
            expect.ExpectColumnValuesToBeBetween(column=f"flange_thickness_{stage}_mm", min_value=8, max_value=50)
            for stage in ("before", "after")
        ),
        expect.ExpectColumnPairValuesAToBeGreaterThanB(
            column_A="diameter_before_mm", column_B="diameter_after_mm", ignore_row_if="either_value_is_missing"
        ),
    ],
)
batch = source.add_csv_asset("file", sys.argv[1]).add_batch_definition_whole_dataframe("all").get_batch()
assert batch.validate(suite).statistics["evaluated_expectations"] == 12
