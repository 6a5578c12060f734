"""A night from its files: the real Granada one, and simulated ones of two lengths."""

import sys
import tarfile

from ndacc_lidar import read_settings, simulate
from ndacc_lidar.workflows.process import process_to_folder
from tests.benchmarks.timing import COMMAND, Line, at_most, best_seconds, faster, whole_process
from tests.support.outside import SAMPLE, real_file
from tests.support.stations import GRANADA_STATION

_PEER = """
import pathlib, sys
from atmospheric_lidar.licel import LicelFile
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    LicelFile(str(path), use_id_as_name=True).channels["BC2"].raw_data
"""


def granada(folder):
    with tarfile.open(real_file("licel/granada-2022-08-08.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    station, raw, output = folder / "granada.toml", folder / "night", folder / "out"
    station.write_text(GRANADA_STATION)
    ours = whole_process(COMMAND, "process", station, raw, "-o", output, "--no-report")
    peer = whole_process(sys.executable, "-c", _PEER, raw, repeats=2)
    work = "`process --no-report`, Granada, whole process"
    yield faster(work, ours.seconds, "atmospheric-lidar reading", peer.seconds, 5)
    measured = f"{ours.megabytes:.0f} MB; atmospheric-lidar {peer.megabytes:.0f} MB"
    yield Line("Its peak memory", measured, "under 400 MB", ours.megabytes < 400)

    def read_bytes():
        for path in raw.iterdir():
            path.read_bytes()

    times = best_seconds(
        lambda: process_to_folder(station, raw, output, report=False), read_bytes, repeats=15
    )
    yield at_most("The same in a running process, against reading the files' bytes", *times, 5)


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
