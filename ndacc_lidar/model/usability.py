"""Which part of a profile can be trusted, from its flags and findings."""

from collections.abc import Iterable

import numpy as np

from ndacc_lidar.model.arrays import Booleans
from ndacc_lidar.model.findings import FAULTS, stretches
from ndacc_lidar.model.profile import Profile


def faulty_levels(profile: Profile) -> Booleans:
    """Where a fault puts the value in doubt."""
    return np.asarray(profile.flags & FAULTS != 0)


def usable_range_m(profile: Profile) -> tuple[float, float] | None:
    """The deepest unbroken stretch that is free of faults and not ruled by the tie-on."""
    clear = stretches(profile.altitude_m, profile.flags == 0)
    return max(clear, key=lambda ends: ends[1] - ends[0], default=None)


def common_usable_range_m(profiles: Iterable[Profile]) -> tuple[float, float] | None:
    """What is usable in every one of the profiles."""
    bottom_m, top_m = -float("inf"), float("inf")
    for profile in profiles:
        if (own := usable_range_m(profile)) is None:
            return None
        bottom_m, top_m = max(bottom_m, own[0]), min(top_m, own[1])
    return (bottom_m, top_m) if bottom_m <= top_m else None


def kinds_found(profiles: Iterable[Profile]) -> tuple[str, ...]:
    """Each kind of finding once, those that flag levels first."""
    findings = [finding for profile in profiles for finding in profile.findings]
    findings.sort(key=lambda finding: not finding.flagged_m)
    return tuple(dict.fromkeys(finding.kind for finding in findings))
