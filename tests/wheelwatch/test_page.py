"""The status page in a real headless Chromium, and the report."""

import io
import os
import re
import shutil
import socket
from contextlib import contextmanager
from datetime import date
from urllib.parse import quote

import polars as pl
import pytest
import tomli_w
from oidc_provider_mock import User, run_server_in_thread
from playwright.sync_api import expect

from flows.runtime.children import free_port
from schemas.settings.serve import ServeSettings
from tests.support import browser as browsers
from tests.support.alerting import alert_and_send, deep_cut, route
from tests.support.command import wheelwatch
from tests.support.cuts import cuts, target
from tests.support.readings import readings, run_on
from tests.support.records import MALMBANAN, TUTORIAL_FILE, add_settings, history, load_rows, turning, write_rows
from wheelwatch import Scenario, UsageError, Workspace, simulate
from wheelwatch.page.server import access_for, status_page
from wheelwatch.page.session import editor

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]
VIEWS = ["Fleet", "Vehicle and bogie", "Alerts", "Reliability", "Planning", "Data quality"]
NASTY = "**b** ![i](/x.png) <img src=/y.png> :red[r] $m$"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not browsers.EXECUTABLE and not os.environ.get("WHEELWATCH_REQUIRE_BROWSER"):
        pytest.skip("no Chromium on the PATH; install it, or set CHROMIUM to its path")
    with browsers.chromium() as running:
        yield running


@pytest.fixture
def opened(browser):
    @contextmanager
    def page_of(workspace, path=""):
        warnings, requests = [], []
        with (
            status_page(workspace.folder, None, free_port(), warnings.append) as (url, _),
            browser.new_context(viewport={"width": 1366, "height": 768}) as context,
        ):
            page = context.new_page()
            page.set_default_timeout(60_000)
            page.on("request", lambda request: requests.append(request.url))
            page.goto(url + path)
            page.warnings, page.requests = warnings, requests
            yield page
        assert [address for address in requests if not address.startswith((url, "blob:", "data:"))] == []
        assert "Traceback" not in (workspace.folder.root / "page.log").read_text()

    return page_of


def go_to(page, view, then_see):
    page.get_by_test_id("stTopNavLink").filter(has_text=view).first.click()
    expect(page.get_by_text(then_see).locator("visible=true").first).to_be_visible()
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
    expect(page.get_by_test_id("stException")).to_have_count(0)


def test_from_the_fleet_to_a_bogie_and_acknowledge_an_alert(opened, workspace):
    workspace.load(MALMBANAN)
    alert_and_send(workspace)
    with opened(workspace) as page:
        for first_screen in ("newest record is from 2013-05-01", "Targets: none is set", "40.1 mm cut", "To do:"):
            expect(page.get_by_text(first_screen)).to_be_in_viewport(ratio=1)
        page.locator("a[href*='195902']").first.click()
        expect(page).to_have_url(re.compile(r"/bogie\?id=195902$"))
        expect(page.get_by_text("last recorded on vehicle 102")).to_be_visible()
        # A chart that is drawn late would push the open popover out of view.
        expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
        expect(page.get_by_text("Diameter (mm)").first).to_be_visible()
        page.get_by_role("button", name="Act").first.scroll_into_view_if_needed()
        page.get_by_role("button", name="Act").first.click()
        page.get_by_role("textbox", name="Note").fill("seen at the lathe")
        page.get_by_role("textbox", name="Note").press("Enter")
        records = page.get_by_role("button", name="Download as CSV")
        expect(records).to_be_visible()
        with workspace.warehouse():  # the redraw waits for it, and meanwhile a download would fail
            page.get_by_role("button", name="Acknowledge", exact=True).click()
            expect(records).to_have_css("pointer-events", "none")
        expect(page.get_by_text("acknowledged by status page")).to_be_visible()
        with page.expect_download() as download:
            records.click()
        assert pl.read_csv(io.BytesIO(download.value.path().read_bytes()))["source_row"].sort().to_list() == [
            36,
            37,
            38,
            39,
            40,
        ]
    listed = wheelwatch("alerts", "list", "--state", "acknowledged", workspace=workspace).stdout
    assert deep_cut(workspace)["id"] in listed
    assert "seen at the lathe" in listed


def test_depot_text_shows_literally_and_a_notifications_link_opens_its_bogie(opened, workspace):
    add_settings(workspace, '[fleets.other]\nvehicles = ["[*]*"]')
    load_rows(
        workspace, [*history(3), *history(3, bogie=NASTY, vehicle=NASTY, reason=NASTY, qr_after_mm=5)], "**f** <b>.csv"
    )
    alert_and_send(workspace, date(2021, 1, 1))
    with opened(workspace, f"/bogie?id={quote(NASTY)}") as page:
        expect(page.get_by_text(f"Bogie {NASTY}, last recorded on vehicle {NASTY}")).to_be_visible()
        for view, words in (
            ("Today", f"Vehicle {NASTY}: 1 wheelset"),
            ("Fleet", "Metal lost"),
            ("Alerts", f"on vehicle {NASTY}, 2020-11-10"),
            ("Data quality", "Recent runs"),
        ):
            go_to(page, view, words)
            expect(page.locator("img[src*='.png'], .katex")).to_have_count(0)
        assert not [address for address in page.requests if address.endswith(("x.png", "y.png"))]


def test_an_empty_workspace_says_what_to_do_and_fills_by_itself(opened, new_workspace):
    workspace = new_workspace("")
    with opened(workspace) as page:
        expect(page.get_by_text("No records yet")).to_be_visible()
        with workspace.warehouse():  # a run holds the warehouse, and the page must not care
            go_to(page, "Reliability", "No records yet")
        load_rows(workspace, history(3, odometer_km=None))
        expect(page.get_by_text("No model has been fitted yet")).to_be_visible()
        next_steps = [
            "Ranked by their cuts",
            "Set scrap_diameter_mm",
            "wheelwatch run",
            "wheelwatch run",
            "A work list needs forecasts",
            "Nothing is in quarantine",
        ]
        for view, words in zip(VIEWS, next_steps, strict=True):
            go_to(page, view, words)


def test_every_view_of_a_simulated_fleet_is_whole_and_marked(opened, fitted, tmp_path):
    workspace = Workspace(shutil.copytree(fitted.folder.root, tmp_path / "copy"))
    load_rows(workspace, simulate(Scenario(faults=3, prefix="SIM2", vehicles=2)).records)
    alert_and_send(workspace, date(2026, 1, 1))
    last_words = [
        "Metal lost per turning",
        "Records",
        "As a table",
        "The models' health",
        "Search the policies",
        "Recent runs",
    ]
    with opened(workspace) as page:
        for view, words in zip(VIEWS, last_words, strict=True):
            go_to(page, view, words)
            expect(page.get_by_text("Simulated data", exact=True)).to_be_visible()
        go_to(page, "Fleet", "Nearest to a limit")


def test_a_page_that_others_can_reach_warns_and_is_read_only_and_shows_a_failing_route(opened, workspace):
    add_settings(workspace, '[serve]\npage_url = "https://wheels.example.org"')
    route(workspace, "hook", f"json://127.0.0.1:{free_port()}")
    load_rows(workspace, [turning(0, qr_after_mm=5)])
    alert_and_send(workspace, date(2020, 2, 1))
    with opened(workspace, "/alerts") as page:
        expect(page.get_by_text("read-only")).to_be_visible()
        expect(page.get_by_role("button", name="Evidence")).to_have_count(1)
        expect(page.get_by_role("button", name="Act")).to_have_count(0)
        expect(page.get_by_text("Route hook has not delivered 1 alert. The connection was refused")).to_be_visible()
        expect(page.get_by_text("delivery failing: hook")).to_be_visible()
        go_to(page, "Data quality", "Recent runs")
        expect(page.locator("input[type=file]")).to_have_count(0)
        assert "open to all" in page.warnings[0]


def test_a_missed_targets_link_lands_on_its_evidence_in_its_fleet(opened, workspace):
    add_settings(workspace, '[fleets.north]\nvehicles = ["N*"]')
    target(workspace)
    rows = cuts([0, 30, 60], 15) + cuts([0, 30, 60], 9, "South")
    load_rows(workspace, [*rows, rows[0] | {"vehicle": "N9", "diameter_after_mm": 1240}])
    alert_and_send(workspace, date(2024, 3, 2))
    alert = workspace.table("alerts").filter(rule="kpi_target")["id"].item()
    with opened(workspace, f"/alerts?id={alert}") as page:
        expect(page.get_by_text("Mean cut ΔRd of lathe North is 15.0 mm")).to_be_visible()
        expect(page.get_by_text("Dashed: the target")).to_be_visible()
        expect(page).to_have_url(re.compile("fleet=north"))
        go_to(page, "Fleet", "missed by 1 of 1 lathe")
        go_to(page, "Today", "Mean cut ΔRd of lathe North is 15.0 mm")
        expect(page.get_by_text("Targets: 1 missed")).to_be_in_viewport()
        go_to(page, "Alerts", "As a table")
        expect(page.locator("code", has_text="wheelwatch export quarantine")).to_be_visible()


def test_a_search_opens_a_vehicle_whose_worst_wheel_is_marked_and_leads_to_its_forecast(opened, workspace):
    run_on(workspace, readings(lambda vehicle, wheel, days: (25.7 if (vehicle, wheel) == (3, 5) else 31) - days / 100))
    workspace.load(write_rows(workspace.folder.root / "x.csv", [turning()]), as_of=date(2024, 11, 26))
    with opened(workspace) as page:
        page.get_by_placeholder("Find a vehicle").fill("v3")
        page.get_by_placeholder("Find a vehicle").press("Enter")
        expect(page).to_have_url(re.compile("vehicle=V3"))
        expect(page.get_by_role("button", name="▲ R")).to_have_count(1)
        expect(page.get_by_role("button", name="✓")).to_have_count(7)
        expect(page.get_by_text(re.compile(r"About 22\.\d mm by all its readings.*nine times in ten"))).to_be_visible()
        page.get_by_role("button", name="✓ L").first.click()
        expect(page.get_by_text(re.compile(r"About 27\.\d mm by all its readings"))).to_be_visible()
        expect(page).to_have_url(re.compile("wheel=V3%2F1%2F1%2Fl"))


def test_from_an_empty_workspace_to_a_first_alert_and_a_mended_row(opened, new_workspace, prefect_server):
    workspace = new_workspace("[models]\nmin_events = 999\n")  # so that no sampler is compiled
    with opened(workspace) as page:
        page.locator("input[type=file]").set_input_files(TUTORIAL_FILE)
        expect(page.get_by_text("How it is read")).to_be_visible()
        page.get_by_role("combobox", name="Column 9").click()
        page.get_by_role("combobox", name="Column 9").fill("operator")
        page.get_by_role("option", name="operator").click()
        for label, size in (("Diameter of a new wheel", "1250"), ("Scrap diameter", "1150")):
            page.get_by_role("spinbutton", name=label).fill(size)
            page.get_by_role("spinbutton", name=label).press("Enter")
            expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
        page.get_by_role("button", name="Load", exact=True).click()
        expect(page.get_by_text("72 rows in, 71 accepted, 1 quarantined")).to_be_visible()
        expect(page.get_by_text("lathe_2025.csv: 1 of 72 rows")).to_be_visible(timeout=300_000)
        # While the page is redrawn, the old view is there beside the new.
        expect(page.get_by_role("link", name="Mend the rows")).to_have_count(1)
        page.get_by_role("link", name="Mend the rows").first.click()
        page.get_by_role("textbox", name="Diameter before").fill("1220.3")
        page.get_by_role("textbox", name="Diameter after").fill("1211.0")
        page.get_by_role("textbox", name="Why").first.fill("swapped")
        page.get_by_role("button", name="Save the mended row").click()
        expect(page.get_by_text("Nothing is in quarantine")).to_be_visible()
    assert workspace.settings.fleets["default"].scrap_diameter_mm == 1150
    assert workspace.settings.sources["lathe"].columns["Lathe"] == "operator"
    assert workspace.table("records")["operator"].value_counts()["count"].to_list() == [36, 36]


def test_today_fits_the_screen_and_a_line_goes_once_its_reading_is_entered(opened, copy, prefect_server):
    def height():
        return page.get_by_test_id("stMainBlockContainer").bounding_box()["height"]

    with opened(copy) as page:
        line = page.get_by_role("link", name="Enter sizes: Vehicle V3")
        expect(line).to_be_visible()
        assert height() < 650
        page.set_viewport_size({"width": 390, "height": 844})
        assert height() < 3000
        line.click()
        page.get_by_role("textbox", name="Flange thickness").first.fill("27.7")
        page.get_by_role("textbox", name="Why").fill("gauged again")
        page.get_by_role("button", name="Save the sizes").click()
        expect(page.get_by_text("To do: 5 wheelsets now, 1 soon").first).to_be_visible(timeout=300_000)
        expect(line).to_have_count(0)


def test_the_address_of_the_released_first_view_still_opens_its_kpi(opened, loaded):
    with opened(loaded, "/?kpi=cut_mm&by=bogie") as page:
        expect(page).to_have_url(re.compile(r"/fleet\?.*kpi=cut_mm"))
        expect(page.get_by_text("Worst bogies").first).to_be_visible()


def test_who_may_act():
    listed = ServeSettings(editors=["Engineer@example.org"])
    assert access_for("127.0.0.1", ServeSettings(), has_sign_in=False) == "anyone"
    assert (
        access_for("0.0.0.0", ServeSettings(), has_sign_in=True)
        == access_for("0.0.0.0", listed, has_sign_in=False)
        == "nobody"
    )
    assert access_for("0.0.0.0", listed, has_sign_in=True) == "editors"
    user = {"is_logged_in": True, "email": "engineer@example.org"}
    assert editor(user, listed.editors) == "engineer@example.org"
    for change in ({"is_logged_in": False}, {"email": "visitor@example.org"}):
        assert editor(user | change, listed.editors) is None
    claims = [True, "true", "True", False, "false", "False", None, "", 0]
    assert [claim for claim in claims if editor(user | {"email_verified": claim}, listed.editors)] == claims[:3]


def test_after_signing_in_only_a_listed_and_verified_address_can_act(browser, workspace):
    add_settings(workspace, '[serve]\neditors = ["engineer@example.org"]')
    load_rows(workspace, [turning(0, qr_after_mm=5)])
    alert_and_send(workspace, date(2020, 2, 1))
    users = [
        User(sub="visitor", claims={"email": "visitor@example.org", "email_verified": True}),
        User(sub="unverified", claims={"email": "engineer@example.org", "email_verified": "false"}),
        User(sub="engineer", claims={"email": "engineer@example.org", "email_verified": True}),
    ]
    port = free_port()
    with run_server_in_thread(user_claims=users) as provider, browser.new_context() as context:
        auth = {
            "redirect_uri": f"http://127.0.0.1:{port}/oauth2callback",
            "cookie_secret": "only for this test" * 2,
            "client_id": "wheelwatch",
            "client_secret": "any",
            "server_metadata_url": f"http://localhost:{provider.server_port}/.well-known/openid-configuration",
        }
        (workspace.folder.root / ".streamlit").mkdir()
        (workspace.folder.root / ".streamlit" / "secrets.toml").write_text(tomli_w.dumps({"auth": auth}))
        context.route("https://**", lambda call: call.abort())  # the provider's form links to a style sheet
        page = context.new_page()
        page.set_default_timeout(60_000)
        with status_page(workspace.folder, None, port, pytest.fail) as (url, _):
            page.goto(url)
            for user in users:
                expect(page.get_by_role("button", name="Sign in")).to_be_visible()
                expect(page.get_by_text("out of limits")).to_have_count(0)
                page.get_by_role("button", name="Sign in").click()
                page.get_by_role("button", name=user.sub, exact=True).click()
                go_to(page, "Alerts", "As a table")
                if user.sub != "engineer":
                    expect(page.get_by_text("read-only")).to_be_visible()
                    expect(page.get_by_role("button", name="Act")).to_have_count(0)
                    page.get_by_role("button", name="Sign out").click()
                    page.get_by_role("button", name="End session").click()
            page.get_by_role("button", name="Act").click()
            page.get_by_role("button", name="Acknowledge", exact=True).click()
            expect(page.get_by_text("0 alerts")).to_be_visible()
    assert workspace.table("alerts").select("state", "changed_by").rows() == [("acknowledged", "engineer@example.org")]


def test_the_page_answers_only_to_its_own_host_name_and_names_a_busy_port(workspace):
    port = free_port()

    def handshake(host):
        with socket.create_connection(("127.0.0.1", port)) as connection:
            headers = f"Host: {host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            headers += f"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {'A' * 22}=="
            connection.sendall(f"GET /_stcore/stream HTTP/1.1\r\n{headers}\r\n\r\n".encode())
            return int(connection.recv(100).split()[1])

    with status_page(workspace.folder, None, port, print):
        assert (handshake("localhost"), handshake("other.example.org")) == (101, 403)
        with pytest.raises(UsageError, match="--port"), status_page(workspace.folder, None, port, print):
            pass


def test_the_report_is_one_file_with_depot_text_escaped(workspace, tmp_path):
    load_rows(workspace, history(3, bogie=NASTY, qr_after_mm=5, simulated="yes"))
    alert_and_send(workspace, date(2021, 1, 1))
    wheelwatch("report", "-o", tmp_path / "report.html", workspace=workspace)
    html = (tmp_path / "report.html").read_text()
    assert "&lt;img src=/y.png&gt;" in html
    assert not re.search(r"<(img|script|link)\b|https?://", html)
    assert all(words in html for words in ("Simulated data", "0.300 mm/1000 km", "left the lathe out of limits"))
