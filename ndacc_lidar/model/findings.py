"""What a check found in a night. Flags, warnings, reports and caveats all derive from these."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers


class LevelFlag(IntFlag):
    """Reasons to distrust a level. All but the first are faults."""

    #: The tie-on temperature makes more than half of the level's temperature.
    TIE_ON_DOMINATED = 1
    #: Aerosol or cloud, noctilucent cloud included.
    AEROSOL_OR_CLOUD_LIKELY = 2
    #: Saturation, or a wrong dead time.
    COUNTER = 4
    #: Signal-induced noise, or a wrong model of the background.
    BACKGROUND = 8
    #: Channels disagree, and the cause is unknown.
    CHANNELS_DISAGREE = 16
    #: A shape that air cannot have: gate, chopper, gain step, range offset.
    IMPOSSIBLE_SHAPE = 32


#: The bits that put a level's value in doubt.
FAULTS = sum(LevelFlag) - LevelFlag.TIE_ON_DOMINATED.value


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One thing that is, or may be, wrong with a night.

    Attributes
    ----------
    kind
        A few words that name the fault, such as ``"dead time"``.
    seen
        What was seen, and where.
    remedy
        What to change.
    channels
        The channels at fault, or the suspects; empty if it concerns the whole night.
    range_m
        The altitudes between which the signal itself is spoiled, in m.
    significance
        How far the evidence stands out of the noise, in standard deviations.
    effect_k
        The largest estimated error of the temperature, in K; positive if it reads too warm.
    flag
        The bit that it sets in a profile's ``flags``; 0 if it only warns.
    flagged_m
        The lowest and highest level of each stretch that it flags, in m.

    Examples
    --------
    >>> remedies = [finding.remedy for finding in product.profiles[0].findings]
    """

    kind: str
    seen: str
    remedy: str = ""
    channels: tuple[str, ...] = ()
    range_m: tuple[float, float] | None = None
    significance: float | None = None
    effect_k: float | None = None
    flag: int = 0
    flagged_m: tuple[tuple[float, float], ...] = ()

    def __str__(self) -> str:
        parts = [self.seen]
        if self.effect_k is not None:
            sense = "warm" if self.effect_k > 0 else "cold"
            size = f"{abs(self.effect_k):.{1 if abs(self.effect_k) < 10 else 0}f}"
            parts.append(f"the profile is up to about {size} K too {sense}")
        if self.flagged_m:
            parts.append(f"flagged: {stretches_text(self.flagged_m)}")
        *others, last = map(repr, self.channels) if self.channels else [""]
        subject = f"{', '.join(others)} and {last}" if others else last
        prefix = f"channel{'s' * (len(self.channels) > 1)} {subject}: " if subject else ""
        return prefix + "; ".join(filter(None, [*parts, self.remedy]))


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    """One signal over that of clear air, from the first bin until it is lost in noise.

    All the signals of a profile start on one grid, so two can be divided as far as both reach.

    Attributes
    ----------
    name
        A channel's, or "dataset" and the name of one that no channel uses.
    altitude_m
        Of slabs of whole layers, at least about 300 m deep.
    over_clear_air
        Corrected as the station file says, and scaled to a median of one where it is used.
        Clear air is the ancillary atmosphere, so real air departs from one by some percent.
    noise
        The standard deviation that detection noise gives it.
    """

    name: str
    altitude_m: Floats
    over_clear_air: Floats
    noise: Floats


def flags_of(findings: Iterable[Finding], altitude_m: Floats) -> Integers:
    """The bits that the findings set at each of these levels."""
    flags = np.zeros(altitude_m.size, np.int8)
    for finding in findings:
        for bottom_m, top_m in finding.flagged_m:
            flags[(altitude_m >= bottom_m) & (altitude_m <= top_m)] |= int(finding.flag)
    return flags


def stretches(altitude_m: Floats, chosen: Iterable[bool]) -> tuple[tuple[float, float], ...]:
    """The lowest and highest altitude of each unbroken run of chosen levels."""
    edges = np.flatnonzero(np.diff(np.fromiter(chosen, int), prepend=0, append=0))
    return tuple(
        (float(altitude_m[first]), float(altitude_m[end - 1]))
        for first, end in edges.reshape(-1, 2)
    )


def stretches_text(stretches_m: Iterable[tuple[float, float]]) -> str:
    """Such as "12.0 to 18.5 km and 83.1 km"."""
    return " and ".join(
        f"{bottom / 1e3:.1f} km" if bottom == top else f"{bottom / 1e3:.1f} to {top / 1e3:.1f} km"
        for bottom, top in stretches_m
    )
