"""What a night cannot tell, and ``init`` therefore asks the station for."""

from dataclasses import replace

import numpy as np

from ndacc_lidar.drafting.marks import CONFIRM
from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.draft import DraftEntry, DraftTable, Example
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.physics.atmosphere import ANALYSIS_TOP_M, build_atmosphere
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import Setup, set_up


def ancillary_table(setup: Setup, profile: Profile) -> DraftTable:
    """Asks for a sonde or an analysis, and says what one would gain on this night."""
    gain = ""
    before = profile.temperature_budget.systematic
    informed = _with_an_analysis(setup)
    after = np.interp(
        profile.altitude_m, informed.altitude_m, informed.temperature_budget.systematic
    )
    level = int(np.argmin(after / before))
    if before[level] - after[level] >= 0.01:
        gain = (
            f" would cut the systematic uncertainty at {profile.altitude_m[level] / 1e3:.0f} km "
            f"from {before[level]:.2f} to {after[level]:.2f} K, and"
        )
    comment = (
        f"{CONFIRM} extinction and the tie-on come from the MSIS model. A sonde or an analysis"
        f"{gain} would show faults that all channels share. Name files, folders or patterns."
    )
    entries = [
        DraftEntry("profiles", Example(["sondes/*.csv"]), comment),
        DraftEntry("interpolate_in_time", Example(True)),
    ]
    return DraftTable("[ancillary]", entries)


def _with_an_analysis(setup: Setup) -> Profile:
    """The same night, with the model's values taken to be as well known as measured ones."""
    air, settings = setup.surroundings.atmosphere, setup.settings
    covered = air.altitude_m <= ANALYSIS_TOP_M
    analysis = AncillaryProfile(
        source="analysis",
        altitude_m=air.altitude_m[covered],
        temperature_k=air.temperature_k[covered],
        pressure_pa=air.pressure_pa[covered],
    )
    better = build_atmosphere(settings, setup.exposure.time, [analysis])
    return retrieve(
        set_up(settings, setup.exposure, replace(setup.surroundings, atmosphere=better))
    )


def uncertainty_table(offset_m: float, tilt_percent: float) -> DraftTable:
    """Asks for the size of the two faults that all channels share, with the night's own doubts."""
    offset = (
        f"{CONFIRM} no night shows a range offset that all channels share. Give the standard "
        "uncertainty of the trigger's timing, in metres; 150 m is 1 microsecond."
    )
    if offset_m >= 1:
        offset = (
            f"{CONFIRM} this night leaves the range of all channels in doubt by so many metres. "
            "Once each channel's range_offset_m is sure, give the uncertainty of the trigger."
        )
    misalignment = (
        f"{CONFIRM} nor does it show a misalignment that all channels share. Give the standard "
        "uncertainty of the signal's loss; 1 % in 10 km is about 1.7 K."
    )
    if tilt_percent := round(tilt_percent, 2):
        misalignment = (
            f"{CONFIRM} the channels' ratio drifts with altitude on this night, and a misalignment "
            "may be the cause. Once that is ruled out, give the uncertainty of the alignment."
        )
    entries = [
        DraftEntry("range_offset_m", round(offset_m) or None, offset),
        DraftEntry("misalignment_percent_per_10km", tilt_percent or None, misalignment),
    ]
    return DraftTable("[uncertainty]", entries)
