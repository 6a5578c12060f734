"""Collocated profiles of one or more data sets, on one altitude grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.profile_set import Positions


class Removal(NamedTuple):
    """How many values or profiles of a data set one rule removed."""

    data_set: str
    rule: str
    removed: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Member:
    """One data set's side of the matches. Profiles are (match, level) arrays in SI units.

    They are NaN where this side has no value or states no such number. Uncertainties are one
    standard deviation, after harmonisation.
    """

    name: str
    positions: Positions
    values: Floats
    random: Floats
    systematic: Floats
    #: The part of it, in quadrature, whose error is new each night; zero unless a budget says so.
    nightly: Floats
    resolution_m: Floats
    #: Equal where two matches hold the same profile.
    identity: Integers
    #: Each profile's file, and its place there counting from 0.
    sources: NDArray[np.object_]
    rows: Integers
    #: "odd" or "even" for the halves of a split night, otherwise "".
    halves: NDArray[np.str_]
    #: By level, the mean of each systematic component over the matches that are complete there.
    components: Mapping[str, Floats]
    #: (level, level): likewise the propagated covariance of the noise; our own products only.
    noise_covariance: Floats | None = None
    #: If the user named the data set in a few parts: the part that each profile came from.
    origins: NDArray[np.object_] | None = None

    def take(self, matches: Integers) -> "Member":
        """Some of the matches. The means over matches stay those of the whole."""
        return replace(
            self,
            positions=self.positions.take(matches),
            values=self.values[matches],
            random=self.random[matches],
            systematic=self.systematic[matches],
            nightly=self.nightly[matches],
            resolution_m=self.resolution_m[matches],
            identity=self.identity[matches],
            sources=self.sources[matches],
            rows=self.rows[matches],
            halves=self.halves[matches],
            origins=None if self.origins is None else self.origins[matches],
        )

    def scaled(self, factor: Floats) -> "Member":
        """With the values and uncertainties of each level multiplied by a positive factor."""
        covariance = self.noise_covariance
        return replace(
            self,
            values=self.values * factor,
            random=self.random * factor,
            systematic=self.systematic * factor,
            nightly=self.nightly * factor,
            components={name: value * factor for name, value in self.components.items()},
            noise_covariance=None if covariance is None else covariance * np.outer(factor, factor),
        )

    def at(self, levels: slice) -> "Member":
        """Some of the levels."""
        covariance = self.noise_covariance
        return replace(
            self,
            values=self.values[:, levels],
            random=self.random[:, levels],
            systematic=self.systematic[:, levels],
            nightly=self.nightly[:, levels],
            resolution_m=self.resolution_m[:, levels],
            components={name: value[levels] for name, value in self.components.items()},
            noise_covariance=None if covariance is None else covariance[levels, levels],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Collocated:
    """Row ``i`` of every member belongs to match ``i``. Matches are in time order."""

    quantity: str
    units: str
    altitude_m: Floats
    members: tuple[Member, ...]
    #: Matches with equal labels share a profile, directly or through others, and are dependent.
    #: A chain of such matches that runs on for many times their lag is cut into pieces.
    clusters: Integers
    #: How many profiles each match averages: 1 unless the mean of the matches was asked for.
    averaged: Integers
    #: How the profiles were made comparable, in a sentence.
    harmonisation: str
    removals: tuple[Removal, ...] = ()
    #: One line for each file that could not be read; these have been logged.
    skipped: tuple[str, ...] = ()
    #: Warnings for the caller to log and report.
    notes: tuple[str, ...] = ()
