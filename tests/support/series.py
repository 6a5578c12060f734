"""Nine simulated years of a lidar with a known bias and drift, and satellites that have neither.

``python -m tests.support.series sample_data/series`` writes the sample anew.
"""

import gzip
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np

from tests.support import satellites
from tests.support.satellites import unix

LATITUDE_DEG, LONGITUDE_DEG = 43.93, 5.71
YEAR_S = 365.25 * 86400
#: The lidar is too warm by the bias at the central time.
BIAS_K, DRIFT_K_PER_DECADE, CENTRAL_TIME_S = 1.5, 2.0, unix("2021-07-01")
LIDAR_ALTITUDE_M = np.arange(22e3, 72.1e3, 1e3)
MLS_ALTITUDE_M = satellites.altitude_at(satellites.MLS_PRESSURE_HPA)

_MEAN_KM = (0, 11, 20, 32, 47, 51, 71, 86, 100, 130)
_MEAN_K = (288, 217, 217, 229, 271, 271, 215, 187, 195, 400)


def night_times_s():
    """One night a month, at 01:00 UTC."""
    months = np.arange("2017-01", "2026-01", dtype="datetime64[M]").astype("datetime64[s]")
    days = np.random.default_rng(1).integers(0, 28, months.size)
    return months.astype(float) + days * 86400 + 3600


def overpass_times_s():
    """The third of the nights for which there are satellite files."""
    threes = night_times_s().reshape(-1, 3)
    return threes[np.arange(len(threes)), np.random.default_rng(2).integers(0, 3, len(threes))]


def lidar_error_k(time_s):
    return BIAS_K + DRIFT_K_PER_DECADE * (time_s - CENTRAL_TIME_S) / (10 * YEAR_S)


def truth_k(time_s, altitude_m):
    """A mean profile, a seasonal cycle, and waves that are new each night. There is no trend."""
    random = np.random.default_rng(int(time_s // 86400))
    km = np.asarray(altitude_m) / 1e3
    mean = np.interp(km[..., None] + np.linspace(-4, 4, 17), _MEAN_KM, _MEAN_K).mean(axis=-1)
    season = -8 * np.cos(2 * np.pi * time_s / YEAR_S) * np.clip((62 - km) / 15, -1.5, 1)
    waves = sum(
        random.normal() * np.sin(2 * np.pi * km / length + random.uniform(0, 2 * np.pi))
        for length in (14, 23, 45)
    )
    return mean + season + waves * np.exp(np.minimum(km, 90) / 70)


def gaussian_rows(altitude_m, fwhm_m):
    """Smoothing weights that sum to one in each row."""
    distance = (altitude_m[:, None] - altitude_m) / np.reshape(fwhm_m, (-1, 1))
    rows = np.exp(-4 * np.log(2) * distance**2) * np.abs(np.gradient(altitude_m))
    return rows / rows.sum(axis=1, keepdims=True)


def smooth_noise(random, smoothing, count):
    """Rows of noise with unit variance."""
    return (
        random.normal(size=(count, len(smoothing)))
        @ smoothing.T
        / np.linalg.norm(smoothing, axis=1)
    )


MLS_KERNEL = gaussian_rows(
    MLS_ALTITUDE_M, np.interp(MLS_ALTITUDE_M, [30e3, 50e3, 65e3, 90e3], [4e3, 7e3, 7e3, 12e3])
)


def write_table(path, time_s, altitude_m, values, uncertainty=None, place=None):
    """A plain table of (profile, level) values; NaN leaves the row out."""
    time_s = np.atleast_1d(time_s)
    latitude, longitude = (
        np.broadcast_to(part, time_s.shape) for part in place or (LATITUDE_DEG, LONGITUDE_DEG)
    )
    shape = (time_s.size, np.shape(altitude_m)[-1])
    lines = ["time,latitude,longitude,altitude_km,temperature_k"]
    lines[0] += "" if uncertainty is None else ",uncertainty_k"
    altitude_m, values = np.broadcast_to(altitude_m, shape), np.broadcast_to(values, shape)
    for row, level in zip(*np.nonzero(np.isfinite(values)), strict=True):
        line = f"{np.datetime64(round(time_s[row]), 's')}Z,{latitude[row]:g},{longitude[row]:g},"
        line += f"{altitude_m[row, level] / 1e3:g},{values[row, level]:.2f}"
        if uncertainty is not None:
            line += f",{np.broadcast_to(uncertainty, shape)[row, level]:.2f}"
        lines.append(line)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def write_lidar(path):
    time_s = night_times_s()
    noise_k = np.round(0.3 + 0.2 * np.exp((LIDAR_ALTITUDE_M - 45e3) / 12e3), 2)
    values = np.array([truth_k(time, LIDAR_ALTITUDE_M) + lidar_error_k(time) for time in time_s])
    values += noise_k * np.random.default_rng(3).normal(size=values.shape)
    write_table(path, time_s, LIDAR_ALTITUDE_M, values, noise_k)
    path.write_text("# Simulated data\n" + path.read_text())
    return path


def overpass(random, time_s, spacing_deg, step_s):
    """Times and places of two scans near the station; they see the same air as the lidar."""
    along = random.uniform(-1.5, 0.5) + np.arange(2)
    latitude = LATITUDE_DEG + spacing_deg * along
    longitude = LONGITUDE_DEG + random.uniform(-4, 4) - 0.3 * spacing_deg * along
    return time_s + np.round(random.uniform(0, 5400) + step_s * along + 120), latitude, longitude


def write_mls_night(folder, time_s, random):
    # The least-squares lines through the truth, which is how MLS represents a profile.
    fine_m = np.linspace(MLS_ALTITUDE_M[0], MLS_ALTITUDE_M[-1], 1300)
    lines = np.transpose([np.interp(fine_m, MLS_ALTITUDE_M, node) for node in np.eye(55)])
    fitted = np.linalg.solve(lines.T @ lines, lines.T @ truth_k(time_s, fine_m))
    a_priori = np.interp(MLS_ALTITUDE_M / 1e3, _MEAN_KM, _MEAN_K)
    precision = np.interp(MLS_ALTITUDE_M, [30e3, 50e3, 65e3, 90e3], [0.6, 1.2, 2.5, 3.6])
    values = a_priori + MLS_KERNEL @ (fitted - a_priori)
    values = values + precision * smooth_noise(random, MLS_KERNEL, 2)
    where = overpass(random, time_s, 1.5, 25)
    satellites.write_mls(
        folder, *where, lambda _: values, APriori=a_priori, L2gpPrecision=precision
    )


def write_saber_night(folder, time_s, random):
    def measured(altitude_m):
        smoothing = gaussian_rows(altitude_m, 2e3)
        noise_k = np.interp(altitude_m, [30e3, 60e3, 80e3, 100e3], [0.4, 0.7, 1.8, 6.7])
        return smoothing @ truth_k(time_s, altitude_m) + noise_k * smooth_noise(
            random, smoothing, 2
        )

    path = satellites.write_saber(folder, *overpass(random, time_s, 3, 55), measured)
    with netCDF4.Dataset(path, "a") as file:
        file.comment = "Simulated data"
    # NASA's archive serves orbit files in this form.
    path.with_suffix(".nc.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    path.unlink()


def _label_and_shrink(path):
    """Rewrite an HDF5 file with the compact structures of HDF5 1.8, which halves a small one."""
    bulky = path.rename(path.with_suffix(".old"))
    with h5py.File(bulky) as old, h5py.File(path, "w", libver=("v108", "v108")) as new:

        def copy(name, item):
            if isinstance(item, h5py.Group):
                made = new.create_group(name)
            else:
                made = new.create_dataset(name, data=item[()], track_times=False)
            made.attrs.update(item.attrs)

        old.visititems(copy)
        new.attrs["comment"] = np.bytes_("Simulated data")
    bulky.unlink()


def write_series(folder):
    write_lidar(folder / "lidar.csv")
    random = np.random.default_rng(4)
    for time_s in overpass_times_s():
        write_mls_night(folder / "mls", time_s, random)
        write_saber_night(folder / "saber", time_s, random)
    for path in list(folder.glob("mls/*.he5")):
        _label_and_shrink(path)
    satellites.write_mls_kernel(folder / "mls", MLS_KERNEL)


if __name__ == "__main__":
    write_series(Path(sys.argv[1]))
