"""The forms that write wheelwatch.toml, and the page when that has a mistake."""

import shutil

import pytest

from flows.workspace import settings_for_run
from tests.support.page import drawn, words_in
from tests.support.readings import readings, run_on
from tests.support.records import add_settings
from wheelwatch import Workspace
from wheelwatch.page import background
from wheelwatch.page.frame import VIEWS
from wheelwatch.page.server import ACCESS_VARIABLE

SETTINGS = "# Agreed with the depot\n[fleets.default.limits]\nflange_thickness_min_mm = 22  # rule 4.2\n"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("settings"))
    workspace.folder.settings_file.write_text(SETTINGS)
    return run_on(workspace, readings(lambda vehicle, wheel, days: 30 - 9 * (vehicle == wheel == 1), 2, 3))


@pytest.fixture
def own(template, tmp_path, monkeypatch):
    monkeypatch.setenv(ACCESS_VARIABLE, "anyone")
    monkeypatch.setattr(background, "start_run", lambda *_: None)
    return Workspace(shutil.copytree(template.folder.root, tmp_path / "copy"))


def text_of(workspace):
    return workspace.folder.settings_file.read_text()


def field(page, tab, label):
    (place,) = (one for one in page.tabs if one.label == tab)
    return next(one for one in place if getattr(one, "label", None) == label and one is not place)


def save(page, tab, typed, why="as agreed"):
    for label, value in (typed | {"Why": why}).items():
        field(page, tab, label).set_value(value)
    (place,) = (one for one in page.tabs if one.label == tab)
    assert not place.button[-1].click().run().exception
    return words_in(page)


def changes(workspace):
    return workspace.table("setting_changes").select("setting", "old", "new").rows()


def test_limits_are_written_with_who_and_why_and_only_if_they_would_load(own):
    page, least = drawn(own, "settings"), "Flange thickness, least"
    assert "The settings are so already" in save(page, "Limits", {})
    assert "Say why" in save(page, "Limits", {least: "24"}, why="")
    assert 'Did you mean "0.875 in"?' in save(page, "Limits", {least: "0.875"})
    assert (text_of(own), changes(own)) == (SETTINGS, [])

    assert "Saved 2 settings" in save(page, "Limits", {least: "7/8 in", "Diameter, scrap": "840"})
    assert text_of(own).startswith(SETTINGS.replace("22", '"7/8 in"').rstrip())
    assert changes(own) == [
        ("fleets.default.limits.flange_thickness_min_mm", "22", '"7/8 in"'),
        ("fleets.default.scrap_diameter_mm", None, "840"),
    ]
    assert set(own.table("setting_changes").select("changed_by", "note").rows()) == {("status page", "as agreed")}
    save(page, "Limits", {least: ""})
    assert not own.settings.fleets["default"].limits.is_set("flange_thickness_min_mm")


def test_under_inches_a_plain_number_is_in_inches_and_an_untouched_field_is_left_alone(own):
    page = drawn(own, "settings")
    save(page, "Units", {"Show sizes and distances in": "imperial"})
    assert field(page, "Limits", "Flange thickness, least").value == "0.866 in"
    save(page, "Limits", {"Flange thickness, warn at": "1 1/16"})
    limits = own.settings.fleets["default"].limits
    assert (limits.flange_thickness_min_mm, limits.warning) == (22, {"flange_thickness_min_mm": 26.9875})

    field(page, "Targets", "KPI").set_value("cut_mm").run()
    save(page, "Targets", {"At most (in)": 0.5, "Its name": "shallow cuts"})
    assert own.settings.targets["shallow cuts"].max == 12.7 and field(page, "Targets", "At most (in)").value == 0.5
    assert own.table("targets")["max"].to_list() == [12.7]
    save(page, "Targets", {"Remove this target": True})
    assert not own.settings.targets


def test_a_route_is_added_and_tested_and_a_secret_is_neither_stored_nor_shown(own, mailbox, monkeypatch):
    page, mailbox.password = drawn(own, "settings"), "hunter2"
    said = save(page, "Routes", {"URL": mailbox.url.replace("//", "//depot:hunter2@"), "Its name": "depot"})
    assert "is not stored" in said and "hunter2" not in said + field(page, "Routes", "URL").value
    assert text_of(own) == SETTINGS

    save(page, "Routes", {"URL": mailbox.url.replace("//", "//depot:${DEPOT_PASSWORD}@"), "Its name": "depot"})
    field(page, "Routes", "Send a test message").click().run()
    assert "needs the environment variable DEPOT_PASSWORD" in words_in(page)
    monkeypatch.setenv("DEPOT_PASSWORD", "hunter2")
    field(page, "Routes", "Send a test message").click().run()
    assert "depot: delivered" in words_in(page) and mailbox.received[0]["subject"] == "wheelwatch: test"


def test_a_secret_that_is_in_the_file_already_is_kept_and_never_shown(own, mailbox):
    def all_of(page):
        return "".join(str(getattr(element, "proto", "")) for element in page.main)

    add_settings(own, f'[routes.old]\nurl = "{mailbox.url.replace("//", "//depot:hunter2@")}"')
    page = drawn(own, "settings")
    field(page, "Routes", "Send a test message").click().run()
    assert "login was refused" in all_of(page) and "hunter2" not in all_of(page)
    for hour in (0, None):
        save(page, "Routes", {"Once a day, at (hour)": hour})
        assert own.settings.routes["old"].digest_hour == hour and "hunter2" in text_of(own)
    save(page, "Routes", {"URL": "${MAIL_URL}"})
    assert "hunter2" not in text_of(own) + str(changes(own)) and len(changes(own)) == 3

    add_settings(own, '[routes.typo]\nulr = "mailto://depot:hunter2@mail.example.org"')
    assert "Did you mean url?" in (shown := all_of(drawn(own, "settings"))) and "hunter2" not in shown


def test_a_visitor_who_may_not_act_gets_no_form(own, monkeypatch):
    monkeypatch.delenv(ACCESS_VARIABLE)
    page = drawn(own, "settings")
    assert not page.tabs and not page.button


def test_a_misspelt_key_leaves_every_view_standing_and_read_only(own):
    settings_for_run(own.folder)
    own.folder.settings_file.write_text(SETTINGS.replace("thickness", "thicknes"))
    for view in VIEWS:
        page = drawn(own, view)
        assert "Did you mean flange_thickness_min_mm?" in words_in(page) and len(page.error) == 1, view
        assert not {"Resolve", "Run now", "Save the limits"} & {button.label for button in page.button}
    assert "To do: 1 wheelset now" in words_in(drawn(own, "today"))
