"""The demonstration: real Malmbanan records, and two simulated fleets with faults planted in them."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from models.progress import report
from models.simulation import HazardShift, Scenario, WearShift, simulate
from schemas.errors import UsageError
from warehouse.folder import Folder

if TYPE_CHECKING:
    from flows.steps import RunResult

SCENARIO = Scenario(seed=1, faults=12, deep_cut_share=0.006, shift=HazardShift(date(2025, 7, 1)))
# Its flanges wear faster from March 2025 on, so some are near their limit when the records end.
METRO = Scenario(
    seed=5,
    kind="metro",
    vehicles=24,
    years=3,
    start=date(2023, 1, 1),
    prefix="METRO",
    flange_margin_mm=0.2,
    wear_shift=WearShift(date(2025, 3, 1), 2.2),
)
REAL_RECORDS = Path(__file__).parents[1] / "data" / "malmbanan_records.csv"

_HEADING = "# The workspace of `wheelwatch demo`."
_SETTINGS = f"""{_HEADING}

[alerts]
history_after_days = 9999  # so that the cuts of years ago show as open alerts

# Real lathe records of Iron Ore Line locomotives, published by Lin & Asplund (2014) and Lin (2014).
[fleets.malmbanan]
vehicles = ["1??"]
feed_ended = true
new_diameter_mm = 1250
scrap_diameter_mm = 1150

[fleets.simulated]
vehicles = ["SIM-*"]
new_diameter_mm = 1250
scrap_diameter_mm = 1150

# Simulated too. The page opens on it.
[fleets.metro]
vehicles = ["METRO-*"]
new_diameter_mm = 840
scrap_diameter_mm = 770

[targets.shallow_cuts]
kpi = "cut_mm"
fleets = ["metro"]
window_days = 180
max = 7

[targets.clean_records]
kpi = "quality_score"
fleets = ["metro", "simulated"]
min = 95
"""


def prepare_demo(workspace: Folder) -> list[Path]:
    """Write the settings and the simulated records, and return the files to load."""
    settings = workspace.settings_file
    if settings.exists() and not settings.read_text(encoding="utf-8").startswith(_HEADING):
        raise UsageError(
            f"{workspace.root} is a workspace of your own, and the demo would mix simulated records into it. "
            "Choose another folder."
        )
    workspace.root.mkdir(parents=True, exist_ok=True)
    if not settings.exists():
        settings.write_text(_SETTINGS, encoding="utf-8")
    files = {workspace.root / "simulated_fleet.csv": SCENARIO}
    if "[fleets.metro]" in settings.read_text(encoding="utf-8"):  # an earlier release's demo has no fleet for it
        files[workspace.root / "simulated_metro.csv"] = METRO
    for path, scenario in files.items():
        if not path.exists():
            write_simulation(scenario, path, workspace.root)
    return [REAL_RECORDS, *files]


def finish_demo(workspace: Folder, is_first: bool) -> "RunResult":
    """The rest of the job, once the files are loaded. The first time, the models compile while Prefect starts."""
    from flows.launch import run

    return run(workspace, as_of=SCENARIO.end, meanwhile=_compile_the_models if is_first else lambda: None)


def _compile_the_models() -> None:
    report("Compiling the lifetime models")
    from models.lifetime.frailty.sampler import compile_ahead

    compile_ahead()


def write_simulation(scenario: Scenario, path: Path, truth_folder: Path) -> tuple[int, Path]:
    """Write the records, and the list of what was planted. Returns the rows and that list's path."""
    report("Simulating the fleet")
    fleet = simulate(scenario)
    planted = truth_folder / f"{path.stem}_planted.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    fleet.planted.write_csv(planted)
    if path.suffix == ".parquet":
        fleet.records.write_parquet(path)
    else:
        fleet.records.write_csv(path)
    return fleet.records.height, planted
