"""Collocation beside HARP, and triple collocation beside pytesmo."""

import sys

import numpy as np

from ndacc_lidar import methods
from tests.benchmarks.timing import (
    COMMAND,
    Line,
    at_most,
    best_seconds,
    duration,
    faster,
    whole_process,
)
from tests.support.outside import program
from tests.support.satellites import write_netcdf

_COLLOCATE = """
import pathlib, sys
import numpy as np
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.validation.collocation import Criteria, find_pairs
first, second, output = map(pathlib.Path, sys.argv[1:])
pairs = find_pairs(open_profiles(first).positions, open_profiles(second).positions, Criteria())
np.savetxt(output, np.transpose([pairs.first, pairs.second, pairs.distance_m]), "%.0f")
"""


def write_points(path, days, latitude, longitude):
    variables = {
        "datetime": (("time",), days, {"units": "days since 2000-01-01"}),
        "latitude": (("time",), latitude, {"units": "degree_north"}),
        "longitude": (("time",), longitude, {"units": "degree_east"}),
        "altitude": (("vertical",), [30.0], {"units": "km"}),
        "temperature": (("time", "vertical"), np.full((days.size, 1), 240, "f4"), {"units": "K"}),
    }
    write_netcdf(path, variables, {"Conventions": "HARP-1.0"})
    return path


def collocation(folder):
    generator, runs = np.random.default_rng(0), []
    lidar = write_points(
        folder / "lidar.nc", np.arange(1e3), np.full(1000, 44.0), np.full(1000, 6.0)
    )
    for count in (10**7, 10**6):
        satellite = write_points(
            folder / "satellite.nc",
            np.sort(generator.uniform(0, 1000, count)),
            np.degrees(np.arcsin(generator.uniform(-1, 1, count))),
            generator.uniform(-180, 180, count),
        )
        runs.append(
            whole_process(sys.executable, "-c", _COLLOCATE, lidar, satellite, folder / "ours")
        )
    limits = ("-d", "datetime 6 [h]", "-d", "point_distance 500 [km]")
    peer = whole_process(program("harpcollocate"), *limits, lidar, satellite, folder / "harp")
    assert len((folder / "harp").read_text().splitlines()) - 1 == len(np.loadtxt(folder / "ours"))
    work = "Collocating 1e3 nights with 1e6 points, whole process"
    yield faster(work, runs[1].seconds, "harpcollocate", peer.seconds, 5)
    measured = f"{runs[1].megabytes:.0f} MB; harpcollocate {peer.megabytes:.0f} MB"
    yield Line("Its peak memory", measured, "", True)
    yield at_most("1e7 points against 1e6", runs[0].seconds, runs[1].seconds, 10)
    arguments = (lidar, "--with", satellite, "-o", folder / "comparison", "--no-report")
    seconds = whole_process(COMMAND, "compare", *arguments).seconds
    yield Line("`compare --no-report` on the 1e6, with its statistics", duration(seconds), "", True)


def triple_collocation(folder):
    from pytesmo.metrics import tcol_metrics_with_bootstrapped_ci

    generator = np.random.default_rng(0)
    values = generator.normal(0, 3, (1000, 60)) + generator.standard_normal((3, 1000, 60))

    def peer():
        for level in np.ascontiguousarray(values.transpose(2, 0, 1)):
            tcol_metrics_with_bootstrapped_ci(*level, nsamples=1000)

    times = best_seconds(
        lambda: methods.triple_collocation(list(values), resamples=1000), peer, repeats=3
    )
    work = "Triple collocation, 60 levels, n = 1,000, 1,000 bootstraps"
    yield faster(work, times[0], "pytesmo", times[1], 10)
