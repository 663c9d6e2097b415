import pytest


@pytest.fixture
def write(tmp_path):
    """Save text as a file and give its path."""

    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write
