"""The version of the code follows from its source."""

import tomllib
from pathlib import Path

import pytest

from warehouse.stamp import LAYERS, code_version


def version_with(root, name, text):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_bytes(text)
    code_version.cache_clear()
    return code_version("warehouse", root)


@pytest.mark.parametrize("name", ["kpi/wear.py", "warehouse/sql/service_days.sql", "schemas/vocabulary/synonyms.toml"])
def test_a_change_in_a_layer_or_below_it_is_a_new_version(tmp_path, name):
    assert version_with(tmp_path, name, b"1") != version_with(tmp_path, name, b"2")


@pytest.mark.parametrize("name", ["alerts/detect.py", "kpi/__pycache__/wear.pyc"])
def test_a_layer_above_or_a_cache_is_not(tmp_path, name):
    assert version_with(tmp_path, name, b"1") == version_with(tmp_path, name, b"2")


def test_nor_is_a_checkout_with_other_line_ends(tmp_path):
    assert version_with(tmp_path, "kpi/wear.py", b"1\n") == version_with(tmp_path, "kpi/wear.py", b"1\r\n")


def test_the_installed_source_is_found(tmp_path):
    assert len({code_version("warehouse"), code_version("flows"), code_version("flows", tmp_path)}) == 3


def test_the_layers_are_those_that_the_import_linter_enforces():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    assert ["wheelwatch", *reversed(LAYERS)] in [
        one.get("layers") for one in project["tool"]["importlinter"]["contracts"]
    ]
