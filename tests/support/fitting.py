"""The flow's model step without the flow, and the simulated fleet that several tests share."""

from datetime import date

from flows import fitting, steps
from warehouse.database import open_warehouse
from wheelwatch import Scenario, simulate

SCENARIO = Scenario(seed=11, winter_hazard=0, operator_excess_mm={"OP-A": 1, "OP-B": 6, "OP-C": 1})
FLEET = simulate(SCENARIO)


def model_condition(workspace, as_of):
    """The half of the step that needs no sampler. Like the whole, it is left out when its inputs are as they were."""
    stamp, jobs = fitting.fit_jobs(workspace.folder, as_of)
    half_done = f"only the condition of {stamp}"
    with open_warehouse(workspace.folder) as db:
        if not jobs or db.state("fitted_with") == half_done:
            return
    results = [job.run() for job in jobs if isinstance(job, fitting.ConditionJob)]
    fitting.store_fits(workspace.folder, results, [], half_done)


def fit(workspace, as_of=date.max):
    """Returns how each model was brought up to date."""
    stamp, jobs = fitting.fit_jobs(workspace.folder, as_of)
    fitting.store_fits(workspace.folder, [job.run() for job in jobs], [], stamp)
    steps.publish_snapshot(workspace.folder)
    return dict(workspace.table("fits").select("model", "method").rows())
