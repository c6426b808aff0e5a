"""A small fleet's gauge rounds, with one thin wheelset."""

import random
from datetime import date, timedelta

import polars as pl

from schemas.identity import with_keys

FLANGE, DIAMETER = "flange_thickness_before_mm", "diameter_before_mm"
HEADERS = {"flange": "Flange thickness", "diameter": "Diameter"}


def rounds(vehicles=4, count=3, days_apart=2):
    """Each wheel's `truth` is a number of its own. The vehicles are gauged `days_apart`, every two months."""
    rng, rows = random.Random(5), []
    for vehicle in range(vehicles):
        size = rng.uniform(810, 850)
        for bogie, axle, side in ((b, a, s) for b in (1, 2) for a in (1, 2) for s in ("left", "right")):
            flange = 22.4 if (vehicle, bogie, axle) == (1, 2, 1) else rng.uniform(28, 31)
            wheel = {"vehicle": str(5301 + vehicle), "bogie_position": bogie, "axle": axle, "side": side}
            diameter, truth = size + rng.uniform(-0.4, 0.4), len(rows)
            rows += [
                {"date": date(2024, 1, 15) + timedelta(60 * number + days_apart * vehicle), **wheel, "truth": truth}
                | {"flange": round(flange - 0.3 * number, 1), "diameter": round(diameter - 0.9 * number, 1)}
                for number in range(count)
            ]
    return pl.DataFrame(rows).sort("date", "truth")


def written(table, **names):
    return table.drop("truth").rename(HEADERS | names, strict=False).write_csv().encode()


def assert_same_wheels(reading, truth):
    """Whatever they are called, the wheels are the true ones, each with its own readings."""
    rows = with_keys(reading.rows())

    def histories(table, wheel, flange):
        of_wheels = table.sort("date").group_by(wheel).agg("date", pl.col(flange).round(1))
        return sorted(of_wheels.drop(wheel).rows())

    assert histories(rows, "wheel", FLANGE) == histories(truth, "truth", "flange")
    assert [warning.message for warning in reading.warnings] == []
