"""Run this module to keep a small workspace of the current stored format, with the tables that it gave."""

import shutil
import tempfile
from pathlib import Path

from flows import fitting
from schemas.tables import TABLES
from tests.support.alerting import AS_OF, alert_and_send, deep_cut
from tests.support.records import DATA, MALMBANAN, WHEELS_1250, load_rows, turning
from tests.support.servers import Webhook
from warehouse.migrate import format_version
from wheelwatch import Workspace

FORMATS = DATA / "formats"


def use_every_feature(workspace):
    workspace.load(MALMBANAN)
    made_up = {"date": "2012-05-01", "vehicle": "SIM-1", "bogie": "SIM-B1", "simulated": "yes"}
    load_rows(workspace, [turning(0, **made_up), turning(0, **made_up, side="right", qr_after_mm=26)], "first.csv")
    load_rows(workspace, [turning(0, **made_up, diameter_after_mm=1235.5)], "correction.csv")
    load_rows(workspace, [turning(0, **made_up, axle=2)], "wrong.csv")
    workspace.withdraw("wrong.csv", "another depot's", by="fixture")
    workspace.accept("first.csv", 3, "measured twice", by="fixture")
    workspace.retire("SIM-1", "sold", by="fixture")
    stamp, jobs = fitting.fit_jobs(workspace.folder, AS_OF)
    fitting.store_fits(workspace.folder, [job.run() for job in jobs], [], stamp)
    alert_and_send(workspace)
    workspace.acknowledge(deep_cut(workspace)["id"], "known", by="fixture")


if __name__ == "__main__":
    import os

    hook = Webhook().start()
    os.environ["FIXTURE_URL"] = hook.url
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder) / "kept" / "workspace"
        root.mkdir(parents=True)
        (root / "wheelwatch.toml").write_text(WHEELS_1250 + '[routes.hook]\nurl = "${FIXTURE_URL}"\n')
        kept = Workspace(root)
        use_every_feature(kept)
        (root.parent / "tables").mkdir()
        for name in TABLES:
            kept.table(name).write_parquet(root.parent / "tables" / f"{name}.parquet")
        current = {"manifest.json", *(part.file for part in kept.snapshot().manifest.parts())}
        for path in [*root.glob("locks/*"), *root.parent.glob("*.csv"), *root.glob("snapshot/*")]:
            if path.name not in current:
                path.unlink()
        print(shutil.make_archive(str(FORMATS / f"{format_version():04}"), "zip", root.parent))
    hook.stop()
