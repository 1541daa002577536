import pytest

import jaxei
from jaxei._files import text


@pytest.fixture
def read(tmp_path):
    """`jaxei.read` on a file with the given text or bytes."""

    def read(content, *column, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return jaxei.read(path, *column, **options)

    return read


@pytest.fixture
def small_pieces(monkeypatch):
    """A few thousand rows are then read as millions are: from a sample, and in many pieces."""
    monkeypatch.setattr(text, "BLOCK_BYTES", 8191)
    monkeypatch.setattr(text, "HEAD_LINES", 60)
    monkeypatch.setattr(text, "_SPREAD_LINES", 20)
