"""Averaging and comparing an archive of products: the sample's, dated a day apart."""

import shutil

import h5py
import numpy as np

from ndacc_lidar.workflows.process import process_to_folder
from tests.benchmarks.timing import COMMAND, Line, duration, in_turns
from tests.support.outside import SAMPLE
from tests.support.satellites import write_netcdf

_COUNT, _DAY_S = 3000, 86_400
_MOST_SECONDS = {"average": 13e-3 / 3, "compare": 19e-3 / 3}


def products(folder):
    processed = process_to_folder(
        SAMPLE / "station.toml", SAMPLE / "raw", folder, formats="netcdf", report=False
    )
    (archive := folder / "archive").mkdir()
    for day in range(_COUNT):
        with h5py.File(shutil.copy(processed.files[0], archive / f"{day}.nc"), "r+") as file:
            for name in ("time", "time_bounds"):
                file[name][...] += _DAY_S * day
    satellite = _overpasses(folder / "satellite.nc", processed.products[0])
    output = ("-o", folder / "out", "--no-report")
    runs = in_turns(
        (COMMAND, "average", archive, *output),
        (COMMAND, "compare", archive, "--with", satellite, *output),
        output=folder / "out",
        repeats=2,
    )
    for (name, most), run in zip(_MOST_SECONDS.items(), runs, strict=True):
        each = run.seconds / _COUNT
        measured = f"{duration(each)} a product; {run.megabytes:.0f} MB"
        yield Line(f"`{name}` on {_COUNT:,} products", measured, duration(most), each <= most)


def _overpasses(path, product):
    """One noisy profile over the station on each of those days."""
    (profile,), station = product.profiles, product.settings.station
    altitude_m = np.arange(20e3, 80e3, 2e3)
    air_k = np.interp(altitude_m, profile.altitude_m, profile.temperature_k)
    temperature_k = np.random.default_rng(0).normal(air_k, 3, (_COUNT, air_k.size))
    days = profile.time.timestamp() / _DAY_S + np.arange(_COUNT)
    variables = {
        "datetime": (("time",), days, {"units": "days since 1970-01-01"}),
        "latitude": (("time",), np.full(_COUNT, station.latitude_deg), {"units": "degree_north"}),
        "longitude": (("time",), np.full(_COUNT, station.longitude_deg), {"units": "degree_east"}),
        "altitude": (("vertical",), altitude_m, {"units": "m"}),
        "temperature": (("time", "vertical"), temperature_k, {"units": "K"}),
    }
    write_netcdf(path, variables, {"Conventions": "HARP-1.0"})
    return path
