"""What other code stored is computed again."""

import pytest

from tests.support.fitting import FLEET, fit
from tests.support.records import add_settings, load_rows
from warehouse.ingest.review import review

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sampler")]


def test_new_code_checks_every_wheel_again_and_the_same_code_none(workspace, monkeypatch):
    load_rows(workspace, FLEET.records.head(60))

    def wheels_checked():
        wheels = []
        with workspace.warehouse() as db:
            review(db, workspace.settings, lambda batch, records: wheels.extend(batch))
        return len(set(wheels))

    assert wheels_checked() == 0
    monkeypatch.setattr("warehouse.ingest.review.code_version", lambda package: "newer")
    assert wheels_checked() == FLEET.records.head(60).n_unique(["bogie", "axle", "side"])


def test_new_code_keeps_a_posterior_and_derives_its_tables_again(workspace, monkeypatch):
    add_settings(workspace, "[models]\nmin_events = 200")  # leaves one model
    load_rows(workspace, FLEET.records)
    fit(workspace)
    frailties, models = workspace.table("frailties"), workspace.table("models")
    with workspace.warehouse() as db:
        db.execute("update frailties set mean = 99")  # as older code might have left them
    monkeypatch.setattr("flows.fitting.code_version", lambda package: "newer")
    assert fit(workspace)["turning_interval"] == "unchanged"
    assert workspace.table("frailties").equals(frailties)
    assert workspace.table("models").equals(models)
    with workspace.warehouse() as db:
        assert db.value("select max(mean) from frailties") == frailties["mean"].max()
