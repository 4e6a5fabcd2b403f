import pytest

from pipeline.io.reading import ReadOptions, read_table


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes a file into the test's own working folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save


@pytest.fixture
def read(save):
    """Writes a file and reads it back as a table."""
    return lambda name, content, expected=(), **keys: read_table(
        save(name, content), ReadOptions(**keys), expected=expected
    )
