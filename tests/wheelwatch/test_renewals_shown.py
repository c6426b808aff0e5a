"""What the page says of renewals."""

from types import SimpleNamespace

from streamlit.testing.v1 import AppTest

from tests.support.records import history, load_rows, turning


def sections(session):
    from wheelwatch.page.renewals import causes_of_renewal, renewals_of_wheel

    causes_of_renewal(session)
    renewals_of_wheel(session, "B1/1/l")


def test_an_unknown_cause_is_said_to_be_unknown(workspace):
    load_rows(workspace, [*history(3), turning(3, diameter_before_mm=1245, diameter_after_mm=1235)])
    snapshot = workspace.snapshot()
    session = SimpleNamespace(
        snapshot=snapshot,
        rows=lambda name, **equal: snapshot.scan(name, **equal).collect(),
        fleet_settings=workspace.settings.fleets["default"],
    )
    page = AppTest.from_function(sections, args=[session]).run(timeout=60)
    assert page.dataframe[0].value.to_numpy().tolist() == [["unknown", 1, 0]]
    assert "not last measured near its scrap diameter" in page.caption[0].value
    assert (
        "Renewed by 2021-04-09, last measured at 1205 mm. The records give no cause." in page.get("html")[0].proto.body
    )
