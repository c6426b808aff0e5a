"""What programs and type checkers see in `wheelwatch`, and what the packages keep to themselves."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import wheelwatch

CHECKOUT = Path(__file__).parents[2]


def test_type_checkers_are_given_every_public_name_from_its_home():
    stub = ast.parse((CHECKOUT / "wheelwatch" / "__init__.pyi").read_text())
    typed = {name.asname: line.module for line in stub.body if isinstance(line, ast.ImportFrom) for name in line.names}
    assert typed == wheelwatch._HOME_OF
    packages = {path.parent for path in CHECKOUT.glob("*/py.typed")}
    assert {CHECKOUT / home.partition(".")[0] for home in typed.values()} <= packages


@pytest.mark.parametrize(
    ("modules", "slow_imports"),
    [
        ("wheelwatch, wheelwatch.cli, flows.launch", {"polars", "pandera", "numpy", "pydantic", "duckdb", "prefect"}),
        ("wheelwatch.api.workspace, wheelwatch.cli.summary", {"scipy", "statsmodels", "pymc", "apprise", "prefect"}),
    ],
    ids=["before Prefect is started", "for a check or a load"],
)
def test_nothing_waits_for_a_library_that_it_does_not_use(modules, slow_imports):
    script = f"import sys, {modules}; print({slow_imports} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_only_the_warehouse_runs_sql():
    def packages_with_sql():
        for package in CHECKOUT.glob("*/py.typed"):
            if any(
                re.search(r"\bdb\.(query|execute|value|insert)\(", file.read_text())
                for file in package.parent.rglob("*.py")
            ):
                yield package.parent.name

    assert list(packages_with_sql()) == ["warehouse"]
