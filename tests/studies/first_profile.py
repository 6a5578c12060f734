"""What the station file that init writes makes of simulated nights: the figures in docs/budget.md.

    python -m tests.studies.first_profile [PART...] [--nights N]

The lidar is that of ``tests.support.faults``. init sees one five-hour night, and its file is used
unedited on all others.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

import ndacc_lidar
from ndacc_lidar.formats.products import write_product
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.cross_sections import cross_section
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.workflows.init.draft import init
from tests.support.faults import night_with, warm_layer
from tests.support.following import error_at_resolution
from tests.support.nights import exposure_of
from tests.support.outside import SAMPLE

ALTITUDES_M = np.arange(15e3, 97e3, 500.0)
SHOWN_KM = (20, 30, 40, 50, 60, 70, 80, 85, 90, 92)
#: Above 60 km the longer of the two simulated waves has twice this amplitude.
_WAVES_K = 6
#: A child's peak of memory starts from its parent's, so the parent must be small.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"{used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1e3:.0f} MB of memory")
"""


def simulated(*planted, seed, records=2, **options):
    """A night with waves of 12 K, in air whose molar mass falls with height."""
    simulation = {"records": records, "wave_amplitude_k": _WAVES_K, **options.pop("simulation", {})}
    retrieval = {"molar_mass": "varying"}
    return night_with(*planted, seed=seed, simulation=simulation, retrieval=retrieval, **options)


def drafted_settings():
    """What init writes for a night that no part of the study uses."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "station.toml"
        init(list(simulated(seed=10**6, records=12).records()), path)
        return read_settings(path)


def profile_of(settings, night, change_air=lambda air: air):
    exposure = exposure_of(settings, night.records())
    air = change_air(build_atmosphere(settings, exposure.time))
    return retrieve(set_up(settings, exposure, Surroundings(air)))


def on_altitudes(profile, values):
    """At the nearest levels, as interpolation would smooth the noise."""
    nearest = np.abs(profile.altitude_m[:, None] - ALTITUDES_M).argmin(axis=0)
    return np.where(
        np.abs(profile.altitude_m[nearest] - ALTITUDES_M) < 200, values[nearest], np.nan
    )


def accuracy(settings, nights, **simulation):
    """(night, altitude) arrays, for air that is 12 K warmer or colder than the model at 100 km."""
    rows, tops_m = [], []
    for seed in range(nights):
        night = simulated(warm_layer(100, 40, 12 * (-1) ** seed), seed=seed, simulation=simulation)
        try:
            profile = profile_of(settings, night)
        except DataError:
            continue
        columns = (
            error_at_resolution(profile, night.truth),
            profile.temperature_budget.random,
            np.maximum(profile.resolution_fwhm_m, profile.resolution_cutoff_m),
        )
        rows.append([on_altitudes(profile, column) for column in columns])
        tops_m.append(profile.altitude_m[-1])
    error, noise, resolution_m = np.transpose(rows, (1, 0, 2))
    return {"error": error, "noise": noise, "resolution_m": resolution_m, "top_m": np.array(tops_m)}


def normalised_errors(settings, nights):
    """(night, altitude): error over combined uncertainty, when every input errs as stated."""
    generator, rows = np.random.default_rng(0), []
    for seed in range(nights):
        night = simulated(seed=seed, **_wrong_instrument(settings, generator))
        warmer_k, denser = generator.standard_normal(2) * (20, 0.05)

        def wrong(air, warmer_k=warmer_k, denser=denser):
            temperature_k, log_pressure = air.temperature_k + warmer_k, air.log_pressure + denser
            return replace(air, temperature_k=temperature_k, log_pressure=log_pressure)

        profile = profile_of(settings, night, wrong)
        ratio = error_at_resolution(profile, night.truth) / profile.temperature_budget.combined
        rows.append(on_altitudes(profile, ratio))
    return np.array(rows)


def _wrong_instrument(settings, generator):
    # An absorber's density acts only through its product with the cross section.
    factors = {
        ("air", "rayleigh_cm2"): 1 + 0.02 * generator.standard_normal(),
        ("O3", "o3_cm2"): np.prod(1 + [0.05, 0.1] * generator.standard_normal(2)),
        ("NO2", "no2_cm2"): np.prod(1 + [0.05, 0.1] * generator.standard_normal(2)),
    }
    cross_sections = [
        {"wavelength_nm": line}
        | {
            key: float(1e4 * factor * cross_section(gas, line, np.array([230.0]))[0])
            for (gas, key), factor in factors.items()
        }
        for line in (532, 607)
    ]
    names = {"BC0": "high", "BC1": "low", "BC2": "raman"}
    counters = {
        names[item.dataset]: {
            "dead_time_ns": max(
                0, generator.normal(item.dead_time_ns, 1e9 * item.dead_time_uncertainty_s)
            )
        }
        for item in settings.channels
    }
    return {"cross_section": cross_sections, **counters}


def window_errors(settings, nights, count=15):
    """Errors and uncertainties of 20-minute windows, and of each night's ``average`` of them.

    The waves have new phases in each window, and the air at the top is 20 K from the model's.
    """
    generator, windows, means = np.random.default_rng(1), [], []
    for number in range(nights):
        warming = warm_layer(100, 40, generator.normal(0, 20))
        airs = [
            simulated(
                warming, seed=number * count + index, records=1, simulation={"duration_h": 1 / 3}
            )
            for index in range(count)
        ]
        records = [
            replace(record, start=record.start + later, stop=record.stop + later)
            for index, air in enumerate(airs)
            for record in air.records()
            for later in [index * timedelta(minutes=20)]
        ]
        product = ndacc_lidar.process(settings, records, window="20min")
        own = [
            [
                on_altitudes(profile, error_at_resolution(profile, air.truth)),
                on_altitudes(profile, profile.temperature_budget.combined),
            ]
            for profile, air in zip(product.profiles, airs, strict=True)
        ]
        with tempfile.TemporaryDirectory() as folder:
            (path,) = write_product(product, Path(folder), formats=("netcdf",))
            average = ndacc_lidar.average(path, by="night", keep_flagged=True)
        windows += own
        means.append(
            [np.mean(own, axis=0)[0], on_altitudes(average, average.means["u_combined"][0])]
        )
    return np.transpose(windows, (1, 0, 2)), np.transpose(means, (1, 0, 2))


def with_tie_on(settings, **changes):
    channels = tuple(
        item.model_copy(update={"tie_on": item.tie_on.model_copy(update=changes)})
        if item.tie_on.from_night
        else item
        for item in settings.channels
    )
    return settings.model_copy(update={"channels": channels})


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def _row(label, values, shown_km=SHOWN_KM, digits=2):
    cells = values[np.isin(ALTITUDES_M, 1e3 * np.array(shown_km))]
    print("|", " | ".join([label, *(f"{value:.{digits}f}" for value in cells)]), "|", flush=True)


def _heading(shown_km=SHOWN_KM):
    print("| Altitude (km) |", " | ".join(map(str, shown_km)), "|")
    print("|---" * (1 + len(shown_km)) + "|")


def show_accuracy(settings, nights):
    found = accuracy(settings, nights)
    _heading()
    _row("Resolution (km)", found["resolution_m"].mean(axis=0) / 1e3, digits=1)
    _row("Detection noise (K)", found["noise"].mean(axis=0))
    _row("Error, rms (K)", rms(found["error"]))
    _row("Error, mean (K)", found["error"].mean(axis=0))
    under = np.append(rms(found["error"]) < 10, False).argmin() - 1
    middle = (ALTITUDES_M >= 20e3) & (ALTITUDES_M <= 70e3)
    print(
        f"{nights - found['top_m'].size} of {nights} nights refused; tops from "
        f"{found['top_m'].min() / 1e3:.1f} to {found['top_m'].max() / 1e3:.1f} km; rms error under "
        f"10 K up to {ALTITUDES_M[under] / 1e3:g} km; resolution at most "
        f"{np.nanmax(found['resolution_m']):.0f} m; noise from 20 to 70 km at most "
        f"{found['noise'][:, middle].max():.2f} K"
    )


def show_coverage(settings, nights):
    ratio = normalised_errors(settings, nights)[:, ALTITUDES_M <= 92e3]
    inside = (np.abs(ratio) <= 1).mean(axis=0)
    _heading()
    _row("Coverage (%)", 100 * np.pad(inside, (0, ALTITUDES_M.size - inside.size)), digits=0)
    print(f"coverage {inside.mean():.1%}; by level from {inside.min():.0%} to {inside.max():.0%}")


def show_lengths(settings, nights):
    nights = min(nights, 45)
    for hours in (1 / 60, 1 / 6, 1, 14):
        found = accuracy(settings, nights, duration_h=hours)
        under = np.append(rms(found["error"]) < 10, False).argmin() - 1
        print(
            f"{60 * hours:g} min: {found['top_m'].size} of {nights} nights retrieved; "
            f"top {np.median(found['top_m']) / 1e3:.0f} km; under 10 K up to "
            f"{ALTITUDES_M[under] / 1e3:g} km"
        )


def show_windows(settings, nights):
    shown_km, nights = (60, 70, 77, 80, 83), min(nights, 30)
    _heading(shown_km)
    alone, _ = window_errors(with_tie_on(settings, from_night=False), nights)
    _row("Error of a window tied on to the model (K)", rms(alone[0]), shown_km, 1)
    # What the two simulated waves amount to, as far as a filter of 5 km leaves them.
    windows, means = window_errors(with_tie_on(settings, variability_k=((0, 5.5),)), nights)
    _row("Error of a window tied on to the night (K)", rms(windows[0]), shown_km, 1)
    _row("Its stated uncertainty (K)", rms(windows[1]), shown_km, 1)
    _row("Error of the windows' `average` (K)", rms(means[0]), shown_km, 1)
    _row("Its stated uncertainty (K)", rms(means[1]), shown_km, 1)


def show_verify(settings, nights):
    records = list(simulated(seed=0, records=12).records())
    for method in ("monte-carlo", "mcmc", "ensemble"):
        result = ndacc_lidar.verify(settings, records, method=method)
        print(method, "fails" if result.failures else "passes", *result.failures, sep="; ")
        print(*result.findings, sep="\n")


def show_cost(settings, nights):
    """``process`` on the sample station, whose filters are up to 5 km wide, with thin layers."""
    command = [sys.executable, "-m", "ndacc_lidar"]
    text = (
        (SAMPLE / "station.toml")
        .read_text()
        .replace("raw_bin_width_m = 30", "raw_bin_width_m = 7.5")
    )
    text = text.replace('"sonde.csv"', f'"{(SAMPLE / "sonde.csv").as_posix()}"')
    with tempfile.TemporaryDirectory() as name:
        folder, quiet = Path(name), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        station = folder / "station.toml"
        station.write_text(text)
        subprocess.run([*command, "simulate", station, "-o", folder], check=True, **quiet)
        for width_m in (300, 30, 15, 7.5):
            station.write_text(text.replace("\nbin_width_m = 300", f"\nbin_width_m = {width_m}"))
            output = folder / f"{width_m}"
            arguments = [station, folder / "raw", "-o", output, "--no-report", "--format", "netcdf"]
            measured = [sys.executable, "-c", _MEASURE, *command, "process", *arguments]
            used = subprocess.run(measured, check=True, capture_output=True, text=True).stdout
            (path,) = output.glob("*.nc")
            print(f"{width_m:g} m: {used.strip()}, {path.stat().st_size / 1e6:.1f} MB of product")


PARTS = {
    "accuracy": show_accuracy,
    "coverage": show_coverage,
    "lengths": show_lengths,
    "windows": show_windows,
    "verify": show_verify,
    "cost": show_cost,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--nights", type=int, default=500)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    logging.disable(logging.WARNING)
    settings = drafted_settings()
    for part in options.parts:
        print(f"\n{part}")
        PARTS[part](settings, options.nights)


if __name__ == "__main__":
    main()
