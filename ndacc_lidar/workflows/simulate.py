"""Writing a simulated night: Licel files and the true profile."""

from dataclasses import replace
from datetime import timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.raw.licel import licel_name, write_licel
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.records import Record
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.simulation.night import middle_of, simulate_night
from ndacc_lidar.simulation.truth import Truth
from ndacc_lidar.simulation.visitor import visitor_table
from ndacc_lidar.workflows.retrieve import read_surroundings

_LABEL = "The raw files and tables here were SIMULATED by ndacc-lidar. They are not measurements.\n"
_TRUTH_TOP_M, _SONDE_TOP_M = 125e3, 30e3
#: Tables keep every so many of the truth's 10 m levels.
_TABLE_STRIDE = 5


def simulate(station: PathLike | Settings | None, output: PathLike) -> None:
    """Write the raw files of a simulated night into ``raw/``, and its true air into ``truth.csv``.

    Parameters
    ----------
    station
        A station file or its ``Settings``, whose ``[simulation]`` table or its defaults describe
        the night. With None, an example ``station.toml`` and its ``sonde.csv`` are written and
        used, and ``visitor.csv`` holds a second lidar's profiles of the same night, to compare
        with.
    output
        The folder.

    Examples
    --------
    >>> ndacc_lidar.simulate("example/station.toml", "again")
    """
    output = Path(output)
    with staged(output) as staging:
        settings = _write_example(staging) if station is None else read_settings(station)
        time = middle_of(settings)
        settings = settings.for_night(night_of(time, settings.station.longitude_deg))
        night = simulate_night(settings, read_surroundings(settings, time))
        (staging / "raw").mkdir()
        for record in night.records():
            written = _as_written(settings, record)
            write_licel(staging / "raw" / licel_name(written.stop), written)
        _write_profile(staging / "truth.csv", night.truth, _TRUTH_TOP_M)
        if station is None:
            write_csv(staging / "visitor.csv", visitor_table(night))
        (staging / "SIMULATED.txt").write_text(_LABEL, encoding="utf-8")
        _require_nothing_lost(staging, output)


def _write_example(folder: Path) -> Settings:
    path = folder / "station.toml"
    path.write_bytes(files("ndacc_lidar.simulation").joinpath("example.toml").read_bytes())
    settings = read_settings(path)
    # The sonde is the calm atmosphere on which the night's waves will be laid.
    tables = settings.to_tables()
    tables["ancillary"]["profiles"], tables["simulation"]["wave_amplitude_k"] = [], 0
    calm = simulate_night(Settings.from_tables(tables)).truth
    _write_profile(folder / "sonde.csv", calm, _SONDE_TOP_M)
    return settings


def _as_written(settings: Settings, record: Record) -> Record:
    """On the station's clock, in whole counts.

    Rounding the running sum keeps a noiseless background of under one count a bin.
    """
    offset = timedelta(hours=settings.station.utc_offset_h)
    datasets = {
        name: replace(dataset, counts=np.diff(np.rint(np.cumsum(dataset.counts)), prepend=0))
        for name, dataset in record.datasets.items()
    }
    return replace(
        record, start=record.start + offset, stop=record.stop + offset, datasets=datasets
    )


def _write_profile(path: Path, truth: Truth, top_m: float) -> None:
    rows = slice(0, np.searchsorted(truth.altitude_m, top_m, side="right"), _TABLE_STRIDE)
    columns = {
        "altitude_m": truth.altitude_m[rows],
        "pressure_hpa": truth.pressure_pa[rows] / 100,
        "temperature_k": truth.temperature_k[rows].round(4),
    }
    write_csv(path, columns)


def _require_nothing_lost(staging: Path, output: Path) -> None:
    """Never replace a user's files, nor mix two nights in one ``raw`` folder."""
    simulated_before = (output / "SIMULATED.txt").exists()
    for path in (*output.glob("raw/*"), *(output / path.name for path in staging.glob("*.*"))):
        new = staging / path.relative_to(output)
        replaceable = simulated_before and new.exists()
        if path.name == "station.toml" and path.is_file():
            replaceable = path.read_bytes() == new.read_bytes()
        if path.exists() and not replaceable:
            raise SettingsError(f"{path} is in the way; remove it or choose another folder")
