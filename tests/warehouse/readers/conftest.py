import pytest

from schemas.settings import Settings
from warehouse.readers.parsing import Reading


@pytest.fixture
def read(tmp_path):
    def reading(content, name="depot.csv", encoding="utf-8", **source):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return Reading(path, Settings(sources={"depot": {"files": ["*"], **source}} if source else {}))

    return reading
