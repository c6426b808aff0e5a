"""Costly work on workspaces that is done once, and shared among the tests and among pytest's workers."""

import shutil

from filelock import FileLock

from warehouse import migrate
from warehouse.folder import Folder
from wheelwatch import Workspace


class Templates:
    """Folders that are each built by the first test that asks. Copy one before changing it."""

    def __init__(self, root):
        self._root = root

    def folder(self, name, build):
        folder, draft = self._root / name, self._root / f"{name}-draft"
        with FileLock(folder.with_suffix(".lock")):
            if not folder.exists():
                shutil.rmtree(draft, ignore_errors=True)  # of a build that failed
                draft.mkdir()
                build(draft)
                draft.rename(folder)
        return folder

    def workspace(self, name, settings, fill):
        def build(root):
            Folder(root).settings_file.write_text(settings, encoding="utf-8")
            fill(Workspace(root))

        return Workspace(self.folder(name, build))


def migrating_once(templates):
    """A `migrate` that copies a new warehouse from the first that the real one made. Upgrades are all its own."""
    released = migrate.MIGRATIONS

    def copy_or_migrate(workspace, connect):
        is_new = not any(path.exists() for path in (workspace.database, migrate.log_of(workspace.database)))
        if is_new and released == migrate.MIGRATIONS:
            empty = Folder(templates.folder("empty", lambda root: migrate.migrate(Folder(root), connect)))
            shutil.copyfile(empty.database, workspace.database)
            shutil.copyfile(migrate.marker(empty), migrate.marker(workspace))
        migrate.migrate(workspace, connect)

    return copy_or_migrate
