"""One run of the chain, gathered into a profile with its budget."""

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.profile import (
    BackscatterRatio,
    ChannelProfile,
    ChannelSignal,
    Profile,
    TieOn,
)
from ndacc_lidar.retrieval import chain
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.measured_aerosol import MeasuredParticles
from ndacc_lidar.retrieval.number_density import number_density
from ndacc_lidar.retrieval.resolution import cutoff_width, full_width
from ndacc_lidar.retrieval.setup import ChannelSetup, Setup


def retrieve(setup: Setup) -> Profile:
    """The night's profile, before any check for faults."""
    return gather(setup, chain.run_chain(setup, setup.detected(), {}))


def gather(setup: Setup, outcome: chain.Outcome) -> Profile:
    """The profile that a run of the chain gave."""
    merged, exposure, atmosphere = outcome.temperature, setup.exposure, setup.atmosphere
    _require_physical(setup, merged)
    density, normalized = number_density(setup, outcome.parts, {})
    channels = tuple(_channel_profile(setup, outcome, branch) for branch in outcome.raw)

    budget = merged.quantity.budget()
    fwhm, cutoff = _resolutions(setup, merged)
    part = slice(merged.levels.start, merged.levels.stop)
    bottom_m, top_m = setup.grid.altitudes(normalized)[[0, -1]].tolist()
    return Profile(
        time=exposure.time,
        start=exposure.start,
        stop=exposure.stop,
        integration_time_s=exposure.integration_time_s,
        record_count=exposure.record_count,
        altitude_m=setup.grid.altitudes(merged.levels),
        temperature_k=merged.quantity.values,
        temperature_budget=budget,
        number_density_m3=density.values,
        number_density_budget=density.budget(),
        normalization_range_m=(bottom_m, top_m),
        resolution_fwhm_m=fwhm,
        resolution_cutoff_m=cutoff,
        impulse_response=merged.response.rows(),
        flags=_flags(merged),
        tie_on=_tie_on(setup, outcome.parts[-1]),
        ancillary_temperature_k=atmosphere.temperature_k[part],
        ancillary_pressure_pa=atmosphere.pressure_pa[part],
        ancillary_source=tuple(
            map(atmosphere.source_names.__getitem__, atmosphere.source[part].tolist())
        ),
        channels=channels,
        merges=(),
        notes=setup.surroundings.notes,
        backscatter_ratio=_backscatter_ratio(setup, outcome.particles),
    )


def _backscatter_ratio(
    setup: Setup, particles: MeasuredParticles | None
) -> BackscatterRatio | None:
    if particles is None:
        return None
    bottom_m, top_m = setup.grid.altitudes(particles.reference)[[0, -1]].tolist()
    return BackscatterRatio(
        altitude_m=setup.grid.altitudes(particles.ratio.levels),
        values=particles.ratio.values,
        uncertainty=np.sqrt(particles.ratio.variance()),
        reference_m=(bottom_m, top_m),
    )


def _require_physical(setup: Setup, branch: Branch) -> None:
    """Only a filter with negative lobes, on a wild signal, can get here."""
    unphysical = np.flatnonzero(~(branch.quantity.values > 0))
    if unphysical.size:
        raise DataError(
            f"the temperature at {setup.grid.km(branch.levels[unphysical[0]])} is not above zero; "
            "check the signal there and the smoothing coefficients"
        )


def _flags(merged: Branch) -> Integers:
    assert merged.tie_on_part is not None
    flags = np.zeros(len(merged.levels), np.int8)
    flags[merged.tie_on_part.values > merged.quantity.values / 2] |= (
        LevelFlag.TIE_ON_DOMINATED.value
    )
    return flags


def _channel_profile(setup: Setup, outcome: chain.Outcome, raw: Branch) -> ChannelProfile:
    """A channel that was merged before integration is run through the chain again, alone."""
    alone = [part for part in outcome.parts if part.temperature.names == raw.names]
    higher = [part.temperature for part in outcome.parts]
    (part,) = alone or chain.temperatures(setup, chain.densities(setup, [raw]), higher, {})
    branch = part.temperature
    fwhm, cutoff = _resolutions(setup, branch)
    return ChannelProfile(
        name=raw.names[0],
        altitude_m=setup.grid.altitudes(branch.levels),
        temperature_k=branch.quantity.values,
        temperature_budget=branch.quantity.budget(),
        resolution_fwhm_m=fwhm,
        resolution_cutoff_m=cutoff,
        tie_on=_tie_on(setup, part),
        signal=_signal(setup, setup.channels[raw.names[0]]),
    )


def _resolutions(setup: Setup, branch: Branch) -> tuple[Floats, Floats]:
    thickness = np.gradient(setup.grid.altitudes(branch.levels))
    return thickness * full_width(branch.response), thickness * cutoff_width(branch.response)


def _tie_on(setup: Setup, part: chain.Integrated) -> TieOn:
    levels = part.temperature.levels
    temperature = part.start.temperature.on(levels[-1:])
    return TieOn(
        altitude_m=float(setup.grid.altitude_m[levels[-1]]),
        temperature_k=float(temperature.values[0]),
        uncertainty_k=float(np.sqrt(temperature.variance()[0])),
        source=part.start.source,
    )


def _signal(setup: Setup, item: ChannelSetup) -> ChannelSignal:
    summed, layers = setup.exposure.channels[item.channel.name], item.layers
    return ChannelSignal(
        altitude_m=setup.grid.altitudes(layers.levels),
        counts=layers.counts,
        background=item.fit.values,
        background_range_m=layers.background_range_m,
        background_chi_squared=item.fit.chi_squared,
        variance_ratio=summed.variance_ratio,
        variance_factor=layers.variance_factor,
        shots=summed.shots,
    )
