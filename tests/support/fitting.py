"""The flow's model step without the flow, and the simulated fleet that several tests share."""

from datetime import date

from flows import fitting, steps
from wheelwatch import Scenario, simulate

SCENARIO = Scenario(seed=11, winter_hazard=0, operator_excess_mm={"OP-A": 1, "OP-B": 6, "OP-C": 1})
FLEET = simulate(SCENARIO)


def model_condition(workspace, as_of):
    """The half of the step that needs no sampler."""
    _, jobs = fitting.fit_jobs(workspace.folder, as_of)
    results = [job.run() for job in jobs if isinstance(job, fitting.ConditionJob)]
    if jobs:
        fitting.store_fits(workspace.folder, results, [], stamp="")


def fit(workspace, as_of=date.max):
    """Returns how each model was brought up to date."""
    stamp, jobs = fitting.fit_jobs(workspace.folder, as_of)
    fitting.store_fits(workspace.folder, [job.run() for job in jobs], [], stamp)
    steps.publish_snapshot(workspace.folder)
    return dict(workspace.table("fits").select("model", "method").rows())
