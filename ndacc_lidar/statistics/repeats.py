"""Choosing among profiles that were made from the same photons."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ndacc_lidar.model.profile_set import ProfileSet

#: Of the shorter of two intervals. Neighbouring windows may touch, or overlap by rounding.
_TOLERATED_OVERLAP = 0.1
#: Archive formats round times, and a table gives a profile no duration.
_LEAST_DURATION_S = 2.0
_SAME_TEMPERATURE_K = 0.06


@dataclass(frozen=True, eq=False)
class Version:
    """One profile of a set, and the file that it came from."""

    source: str
    profiles: ProfileSet
    index: int

    @property
    def half(self) -> str:
        """Which alternate records it was made from, or "" for all."""
        return self.profiles.halves[self.index] if self.profiles.halves else ""

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """The measuring interval."""
        positions, index = self.profiles.positions, self.index
        middle = float(positions.time_s[index])
        start, stop = middle - _LEAST_DURATION_S / 2, middle + _LEAST_DURATION_S / 2
        if positions.start_s is None or positions.stop_s is None:
            return start, stop
        return np.fmin(start, positions.start_s[index]), np.fmax(stop, positions.stop_s[index])

    @property
    def duration_s(self) -> float:
        """The length of the measuring interval."""
        return self.span_s[1] - self.span_s[0]

    def repeats(self, other: "Version") -> bool:
        """Whether the two share records."""
        if {self.half, other.half} == {"odd", "even"}:
            return False
        shared = min(self.span_s[1], other.span_s[1]) - max(self.span_s[0], other.span_s[0])
        return shared > _TOLERATED_OVERLAP * min(self.duration_s, other.duration_s)

    def has_values_of(self, other: "Version") -> bool:
        """Whether the two are one profile, but for the rounding of a file format."""
        mine, theirs = (item.profiles.values[item.index] for item in (self, other))
        mine, theirs = mine[np.isfinite(mine)], theirs[np.isfinite(theirs)]
        return mine.size == theirs.size and bool(np.all(abs(mine - theirs) < _SAME_TEMPERATURE_K))


@dataclass(frozen=True)
class Repeat:
    """A profile left out because another holds its records."""

    source: str
    kept: str
    #: False for a copy in another format, or a half beside the whole, which lose nothing.
    conflicting: bool


def without_repeats(candidates: Sequence[Version]) -> tuple[list[Version], list[Repeat]]:
    """Prefer a full budget, then a whole night to its halves, then the longer measurement."""
    ranked = sorted(
        candidates,
        key=lambda item: (
            item.profiles.budgets is None,
            bool(item.half),
            -item.duration_s,
            item.profiles.systematic_uncertainty is None,
        ),
    )
    kept: list[Version] = []
    repeats = []
    for position, candidate in enumerate(ranked):
        winner = next((item for item in kept if candidate.repeats(item)), None)
        if winner is None:
            kept.append(candidate)
            continue
        half_of_whole = bool(candidate.half) and not winner.half
        rivals = filter(candidate.repeats, ranked[:position])
        harmless = half_of_whole or any(map(candidate.has_values_of, rivals))
        repeats.append(Repeat(candidate.source, winner.source, conflicting=not harmless))
    return kept, repeats
