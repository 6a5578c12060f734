"""A real Dask scheduler and two workers, all on the loopback interface."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.workflows.batch import batch, dispatch, pools
from tests.support.archives import assert_same_products
from tests.support.outside import peer, program

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(folder, *arguments):
    command = [program("dask"), *arguments, *LOOPBACK]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address, the scheduler and the workers. The tests below wear it down in order."""
    distributed, folder = peer("distributed"), tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            dask(folder, "scheduler", "--port", "0", "--scheduler-file", file)
        )
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        options = "--no-nanny", "--nthreads", "2", "--local-directory", folder
        workers = [stack.enter_context(dask(folder, "worker", address, *options)) for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def test_a_cluster_gives_the_local_results(run, cluster, finished, tmp_path, monkeypatch):
    station, raw, reference = finished
    monkeypatch.chdir(station.parent)
    outcome = run(
        "batch", station.name, raw.name, "-o", tmp_path, "--no-report", "--scheduler", cluster[0]
    )
    assert outcome.status == 0
    assert_same_products(tmp_path, reference)
    assert (tmp_path / "index.csv").read_text() == (reference / "index.csv").read_text()


def test_workers_with_other_code_are_refused(cluster, finished, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "software_digest", lambda: "other code")
    with pytest.raises(SettingsError, match="a worker runs other code"):
        batch(*finished[:2], tmp_path, scheduler=cluster[0])


def test_a_worker_killed_midway_changes_nothing(cluster, finished, tmp_path):
    (address, _, workers), (station, raw, reference) = cluster, finished

    def kill_one(task, done, total):
        if (task, done) == ("nights", 5):
            workers[0].kill()

    summary = batch(station, raw, tmp_path, scheduler=address, report=False, progress=kill_one)
    assert workers[0].poll() is not None
    assert not summary.failed
    assert_same_products(tmp_path, reference)


def test_a_lost_scheduler_ends_the_run(cluster, finished, tmp_path, monkeypatch):
    address, scheduler, _ = cluster
    monkeypatch.setattr(pools, "_CONNECT_TIMEOUT_S", 3)

    def kill_it(task, done, total):
        if (task, done) == ("nights", 1):
            scheduler.kill()

    with pytest.raises(DataError, match="run again to resume"):
        batch(*finished[:2], tmp_path, scheduler=address, report=False, progress=kill_it)


def test_an_address_without_a_scheduler_gets_one_line(run, finished, tmp_path, monkeypatch):
    peer("distributed")
    monkeypatch.setattr(pools, "_CONNECT_TIMEOUT_S", 0.2)
    with closing(socket.socket()) as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        outcome = run("batch", *finished[:2], "-o", tmp_path / "out", "--scheduler", address)
    assert (outcome.status, outcome.messages.count("\n")) == (2, 1)
    assert "no Dask scheduler answers" in outcome.messages
