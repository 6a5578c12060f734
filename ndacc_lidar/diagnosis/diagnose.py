"""A night's profile, with what the checks found in it. Flags and notes derive from that."""

from collections.abc import Sequence
from dataclasses import replace

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.background import light_in_background, stray_counts, wandering
from ndacc_lidar.diagnosis.cautions import cautions
from ndacc_lidar.diagnosis.counter import saturation
from ndacc_lidar.diagnosis.merges import merge_checks
from ndacc_lidar.diagnosis.opening import opened
from ndacc_lidar.diagnosis.particle_reference import unreached_reference
from ndacc_lidar.diagnosis.particles import ParticleOptics, particle_layers, with_fitted_layer
from ndacc_lidar.diagnosis.parts import changes
from ndacc_lidar.diagnosis.ratios import disagreements, night_air
from ndacc_lidar.diagnosis.shape import impossible_shapes, witnessed
from ndacc_lidar.diagnosis.steps import sharp_steps
from ndacc_lidar.diagnosis.suspicion import Suspicion, distinct, findings_of
from ndacc_lidar.diagnosis.temperature import departure, steep_lapse_rate
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.diagnosis.tracing import traces_of
from ndacc_lidar.model.findings import Finding, flags_of
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.retrieval import chain
from ndacc_lidar.retrieval.retrieve import gather
from ndacc_lidar.retrieval.setup import Setup


def diagnosed(setup: Setup) -> Profile:
    """Retrieve the profile, and check it."""
    outcome = chain.run_chain(setup, setup.detected(), {})
    profile, traces = gather(setup, outcome), traces_of(setup)
    suspicions = distinct(_suspicions(setup, profile, traces))
    faults = findings_of(suspicions, setup, traces[0].column, profile)
    faults += unreached_reference(setup.settings, profile)
    # What the signals did not explain may still show in the temperature.
    faults += steep_lapse_rate(profile, flags_of(faults, profile.altitude_m) > 0)
    faults += departure(setup, profile, flags_of(faults, profile.altitude_m))
    findings = (
        *setup.exposure.findings,
        *faults,
        *(Finding(kind="ancillary", seen=note) for note in setup.surroundings.notes),
        *cautions(setup, outcome.temperature, profile.temperature_budget),
    )
    return replace(
        profile,
        flags=profile.flags | flags_of(findings, profile.altitude_m),
        merges=tuple(merge_checks(setup, outcome.raw)),
        notes=tuple(map(str, findings)),
        findings=findings,
        evidence=tuple(trace.evidence() for trace in traces),
    )


def _suspicions(setup: Setup, profile: Profile, whole: Sequence[Trace]) -> list[Suspicion]:
    """All that the signals show. Of two sightings of one fault, the surer comes first."""
    traces, at_start = opened(whole)
    air = night_air(traces)
    ratios = disagreements(air)
    optics = ParticleOptics(setup, profile, traces)
    particles = with_fitted_layer(list(particle_layers(optics, ratios.errors)), ratios, optics)
    found = [*at_start, *ratios.suspicions, *particles]

    particles_m = [item.range_m for item in particles if item.kind is kinds.PARTICLES]
    shapes = [
        item
        for trace in traces
        for item in impossible_shapes(trace, optics, ratios.faults, particles_m)
    ]
    # A step that all traces share is measured again, in thinner slabs.
    local = (kinds.PARTICLES, kinds.NOCTILUCENT_CLOUD, kinds.RIPPLE)
    known_m = [item.range_m for item in found if item.kind in (*local, kinds.GAIN_STEP)]
    known_m += [item.range_m for item in shapes if item.kind in local]
    found += witnessed(shapes, at_start, traces, ratios)
    are_aligned = all(item.patterns.kind is not kinds.MISALIGNMENT for item in ratios.faults)
    found += changes(traces, setup.exposure.parts, are_aligned=are_aligned)
    found += air.doubted(setup.settings.uncertainty.range_offset_m or 0)
    for trace, item in zip(traces, setup.channels.values(), strict=False):
        if not trace.is_measured.any():
            continue
        found += sharp_steps(setup, trace, traces, known_m)
        found += list(stray_counts(setup, item, trace)) or wandering(setup, item, trace)
        found += light_in_background(setup, item, trace)
    return found + [item for trace in whole if not trace.is_witness for item in saturation(trace)]
