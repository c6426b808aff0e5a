"""Turnings whose cuts are planted, lathe by lathe."""

from datetime import date, timedelta

from tests.support.records import add_settings

START = date(2024, 1, 1)


def day(number):
    return START + timedelta(number)


def cuts(days, mm, lathe="North", **changes):
    """On each of `days`, the four wheels of a vehicle of its own are cut by `mm`."""
    return [
        {
            "date": day(number),
            "vehicle": f"{lathe[0]}{number}",
            "bogie_position": 1,
            "axle": axle,
            "side": side,
            "diameter_before_mm": round(1230 + number / 100 + axle / 10, 2),
            "diameter_after_mm": round(1230 + number / 100 + axle / 10 - mm, 2),
            "lathe": lathe,
            **changes,
        }
        for number in days
        for axle in (1, 2)
        for side in ("left", "right")
    ]


def target(workspace, *lines, name="shallow_cuts"):
    add_settings(
        workspace, "\n".join([f"[targets.{name}]", *(lines or ['kpi = "cut_mm"', 'by = "lathe"', "max = 12"])])
    )
