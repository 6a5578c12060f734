from concurrent.futures import Future

import pytest

from ndacc_lidar.workflows.batch import batch
from tests.support.archives import write_archive


class InlinePool:
    """Runs each call at once in this process, which spares a test the start of workers."""

    deaths = ()

    def size(self):
        return 1

    def submit(self, call):
        future = Future()
        future.set_result(call())
        return future

    def close(self):
        pass


@pytest.fixture
def inline(monkeypatch):
    monkeypatch.setattr("ndacc_lidar.workflows.batch.run.open_pool", lambda *_: InlinePool())


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Station file, raw folder and the output of an undisturbed run on two local workers."""
    folder = tmp_path_factory.mktemp("archive")
    station, raw = write_archive(folder, 16)
    assert not batch(station, raw, folder / "out", workers=2, report=False).failed
    return station, raw, folder / "out"
