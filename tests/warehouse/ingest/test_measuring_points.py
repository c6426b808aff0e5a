"""A row per measuring point, over several exports."""

import re

import pytest

from tests.support.generated_docs import DOCS
from tests.support.records import WHEELS_1250, load_rows

SOURCE = (
    '[sources.sap]\nfiles = ["*"]\npoint_patterns = ["{vehicle}-A{axle}{side}-{dimension}", "{vehicle}-{dimension}"]\n'
)


def document(point, value, day="20240205", unit="MM", cancelled=""):
    return {"POINT": point, "IDATE": day, "RECDV": value, "RECDU": unit, "CANCL": cancelled}


def test_a_turning_is_made_of_points_from_any_export_and_a_later_cancellation_takes_one_back(new_workspace):
    workspace = new_workspace(WHEELS_1250 + SOURCE)
    meter = [document("101-ODO", 1000, "20240201", "MI"), document("101-ODO", 2000, "20240209", "MI")]
    first = [document("101-A1L-DIA_PRE", 1240), document("101-A1L-DIA_POST", 1203), document("101-A1L-DISC", 44)]
    assert load_rows(workspace, [*meter, *first], "1.csv").findings.is_empty()
    load_rows(workspace, [document("101-A1L-SD_POST", 3.1, unit="CM")], "2.csv")
    load_rows(workspace, [first[1] | {"CANCL": "X"}], "3.csv")
    assert workspace.table("records").is_empty()
    load_rows(workspace, [document("101-A1L-DIA_POST", 1230)], "4.csv")
    record = workspace.table("records").select(
        "diameter_before_mm", "diameter_after_mm", "flange_thickness_after_mm", "odometer_km"
    )
    assert (record.rows(), workspace.table("quarantine").height) == ([(1240, 1230, 31, 2414)], 0)
    workspace.withdraw("4.csv")
    workspace.withdraw("3.csv")
    assert workspace.table("records")["diameter_after_mm"].to_list() == [1203]


def test_a_point_that_nothing_explains_is_a_warning_and_a_wrong_unit_is_no_value(new_workspace):
    workspace = new_workspace(WHEELS_1250 + SOURCE)
    rows = [document("101-A1L-DIA", 1240), document("77", 1239), document("101-A2L-DIA", 1240, unit="KG")]
    findings = dict(load_rows(workspace, rows).findings.select("rule", "message").rows())
    assert "not understood: 77." in findings.pop("unread_rows")
    assert '"1240 KG" is not a number' in findings.popitem()[1]
    assert workspace.table("records").select("axle", "event").rows() == [("1", "inspection")]


@pytest.mark.parametrize(
    ("system", "file", "flange"), [("SAP", "imrg.csv", None), ("Maximo", "measurement.csv", 31.75)]
)
def test_the_examples_in_the_docs_give_what_they_say(system, file, flange, new_workspace, tmp_path):
    section = (DOCS / "sources.md").read_text(encoding="utf-8").partition(f"### {system}")[2]
    rows, settings = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)[:2]
    (tmp_path / file).write_text(rows, encoding="utf-8")
    workspace = new_workspace(settings)
    assert workspace.load(tmp_path / file).findings.is_empty()
    columns = [
        "vehicle",
        "event",
        "diameter_before_mm",
        "diameter_after_mm",
        "flange_thickness_after_mm",
        "odometer_km",
    ]
    assert workspace.table("records").select(columns).rows() == [("4101", "reprofiling", 909.3, 902.3, flange, 161_000)]
