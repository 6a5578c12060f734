"""The decay length of signal-induced noise, once the night's other values are known."""

import math
from dataclasses import replace

from ndacc_lidar.model.calibration import DECAY_LENGTH, FittedValue, NightCalibration
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.decay_search import SeenDecay, decays_seen
from ndacc_lidar.retrieval.induced_noise import USUAL_SPREAD
from ndacc_lidar.retrieval.resumming import resummed


def with_decay_lengths(
    night: NightCalibration, settings: Settings, exposure: Exposure, surroundings: Surroundings
) -> NightCalibration:
    """With a length for each channel that shows such noise, or whose settings expect it."""
    channels = tuple(item.model_copy(update=night.changes(item.name)) for item in settings.channels)
    calibrated = settings.model_copy(update={"channels": channels})
    try:
        seen = decays_seen(calibrated, resummed(calibrated, exposure), surroundings)
    except DataError as error:
        return replace(night, notes=(*night.notes, f"induced noise is not looked for: {error}"))
    values = []
    for channel in channels:
        background = channel.background
        blank = FittedValue(
            channel=channel.name,
            parameter=DECAY_LENGTH,
            stated=background.scale_km,
            stated_uncertainty=background.scale_uncertainty_km,
        )
        if channel.name in seen:
            values.append(_fitted(blank, seen[channel.name], background.model))
        elif background.model in ("exponential", "induced"):
            values.append(replace(blank, note="No induced noise is seen."))
    return replace(night, values=(*night.values, *values))


def _fitted(blank: FittedValue, seen: SeenDecay, model: str) -> FittedValue:
    # The part that the fit's prior contributes is the same each night.
    from_prior = min(seen.length_uncertainty_m / seen.length_m / USUAL_SPREAD, 1)
    advice = ' Give the background model = "induced", which fits it each night.'
    return replace(
        blank,
        value=seen.length_m / 1e3,
        uncertainty=seen.length_uncertainty_m / 1e3,
        noise=seen.length_uncertainty_m / 1e3 * math.sqrt(1 - from_prior**2),
        method="fit with air's signal",
        verdict="measured" if seen.is_measured else "undetermined",
        note=f"Induced noise is seen at {seen.sigmas:.0f} sigma."
        + advice * (not seen.is_measured and model != "induced"),
    )
