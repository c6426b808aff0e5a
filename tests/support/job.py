"""The flow's steps without Prefect, as a program that says which step it has reached, so it can be killed there."""

import sys
from datetime import date
from pathlib import Path

from alerts.delivery.send import send_due
from flows import fitting, steps
from flows.load import load
from flows.workspace import read_settings
from warehouse import migrate
from warehouse.database import open_warehouse
from warehouse.folder import Folder
from warehouse.ingest import inbox

AS_OF = date(2023, 1, 1)
STEPS = ["migrate", "load", "fit", "alert", "send", "publish"]


def run_job(workspace, reached=lambda step: None):
    reached("migrate")
    with open_warehouse(workspace):
        pass
    reached("load")
    load(workspace, as_of=AS_OF)
    reached("fit")
    stamp, jobs = fitting.fit_jobs(workspace, AS_OF)
    fitting.store_fits(workspace, [job.run() for job in jobs], [], stamp)
    reached("alert")
    steps.raise_alerts(workspace, AS_OF, {})
    reached("send")
    send_due(workspace, read_settings(workspace))
    reached("publish")
    steps.publish_snapshot(workspace)
    reached("done")


if __name__ == "__main__":
    import apprise  # noqa: F401  (imported now, so that a kill lands in the work and not in an import)
    import arviz_stats  # noqa: F401

    import schemas.checks.validation  # noqa: F401

    inbox.QUIET_SECONDS = 0
    migrate.MIGRATIONS = Path(sys.argv[2])
    run_job(Folder.at(sys.argv[1]), lambda step: print(step, flush=True))
