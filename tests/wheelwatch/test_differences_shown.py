"""What the page says of the differences."""

from types import SimpleNamespace

from streamlit.testing.v1 import AppTest

from benchmarks.differences import simulated_entries
from models.differences.fleet import differences


def section(session):
    from wheelwatch.page.differences import where_wear_differs

    where_wear_differs(session)


def shown(**planted):
    table = differences(simulated_entries(1, **planted), ["route"])
    snapshot = SimpleNamespace(manifest=SimpleNamespace(tables=["differences"]))
    page = AppTest.from_function(section, args=[SimpleNamespace(snapshot=snapshot, rows=lambda _: table)])
    assert not page.run(timeout=60).exception
    return " ".join(one.proto.body for one in page.get("html"))


def test_the_worse_level_is_named_once_with_its_cost():
    words = shown(south=1.4)
    assert (words.count("higher for lathe South than for the rest"), words.count("North")) == (1, 0)
    assert "less wheel life" in words


def test_a_fleet_too_small_to_compare_is_not_called_alike():
    assert "Nothing can be compared yet. Too few records" in shown(vehicles=2)
