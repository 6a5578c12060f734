"""Fixtures that all tests share."""

import os
import tarfile
from typing import NamedTuple

import pytest
from hypothesis import settings

from ndacc_lidar.cli.main import main
from tests.support.outside import real_file

# The tests' workers fill the cores already, and NumPy is not loaded yet.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every real file and peer program, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr[-1]}"
    return report


class Outcome(NamedTuple):
    status: int
    output: str
    messages: str


@pytest.fixture
def run(capsys):
    """Run ``ndacc-lidar`` with these arguments in this process."""

    def run_command(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return run_command


@pytest.fixture(scope="session")
def granada(tmp_path_factory):
    """A folder with the real Granada files, in ``night`` and ``day-and-dusk``."""
    archive = real_file("licel/granada-2022-08-08.tar.xz")
    folder = tmp_path_factory.mktemp("granada")
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return folder
