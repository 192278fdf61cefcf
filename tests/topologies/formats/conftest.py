import pytest


@pytest.fixture
def file(tmp_path):
    """Writes a profile, and returns its path."""

    def write(text):
        (tmp_path / "day.csv").write_text(text, encoding="utf-8")
        return tmp_path / "day.csv"

    return write
