"""Does it matter that a calibration and a profile share their photons?

``python -m tests.studies.shared_photons [NIGHTS]`` counts one simulated night over and over. The
budget adds the variances of the noise and of the calibrated values, and leaves out twice their
covariance. That is measured here, as the share by which it would change the combined uncertainty.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ndacc_lidar import init, read_settings
from ndacc_lidar.calibration.night import calibrate_night
from ndacc_lidar.model.calibration import DEAD_TIME, RANGE_OFFSET
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.background import dead_time_mode
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from tests.studies.corrections import model_air
from tests.support.faults import FAULTS, night_with
from tests.support.nights import exposure_of

TRUE_DEAD_TIME_NS = 15
BANDS_KM = ((13, 20), (20, 30), (30, 35), (35, 40), (40, 45), (45, 55), (55, 70))
#: Besides the dead time: the faults, and the channels.
CASES = {
    "dead times": ((), ("raman", "low", "high")),
    "and aerosol": (("aerosol",), ("raman", "low", "high")),
    "and an offset": (("offset-high",), ("raman", "low", "high")),
    "the same, two channels": (("offset-high",), ("low", "high")),
}


def _with(settings, changes):
    channels = tuple(item.model_copy(update=changes(item)) for item in settings.channels)
    return settings.model_copy(update={"channels": channels})


def errors(case, nights):
    """Altitudes and uncertainty; and by night, the errors from noise and from the calibration."""
    faults, channels = CASES[case]
    planted = [FAULTS[name] for name in ("dead-time", *faults)]
    night = night_with(*planted, {"records": 4}, channels=channels)
    with TemporaryDirectory() as folder:
        drafted = read_settings(init(list(night.records()), Path(folder) / "station.toml").path)

    def truth(channel):
        is_moved = "offset-high" in faults and channel.dataset == "BC0"
        return {DEAD_TIME: TRUE_DEAD_TIME_NS, RANGE_OFFSET: -300.0 * is_moved}

    right = _with(drafted, truth)
    unknowing = {DEAD_TIME: 4, "dead_time_uncertainty_ns": 2, RANGE_OFFSET: 0}
    guessed, by_name = _with(drafted, lambda _: unknowing), {x.name: x for x in right.channels}
    noise, calibrated = [], []
    for seed in range(1, nights + 1):
        simulation = night.settings.simulation.model_copy(update={"seed": seed})
        again = replace(
            night, settings=night.settings.model_copy(update={"simulation": simulation})
        )
        exposure = exposure_of(right, again.records())
        profile = retrieve(set_up(right, exposure, model_air()))
        modes, low = profile.temperature_budget.modes, profile.altitude_m < 1e3 * BANDS_KM[-1][1]
        error = np.zeros(low.size)
        for fit in calibrate_night(guessed, exposure, model_air()).values:
            channel = by_name[fit.channel]
            if fit.parameter == DEAD_TIME and fit.verdict == "measured":
                sigmas = (fit.value - channel.dead_time_ns) / channel.dead_time_uncertainty_ns
                error += sigmas * modes[dead_time_mode(channel)]
            elif fit.parameter == RANGE_OFFSET and fit.value and channel.range_offset_m:
                sigmas = (fit.value - channel.range_offset_m) / channel.range_offset_uncertainty_m
                error += sigmas * modes[Mode("range_offset", f"channel {channel.name}")]
        noise.append(profile.temperature_k[low])
        calibrated.append(error[low])
    uncertainty = profile.temperature_budget.combined[low]
    return profile.altitude_m[low], uncertainty, np.array(noise), np.array(calibrated)


def changes(case, nights):
    """By band: the relative change of the combined uncertainty, and its standard error."""
    altitude_m, uncertainty, noise, calibrated = errors(case, nights)
    products = (noise - noise.mean(axis=0)) * (calibrated - calibrated.mean(axis=0))
    products *= nights / (nights - 1) / uncertainty**2
    for low, high in BANDS_KM:
        band = (altitude_m >= 1e3 * low) & (altitude_m < 1e3 * high)
        by_night = products[:, band].mean(axis=1) if band.any() else np.full(nights, np.nan)
        yield by_night.mean(), by_night.std(ddof=1) / np.sqrt(nights)


def main(nights=60):
    logging.disable(logging.WARNING)
    print("| Fitted |", " | ".join(f"{low} to {high} km" for low, high in BANDS_KM), "|")
    print("|---" * (len(BANDS_KM) + 1) + "|")
    for case in CASES:
        cells = (
            "" if np.isnan(change) else f"{100 * change:+z.1f} ± {100 * error:.1f} %"
            for change, error in changes(case, nights)
        )
        print(f"| {case} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
