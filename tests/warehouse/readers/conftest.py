import pytest

from schemas.settings import Settings
from warehouse.readers.parsing import ParsedFile


@pytest.fixture
def read(tmp_path):
    def reading(content, name="depot.csv", encoding="utf-8", **source):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return ParsedFile(path, Settings(sources={"depot": {"files": ["*"], **source}} if source else {}))

    return reading
