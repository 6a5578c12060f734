"""Simulated archives of raw files, and comparisons of what a batch makes of them."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ndacc_lidar.formats.products import read_product
from ndacc_lidar.formats.raw.licel import licel_name, write_licel
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.simulation.night import simulate_night
from tests.support.products import assert_same

FIRST_NIGHT = date(2009, 3, 13)

#: The nights run across midnight UTC, and across midnight at the station.
STATION = """\
[station]
name = "Simulated"
latitude_deg = 43.93
longitude_deg = 5.71
altitude_m = 650

[retrieval]
bin_width_m = 900

[simulation]
start = 2009-03-13T22:30:00
records = 4
raw_bin_width_m = 300
noise = false

[[channel]]
name = "rayleigh"
dataset = "BC0"
emitted_nm = 355
received_nm = 355
dead_time_ns = 4.0
bottom_km = 35
"""


def night(number):
    return FIRST_NIGHT + timedelta(number)


def write_archive(folder, night_count, station_text=STATION):
    """A station file, and raw files in folders by UTC day, which cut each night in two."""
    folder.mkdir(parents=True, exist_ok=True)
    station = folder / "station.toml"
    station.write_text(station_text)
    expected = list(simulate_night(read_settings(station)).records())
    for number in range(night_count):
        random, later = np.random.default_rng(number), timedelta(number)
        for record in expected:
            drawn = with_noise(record, random)
            drawn = replace(drawn, start=record.start + later, stop=record.stop + later)
            day = folder / "raw" / f"{drawn.start:%Y/%m%d}"
            day.mkdir(parents=True, exist_ok=True)
            write_licel(day / licel_name(drawn.stop), drawn)
    return station, folder / "raw"


def with_noise(record, random):
    datasets = {
        name: replace(dataset, counts=random.poisson(dataset.counts))
        for name, dataset in record.datasets.items()
    }
    return replace(record, datasets=datasets)


def products_in(output):
    """The netCDF products that a reader of the folder finds, by relative path."""
    return {str(path.relative_to(output)): path for path in sorted(output.glob("[0-9]*/*.nc"))}


def assert_same_products(output, reference):
    found, expected = products_in(output), products_in(reference)
    assert list(found) == list(expected) != []
    for name, path in expected.items():
        assert_same(read_product(found[name]), read_product(path), name)
