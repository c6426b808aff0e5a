"""Reading the settings, with advice on mistakes; and editing their text."""

import tomllib

import pytest

from alerts.settings import WorkspaceSettings
from flows.edit_settings import parsed_settings
from schemas.dimensions import DIMENSIONS
from schemas.settings.editing import values_in, with_values
from schemas.settings.reference import settings_template
from warehouse.url_secrets import may_hold_a_secret
from wheelwatch import SettingsError

LIMITS = "[fleets.default.limits]\n"


@pytest.mark.parametrize(
    ("written", "mm"),
    [
        ("7/8 in", 22.225),
        ('7/8"', 22.225),
        ("⅞ inch", 22.225),
        ("1 1/16 in", 26.9875),
        ("1-1/16in", 26.9875),
        ("1⅛ in", 28.575),
        ("0.875 in", 22.225),
        (".875 inches", 22.225),
        ("22 mm", 22),
        ("2.2 cm", 22),
        ("22", 22),
        ("off", None),
    ],
)
def test_a_limit_may_be_written_with_its_unit(written, mm):
    limits = parsed_settings(f"{LIMITS}flange_thickness_min_mm = '{written}'").fleets["default"].limits
    assert limits.flange_thickness_min_mm == mm


def test_so_may_the_diameters_and_a_warning_level():
    text = f'[fleets.default]\nscrap_diameter_mm = "33 in"\n{LIMITS}warning = {{flange_thickness_min_mm = "1 in"}}'
    fleet = parsed_settings(text).fleets["default"]
    assert (fleet.scrap_diameter_mm, fleet.limits.warning) == (838.2, {"flange_thickness_min_mm": 25.4})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (f"{LIMITS}flange_thickness_min_mm = 0.875", 'flange thickness of 0.875 mm. Did you mean "0.875 in"?'),
        (f"{LIMITS}flange_height_max_mm = 1.5", 'Did you mean "1.5 in"'),
        (f"{LIMITS}hollow_max_mm = 0.3125", 'Did you mean "0.3125 in"?'),
        (f"{LIMITS}back_to_back_min_mm = 1.357", 'Did you mean "1.357 m"?'),
        (f"{LIMITS}over_flanges_max_mm = 142.6", 'Did you mean "142.6 cm"?'),
        (f"{LIMITS}flange_height_max_mm = 360", 'Did you mean 36 or "off"?'),
        (f"{LIMITS}warning = {{rim_thickness_min_mm = 1.25}}", 'Did you mean "1.25 in"?'),
        (f'{LIMITS}flange_thickness_min_mm = "22 in"', "no wheel has a flange thickness of 558.8 mm"),
        *((f'{LIMITS}qr_min_mm = "{bad}"', "should be a size") for bad in ("7/8", "1/0 in", "7 km", "thin", "6,5 mm")),
        ("[fleets.default]\nscrap_diameter_mm = 33", 'Did you mean "33 in" or "33 cm"?'),
        ("[fleets.default]\nscrap_diamter_mm = 1150", "is not a setting. Did you mean scrap_diameter_mm?"),
        (f"{LIMITS}flange_thickness_min_in = 0.875", "Did you mean flange_thickness_min_mm?"),
        ('[fleets.trams]\nvehicles = ["T*"]\nqr_min_mm = 5', "It belongs under [fleets.trams.limits]."),
        ('units = "imperial"', "It belongs under [sources.NAME] or [display]."),
        ('[route.mail]\nurl = "x"', "route is not a setting. Did you mean routes?"),
        ('[routes.mail]\nurl = "x"\nrules = ["limit_breech"]', "Did you mean limit_breach?"),
        ("[serve]\nzzz = 1", "serve.zzz is not a setting. docs/settings.md lists them."),
    ],
)
def test_a_mistake_is_refused_with_what_was_probably_meant(text, advice):
    with pytest.raises(SettingsError) as refusal:
        parsed_settings(text)
    assert advice in str(refusal.value)


def test_the_limits_of_trams_narrow_gauges_and_every_regime_are_accepted():
    small = {"flange_thickness_min": 7, "flange_height_min": 10, "qr_min": 2, "rim_thickness_min": 8, "hollow_max": 1}
    small |= {"back_to_back_min": 340, "over_flanges_max": 592, "radial_runout_max": 0.1, "flange_height_max": 18}
    regimes = [
        {f"{name}_{limit.bound}": mm}
        for name, dimension in DIMENSIONS.items()
        for limit in dimension.limits
        for mm in limit.classes.values()
    ]
    as_good_as_off = {"flange_thickness_min": 0, "flange_height_max": 999, "hollow_max": 100, "back_to_back_max": 9999}
    for limits in (small, {"back_to_back_max": 1602}, as_good_as_off, *regimes):
        own = parsed_settings(LIMITS + "\n".join(f"{key}_mm = {mm}" for key, mm in limits.items())).fleets["default"]
        assert {key: own.limits.own(f"{key}_mm") for key in limits} == limits


LAYOUTS = {
    "empty": "",
    "template": settings_template(WorkspaceSettings),
    "tables": "# ours\n[fleets.default.limits] # TSI\nqr_min_mm = 7 # rule 4\n\n# mail\n[routes.a]\nurl = 'x'\n",
    "scattered": "[fleets.default]\n# one\n[routes.a]\nurl = 'x'\n# two\n[fleets.default.limits]\nqr_min_mm = 7\n# 3",
    "inline": "# ours\n[fleets]\ndefault = { limits = { qr_min_mm = 7 } } # rule 4\n",
    "dotted": "[fleets.default]\nlimits.qr_min_mm = 7 # rule 4\n",
    "windows": "# ours\r\n[fleets.default]\r\nnew_diameter_mm = 920\r\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_keeps_every_comment_and_every_other_setting(layout):
    def comments(text):
        found = (line.partition("#")[2].strip() for line in text.splitlines())
        return [comment for comment in found if comment and not comment.startswith("[")]

    old, limits, target = LAYOUTS[layout], ("fleets", "default", "limits"), ("targets", 'a "b".c')
    values = {"qr_min_mm": 6, "hollow_max_mm": "5/16 in", "warning": {"qr_min_mm": 8}}
    new = with_values(with_values(old, limits, values), target, {"kpi": "cut_mm", "max": 12})
    new = with_values(with_values(new, ("display",), {"units": "imperial"}), limits[:2], {"scrap_diameter_mm": 840})
    assert (values_in(new, limits), parsed_settings(new).targets[target[1]].max) == (values, 12)
    assert values_in(new, ["routes"]) == values_in(old, ["routes"])
    assert comments(new) == comments(old) and ("\r\n" not in old or new.count("\n") == new.count("\r\n"))
    less = with_values(with_values(new, target, None), limits, {"hollow_max_mm": None})
    assert not parsed_settings(less).targets and "hollow_max_mm" not in values_in(less, limits)
    assert comments(less) == comments(old)


def test_a_table_that_is_removed_leaves_the_comments_on_the_next():
    text = with_values("[routes.a]\nurl = 'x'\n\n# for nights\n[routes.b]\nurl = 'y'\n", ("routes", "a"), None)
    assert "# for nights\n[routes.b]" in text and tomllib.loads(text) == {"routes": {"b": {"url": "y"}}}


@pytest.mark.parametrize(
    "url",
    [
        "${SLACK_URL}",
        "${ONE}, ${TWO}",
        "slack://${A}/${B}/${C}",
        "mailtos://wheelwatch:${PASSWORD}@mail.example.org:587?to=a@example.org,b@example.org&from=w@example.org",
        "mailto://mail.example.org/depot@example.org?pass=${PASSWORD}",
        "jsons://hooks.example.org/${PATH}",
    ],
)
def test_a_url_whose_secrets_are_named_may_be_shown(url):
    assert not may_hold_a_secret(url)


@pytest.mark.parametrize(
    "url",
    [
        "mailtos://wheelwatch:hunter2@mail.example.org",
        "mailtos://wheelwatch:hunter2${REST}@mail.example.org",
        "mailtos://mail.example.org?to=a@example.org&pass=hunter2",
        "mailto://mail.example.org?to=a@example.org,slack://hunter2",
        "slack://hunter2/${B}",
        "json://hunter2@hooks.example.org",
        "jsons://hooks.example.org/hunter2",
        "https://hooks.example.org/services/${A}?sig=hunter2",
        "${ONE} ntfy://hunter2",
        "hunter2",
    ],
)
def test_any_other_may_hold_a_secret(url):
    assert may_hold_a_secret(url)
