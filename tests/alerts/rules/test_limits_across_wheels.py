"""49 CFR 229.73, gauges other than standard, and limits that are set or turned off."""

import pytest

from schemas.limits import Limits
from schemas.settings.fleets import FleetSettings
from tests.support.readings import open_alerts, run_on
from tests.support.records import turning

US = 'regime = "us-locomotive"'


def locomotive(*bogies, **sizes):
    """Each bogie is a list of its axles' diameters after turning: one for both wheels, or a pair."""
    return [
        turning(
            bogie=None, bogie_position=position, axle=axle, side=side, diameter_before_mm=mm + 5, diameter_after_mm=mm
        )
        | {f"{name}_after_mm": size for name, size in sizes.items()}
        for position, bogie in enumerate(bogies, 1)
        for axle, wheels in enumerate(bogie, 1)
        for side, mm in zip(("left", "right"), wheels if isinstance(wheels, tuple) else [wheels] * 2, strict=True)
    ]


def wheelset(back_to_back):
    return locomotive([900], back_to_back=back_to_back, flange_thickness=31)


CASES = {
    "two-axle trucks may differ": (US, locomotive([1050, 1025], [1010, 1010]), None),
    "three-axle trucks may not": (US, locomotive([1050] * 3, [1018] * 3), "across the vehicle differ by 32 mm"),
    "a wheelset is the mean of its wheels": (US, locomotive([(1050, 1048), 1040, (1031, 1029)]), None),
    "within a three-axle truck": (US, locomotive([1050, 1040, 1030]), "in bogie 1 differ by 20 mm"),
    "with shims": (f"{US}\nbogie_difference_mm = 31.75", locomotive([(1051, 1049), 1040, 1019], [1040] * 3), None),
    "one truck's fault is not the vehicle's": (
        f'{US}\nbogie_difference_mm = "off"',
        locomotive([1050, 1030, 1010], [1030] * 3),
        None,
    ),
    "53 inches": (US, wheelset(1346.2), None),
    "under 53 inches": (US, wheelset(1346), "back-to-back 1346 mm, limit 1346.2"),
    "over 53 1/2": (US, wheelset(1359), "back-to-back 1359 mm, limit 1358.9"),
    "metre gauge": ("", wheelset(930), None),
    "broad gauge under a named regime": ('regime = "tsi"', wheelset(1594), None),
    "its own back-to-back": ("back_to_back_min_mm = 1599\nback_to_back_max_mm = 1602", wheelset(1598), "limit 1599"),
    "a tram's": ("back_to_back_min_mm = 1378\nback_to_back_max_mm = 1382", wheelset(1380), None),
    "its own distance over the flanges": (
        "over_flanges_max_mm = 991",
        wheelset(930),
        "992 mm over its flanges, limit 991",
    ),
    "standard gauge": ('back_to_back_max_mm = "off"', wheelset(1366), "1428 mm over its flanges, limit 1426"),
    "both off": ('back_to_back_max_mm = "off"\nover_flanges_max_mm = false', wheelset(1366), None),
    "an axle off": ('axle_difference_mm = "off"', locomotive([(900, 905)]), None),
    "an axle when turned": (
        "axle_when_turned_difference_mm = 0.3\naxle_difference_mm = 2",
        locomotive([(900, 901)]),
        "limit 0.3",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_breach_is_what_the_rule_or_the_fleet_says(case, new_workspace):
    limits, rows, breach = CASES[case]
    alerts = open_alerts(run_on(new_workspace(f"[fleets.default.limits]\n{limits}"), rows), "limit_breach")
    assert [breach in alert["message"] for alert in alerts if breach] == [True] * len(alerts) == [True] * bool(breach)


def test_a_limit_that_is_off_is_no_limit_and_leaves_the_others():
    limits = Limits(FleetSettings(limits={"flange_thickness_max_mm": "off"}))
    assert [limits.at("flange_thickness", bound, 900) for bound in ("min", "max")] == [22, None]
