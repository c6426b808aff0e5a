"""The flow's model step without the flow, and the simulated fleet that several tests share."""

from datetime import date

from flows import steps
from wheelwatch import Scenario, simulate

SCENARIO = Scenario(seed=11, winter_hazard=0, operator_excess_mm={"OP-A": 1, "OP-B": 6, "OP-C": 1})
FLEET = simulate(SCENARIO)


def fit(workspace, as_of=date.max):
    """Returns how each model was brought up to date."""
    stamp, jobs = steps.fit_jobs(workspace.folder, as_of)
    steps.store_fits(workspace.folder, [job.run() for job in jobs], [], stamp)
    steps.publish_snapshot(workspace.folder)
    return dict(workspace.table("fits").select("model", "method").rows())
