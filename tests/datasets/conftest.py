import pytest

from tests.datasets import loopback


@pytest.fixture
def server(tmp_path_factory, monkeypatch):
    """A loopback server of an empty folder, and an empty cache to download into."""
    monkeypatch.setenv("EEGDL_CACHE", str(tmp_path_factory.mktemp("downloads")))
    with loopback.serve(tmp_path_factory.mktemp("served")) as state:
        yield state
