"""Sizes as they are worded, and as they are shown in inches and miles."""

import re
from itertools import product

import numpy as np
import polars as pl
import pytest

from kpi.units import METRIC, Units
from kpi.wording import exact_size, size, sizes

IMPERIAL = Units(is_imperial=True)


@pytest.mark.parametrize(
    ("metric", "imperial"),
    [
        ("read 21.59 mm, limit 22.225 mm.", "read 0.85 in, limit 0.875 in."),
        ("limit 17.4625 mm", "limit 0.6875 in"),
        ("read 22.22 mm, limit 22.225 mm", "read 0.8748 in, limit 0.875 in"),
        ("(1016 to 1,041.4 mm)", "(40 to 41 in)"),
        ("by +2.54 mm or -2.54 mm", "by +0.1 in or -0.1 in"),
        ("2.54 mm in the year", "0.1 inches in the year"),
        ("0.01 mm", "0.0004 in"),
        ("falls 0.254 mm per 100 days", "falls 0.01 in per 100 days"),
        ("0.100 mm/1000 km", "0.634 in/100,000 miles"),  # 16.09 mm in 160,934 km
        ("some 88,000 km, at 160,934 km", "some 54,700 miles, at 100,000 miles"),
        ("200,001 km against 200,002 km", "124,274.9 miles against 124,275.5 miles"),
        ("Cut (mm/1000 km), Odometer (km)", "Cut (in/100,000 miles), Odometer (miles)"),
        ("on 2025-03-04 to 25.4 mm", "on 2025-03-04 to 1 in"),
    ],
)
def test_a_sentence_is_shown_in_inches_and_miles(metric, imperial):
    assert IMPERIAL.text(metric) == imperial
    assert METRIC.text(metric) == metric


def test_the_depots_own_text_is_not_converted():
    words = 'Fleet 760 mm, type 920 mm cast: "Wear 10 mm" in 12 km.csv, vehicle A-5 km, '
    assert IMPERIAL.keeping(["760 mm", "920 mm cast", None]).text(f"{words}25.4 mm") == f"{words}1 in"


@pytest.mark.parametrize("limit", [22, 22.225, 17.4625, 38.1, 1346.2])
@pytest.mark.parametrize("decimals", [1, 2])
def test_rounding_keeps_a_size_on_its_own_side_of_the_limit(limit, decimals):
    steps = np.array([0.00001, 0.0004, 0.004, 0.005, 0.012, 0.026, 0.049, 0.06, 0.3])
    values = limit + np.concatenate([-steps, [0], steps])
    worded = pl.DataFrame({"mm": values}).select(sizes("mm", pl.lit(limit), decimals)).to_series()
    for value, of_column in zip(values.tolist(), worded, strict=True):
        for units, words in product((METRIC, IMPERIAL), (of_column, size(value, limit, decimals))):
            shown, level = map(float, re.findall(r"[\d.]+", units.text(f"{words}, limit {exact_size(limit)}")))
            assert np.sign(shown - level) == np.sign(value - limit)


def test_a_table_is_converted_by_the_names_of_its_columns():
    rows = {"cut_mm": 25.4, "odometer_km_p50": 1.609344, "rate_mm_per_100_days": 50.8, "rate_mm_per_1000km": 0.254}
    shown = IMPERIAL.table(pl.DataFrame(rows | {"comment": 7, "turnings": 3}))
    assert shown.row(0) == pytest.approx((1, 1, 2, 1.609344, 7, 3))
    assert IMPERIAL.metric(2.0, "mm/100 days") == pytest.approx(50.8)
    assert (IMPERIAL.name("mm/100 days"), IMPERIAL.name("%")) == ("in/100 days", "%")
