"""A night's profile, with what the checks found in it."""

from collections.abc import Sequence
from dataclasses import replace

from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.diagnosis.cross_checks import channel_agreement, particle_levels
from ndacc_lidar.diagnosis.notes import merge_notes, setup_notes, temperature_notes
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.retrieval import chain
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.retrieve import gather
from ndacc_lidar.retrieval.setup import Setup


def diagnosed(setup: Setup) -> Profile:
    """Retrieve the profile, and check it."""
    outcome = chain.run_chain(setup, setup.detected(), {})
    profile, merged = gather(setup, outcome), outcome.temperature
    unsmoothed = _unsmoothed_densities(setup, outcome.raw) if setup.settings.merges else {}
    agreements = [channel_agreement(setup, merge, unsmoothed) for merge in setup.settings.merges]
    flags = profile.flags.copy()
    if unsmoothed:
        particles = particle_levels(setup, unsmoothed, merged.levels)
        flags[particles] |= LevelFlag.AEROSOL_OR_CLOUD_LIKELY.value
    notes = (
        *map(str, setup.exposure.findings),
        *profile.notes,
        *setup_notes(setup),
        *temperature_notes(setup, merged, profile.temperature_budget),
        *(note for agreement in agreements for note in merge_notes(*agreement)),
    )
    return replace(
        profile,
        flags=flags,
        merges=tuple(check for check, _ in agreements),
        notes=notes,
        findings=setup.exposure.findings,
    )


def _unsmoothed_densities(setup: Setup, raw: Sequence[Branch]) -> dict[str, Uncertain]:
    """Each channel's own log density, as far up as single layers have one."""
    densities = {}
    for branch, item in zip(raw, setup.channels.values(), strict=True):
        branch = branch.on(range(branch.levels.start, item.layer_top + 1))
        corrected = chain.correct_extinction(chain.subtract_background(branch))
        densities[item.channel.name] = corrected.quantity
    return densities
