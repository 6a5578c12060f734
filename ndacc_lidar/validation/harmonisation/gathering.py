"""Gathering harmonised profiles match by match, keeping only means of what is bulky."""

from collections.abc import Sequence

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.validation.harmonisation.harmonise import Harmonised


class Gathering:
    """One data set's harmonised profiles, as (match, level) arrays."""

    def __init__(self, match_count: int, level_count: int) -> None:
        self.values, self.random, self.systematic, self.resolution_m = np.full(
            (4, match_count, level_count), np.nan
        )
        self.nightly = np.zeros((match_count, level_count))
        self._components: dict[str, _Mean] = {}
        self._covariance = _Mean()

    def add(self, match: int, profile: Harmonised, complete: Booleans) -> None:
        """Store a profile. ``complete`` marks the levels at which all its partners have a value."""
        self.values[match], self.random[match] = profile.values, profile.random
        self.resolution_m[match] = profile.resolution_m
        if profile.components:
            self.systematic[match] = np.linalg.norm(list(profile.components.values()), axis=0)
        for name, value in profile.components.items():
            self._components.setdefault(name, _Mean()).add(value, complete)
            if name in profile.nightly:
                self.nightly[match] = np.hypot(self.nightly[match], value)
        if profile.covariance is not None:
            self._covariance.add(profile.covariance, np.outer(complete, complete))

    def components(self) -> dict[str, Floats]:
        """Each systematic component's mean by level, over the profiles that state it."""
        return {name: mean.value() for name, mean in self._components.items()}

    def noise_covariance(self) -> Floats | None:
        """The mean covariance of the noise, if any profile came with one."""
        return self._covariance.value() if self._covariance.count.ndim else None


class _Mean:
    """A running mean, element by element."""

    def __init__(self) -> None:
        self.total, self.count = np.zeros(()), np.zeros(())

    def add(self, value: Floats, where: Booleans) -> None:
        where = where & np.isfinite(value)
        self.total, self.count = self.total + np.where(where, value, 0), self.count + where

    def value(self) -> Floats:
        return np.asarray(self.total / np.where(self.count > 0, self.count, np.nan))


def mean_of_pairs(pairs: Sequence[Sequence[Harmonised]], shared: int) -> list[Harmonised]:
    """The mean of pairs that all hold one profile as member ``shared``.

    That profile's noise does not average down. The noise of its partners does, as if independent.
    """
    complete = np.array([np.isfinite(first.values + second.values) for first, second in pairs])
    count = np.where(complete.any(axis=0), complete.sum(axis=0), np.nan)

    def mean(rows: Sequence[Floats]) -> Floats:
        return np.asarray(np.where(complete, rows, 0).sum(axis=0) / count)

    means = []
    for member, profiles in enumerate(zip(*pairs, strict=True)):
        variance = mean([profile.random**2 for profile in profiles])
        names = dict.fromkeys(name for profile in profiles for name in profile.components)
        means.append(
            Harmonised(
                values=mean([profile.values for profile in profiles]),
                random=np.sqrt(variance if member == shared else variance / count),
                components={
                    name: mean([item.components.get(name, 0 * count) for item in profiles])
                    for name in names
                },
                nightly=profiles[0].nightly,
                resolution_m=mean([profile.resolution_m for profile in profiles]),
            )
        )
    return means
