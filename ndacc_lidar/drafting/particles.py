"""Whether a night shows particles that an elastic and a Raman channel could correct for."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ndacc_lidar.drafting.marks import CONFIRM, GUESSED
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.draft import DraftEntry, DraftTable
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.aerosol import MeasuredAerosol
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.chain import run_chain
from ndacc_lidar.retrieval.filters import running_mean_filters
from ndacc_lidar.retrieval.resumming import resummed
from ndacc_lidar.retrieval.setup import set_up

#: Particles count beyond both of these, in a running mean of this depth.
_LEAST_SIGMAS, _LEAST_ECHO, _DEPTH_M = 4.0, 0.01, 2000.0
#: Of the reference range, in km: its lowest, usual and highest start; its usual and least depth;
#: and how far it stays above the last particles that can be seen.
_LOWEST_KM, _USUAL_KM, _HIGHEST_KM = 30, 35, 40
_DEPTH_KM, _LEAST_DEPTH_KM, _CLEARANCE_KM = 10, 5, 4
#: Up to this recorded rate times the dead time, the two models of a counter differ by under 3 %.
_MOST_LOAD = 0.2
#: For that limit, no counter is trusted to be quicker than this.
_LEAST_DEAD_TIME_S = 4e-9


class AerosolDraft(NamedTuple):
    """The ``[aerosol]`` table, and the ``bottom_km`` that its elastic channel needs for it."""

    table: DraftTable
    elastic: str
    bottom: DraftEntry


class _Ratio(NamedTuple):
    """Running means of the backscatter ratio less one, and the size that counts as seen."""

    altitude_km: Floats
    echo: Floats
    limit: Floats
    #: Where the clean air was taken to start.
    reference_km: int


def aerosol_draft(
    settings: Settings, exposure: Exposure, surroundings: Surroundings
) -> AerosolDraft | None:
    """None if no two channels can measure particles, or if they see none."""
    pairs = [
        (_lowest_km(settings, elastic, raman, exposure), elastic, raman)
        for elastic, raman in product(settings.channels, repeat=2)
        if raman.is_raman and not elastic.is_raman and elastic.shares_laser_with(raman)
    ]
    if not pairs:
        return None
    bottom_km, elastic, raman = min(pairs, key=lambda pair: (pair[0], pair[2].bottom_m))
    ratio = _measured(settings, exposure, surroundings, elastic, raman, bottom_km)
    if ratio and (dimmed := ratio.echo < -ratio.limit).any():
        # Less than air's own echo: a gate or chopper is still opening.
        bottom_km = min(math.ceil(ratio.altitude_km[dimmed][-1] + 1), elastic.bottom_m / 1e3)
        ratio = _measured(settings, exposure, surroundings, elastic, raman, bottom_km)
    if not ratio or (ratio.echo < -ratio.limit).any() or not (ratio.echo > ratio.limit).any():
        return None

    seen = ratio.echo > ratio.limit
    clean_km = max(_USUAL_KM, math.ceil(ratio.altitude_km[seen][-1] + _CLEARANCE_KM))
    clean_km = min(clean_km, ratio.reference_km)
    peak = int(np.where(seen, ratio.echo, 0).argmax())
    defaults = MeasuredAerosol(elastic=elastic.name, raman=raman.name)
    entries = [
        DraftEntry(
            "elastic",
            elastic.name,
            f"{GUESSED} these two channels show particles, with a backscatter ratio of "
            f"{1 + ratio.echo[peak]:.2f} at {ratio.altitude_km[peak]:.0f} km.",
        ),
        DraftEntry("raman", raman.name),
        DraftEntry("reference_km", (clean_km, clean_km + _DEPTH_KM), f"{GUESSED} clean air."),
        DraftEntry(
            "lidar_ratio_sr",
            round(defaults.lidar_ratio_sr),
            f"{CONFIRM} the particles' extinction over backscatter; this is usual for sulphate.",
        ),
        DraftEntry("lidar_ratio_uncertainty_sr", round(defaults.lidar_ratio_uncertainty_sr)),
    ]
    comment = f"{GUESSED} low enough to measure particles; the profile uses it from its merge up."
    return AerosolDraft(
        DraftTable("[aerosol]", entries), elastic.name, DraftEntry("bottom_km", bottom_km, comment)
    )


def _lowest_km(settings: Settings, elastic: Channel, raman: Channel, exposure: Exposure) -> float:
    """Down to the Raman channel's bottom, but above the elastic one's gate and saturation."""
    recorded = exposure.datasets[elastic.dataset]
    duration_s = exposure.channels[elastic.name].bin_duration_s
    rate_hz = recorded.counts_per_shot().max(axis=0) / duration_s
    altitude_m = geometry.raw_altitudes(
        settings, elastic, exposure.zenith_deg, duration_s, rate_hz.size
    )
    unfit = rate_hz * max(1e-9 * elastic.dead_time_ns, _LEAST_DEAD_TIME_S) > _MOST_LOAD
    unfit[rate_hz.argmax()] = True
    lowest_m = max(raman.bottom_m, 1e3 * math.ceil(altitude_m[unfit][-1] / 1e3 + 0.5))
    return float(min(lowest_m, elastic.bottom_m) / 1e3)


def _measured(
    settings: Settings,
    exposure: Exposure,
    surroundings: Surroundings,
    elastic: Channel,
    raman: Channel,
    bottom_km: float,
) -> _Ratio | None:
    """The ratio under as high a reference as the night allows; None if that is too low."""
    lowered = elastic.model_copy(update={"bottom_km": bottom_km})
    channels = tuple(lowered if item is elastic else item for item in settings.channels)
    options = MeasuredAerosol(elastic=elastic.name, raman=raman.name)
    trial = settings.model_copy(update={"channels": channels, "aerosol": options})
    try:
        setup = set_up(trial, resummed(trial, exposure), surroundings)
        top = min(setup.channels[item.name].layer_top for item in (elastic, raman))
        start_km = min(_HIGHEST_KM, math.floor(setup.grid.altitude_m[top] / 1e3) - _LEAST_DEPTH_KM)
        if start_km < max(_LOWEST_KM, bottom_km + _LEAST_DEPTH_KM):
            return None
        options = options.model_copy(update={"reference_km": (start_km, start_km + _DEPTH_KM)})
        setup = replace(setup, settings=trial.model_copy(update={"aerosol": options}))
        particles = run_chain(setup, setup.detected(), {}).particles
    except DataError:
        # The elastic channel cannot be used that low.
        return None
    if particles is None:
        return None
    levels, reach = particles.ratio.levels, round(_DEPTH_M / 2 / setup.grid.length_m)
    mean = particles.ratio.filtered(running_mean_filters(len(levels), reach))
    limit = np.maximum(_LEAST_SIGMAS * np.sqrt(mean.variance()), _LEAST_ECHO)
    return _Ratio(setup.grid.altitudes(levels) / 1e3, mean.values - 1, limit, start_km)
