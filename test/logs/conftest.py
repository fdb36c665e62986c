import pytest
from logs.samples import read_file


@pytest.fixture
def read(tmp_path):
    def read(content, **choices):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, **choices)

    return read
