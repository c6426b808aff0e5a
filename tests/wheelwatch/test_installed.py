"""The demo, from an installed copy, outside the checkout."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.marks import long

pytestmark = pytest.mark.slow
CHECKOUT = Path(__file__).parents[2]


def a_wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, CHECKOUT],
        check=True,
        capture_output=True,
    )
    return next(folder.glob("*.whl"))


def the_repository(_):
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [a_wheel, *long(the_repository)])
def test_the_demo_runs_beside_someone_elses_models_and_flows(source, tmp_path):
    environment = tmp_path / "environment"
    venv.create(environment)
    # The dependencies are borrowed by path, which leaves out the editable install of the checkout.
    next(environment.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin" / "python"
    install = [
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        source(tmp_path),
    ]
    subprocess.run(install, check=True, capture_output=True)
    elsewhere = tmp_path / "elsewhere"
    (elsewhere / "flows").mkdir(parents=True)
    for name in ("models.py", "flows/__init__.py"):
        (elsewhere / name).write_text("raise SystemExit('not ours')")
    home = subprocess.check_output([python, "-c", "import kpi; print(kpi.__file__)"], cwd=elsewhere, text=True)
    assert home.startswith(str(environment))

    done = subprocess.run([environment / "bin" / "wheelwatch", "demo"], cwd=elsewhere, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "41 rows in, 40 accepted, 1 quarantined" in done.stdout
    assert "Bogie 195902, 2012-01: 40.1 mm cut" in done.stdout
    assert "(simulated data)" in done.stdout
    assert done.stdout.index("Worst bogies") < done.stdout.index("Now the models") < done.stdout.index("hazard_change")
    assert "Traceback" not in done.stderr
