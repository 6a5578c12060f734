"""A night from its files: the real Granada one, and simulated ones of two lengths."""

import sys
import tarfile
from functools import partial

from ndacc_lidar import read_settings, simulate
from ndacc_lidar.workflows.process import process_to_folder
from tests.benchmarks.timing import (
    COMMAND,
    Line,
    at_most,
    best_seconds,
    faster,
    in_turns,
    whole_process,
)
from tests.support.outside import SAMPLE, real_file
from tests.support.stations import GRANADA_STATION

_PEER = """
import pathlib, sys
from atmospheric_lidar.licel import LicelFile
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    LicelFile(str(path), use_id_as_name=True).channels["BC2"].raw_data
"""
_PEERS_WORK = "atmospheric-lidar reading"
_NIGHTS = 8


def _granada(folder):
    """The night's folder, and two station files for it."""
    with tarfile.open(real_file("licel/granada-2022-08-08.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    raw = folder / "night"
    stations = {"hand-written": folder / "written.toml", "drafted": folder / "drafted.toml"}
    stations["hand-written"].write_text(GRANADA_STATION)
    whole_process(COMMAND, "init", raw, "-o", stations["drafted"], repeats=1)
    return raw, stations


def granada(folder):
    """Whole commands, beside a peer that only reads the files."""
    raw, stations = _granada(folder)
    output = folder / "out"
    cases = {"`init` with its calibration": ((COMMAND, "init", raw, "-o", output / "new.toml"), 1)}
    for kind, station in stations.items():
        process = (COMMAND, "process", station, raw, "-o", output)
        cases[f"`process`, {kind} station file"] = process, 4
        cases[f"`process --no-report`, {kind}"] = (*process, "--no-report"), 7
    commands = [command for command, _ in cases.values()]
    peer, *runs = in_turns((sys.executable, "-c", _PEER, raw), *commands, output=output, repeats=5)
    for (work, (_, times)), run in zip(cases.items(), runs, strict=True):
        yield faster(work, run.seconds, _PEERS_WORK, peer.seconds, times)
    megabytes = max(run.megabytes for run in runs)
    measured = f"{megabytes:.0f} MB; atmospheric-lidar {peer.megabytes:.0f} MB"
    yield Line("The highest peak of memory among these", measured, "under 400 MB", megabytes < 400)


def granada_batch(folder):
    """What each further night adds, as a real archive starts its workers once in thousands."""
    raw, stations = _granada(folder)
    archive, output = _repeated(raw, folder / "archive"), folder / "out"
    commands = [
        (COMMAND, "batch", station, nights, "-o", output, "--workers", 1)
        for station in stations.values()
        for nights in (archive, raw)
    ]
    peer, *runs = in_turns((sys.executable, "-c", _PEER, raw), *commands, output=output)
    for kind, many, one in zip(stations, runs[::2], runs[1::2], strict=True):
        seconds = (many.seconds - one.seconds) / (_NIGHTS - 1)
        yield faster(
            f"`batch` with reports, {kind}, a night", seconds, _PEERS_WORK, peer.seconds, 10
        )
    megabytes = max(run.megabytes for run in runs)
    yield Line("A worker's peak memory", f"{megabytes:.0f} MB", "under 400 MB", megabytes < 400)


def _repeated(raw, archive):
    """An archive of the same night on later dates, as names and headers give them."""
    archive.mkdir()
    for path in raw.iterdir():
        content = path.read_bytes()
        for later in range(_NIGHTS):
            name = f"{path.name[:5]}{int(path.name[5:7]) + later:02d}{path.name[7:]}"
            moved = content.replace(path.name.encode(), name.encode(), 1)
            for day in (9, 8):
                moved = moved.replace(b"%02d/08/2022" % day, b"%02d/08/2022" % (day + later), 2)
            (archive / name).write_bytes(moved)
    return archive


def running_process(folder):
    raw, stations = _granada(folder)

    def read_bytes():
        for path in raw.iterdir():
            path.read_bytes()

    for kind, station in stations.items():
        night = partial(process_to_folder, station, raw, folder / "out", report=False)
        work = f"The night in a running process, {kind}, against reading its bytes"
        yield at_most(work, *best_seconds(night, read_bytes, repeats=15), 5)


def record_scaling(folder):
    station = SAMPLE / "station.toml"
    settings, times, memory = read_settings(station), [], []
    for records in (4000, 400):
        simulation = settings.simulation.model_copy(update={"records": records})
        night = folder / str(records)
        simulate(settings.model_copy(update={"simulation": simulation}), night)
        arguments = (station, night / "raw", night / "out")
        times += best_seconds(lambda given=arguments: process_to_folder(*given, report=False))
        run = whole_process(COMMAND, "process", *arguments[:2], "-o", arguments[2], "--no-report")
        memory.append(run.megabytes)
    yield at_most("A night of 4,000 records against one of 400", *times, 12)
    measured = "{:.0f} MB against {:.0f} MB".format(*memory)
    yield Line("Their peak memory", measured, "flat (within 10 %)", memory[0] < 1.1 * memory[1])
