"""What the runs of the methods ask of data sets, whatever files those are in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Protocol, Self

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocated import Member
from ndacc_lidar.validation.collocation import Criteria
from ndacc_lidar.validation.runs.options import Options


@dataclass(frozen=True, eq=False)
class Matches:
    """Row ``i`` of every member belongs to match ``i``."""

    members: tuple[Member, ...]
    harmonisation: str

    def __len__(self) -> int:
        return len(self.members[0].values)

    @property
    def values(self) -> list[Floats]:
        """As the methods take them."""
        return [member.values for member in self.members]

    @property
    def uncertainties(self) -> list[Floats]:
        """The stated random uncertainties, as the methods take them."""
        return [member.random for member in self.members]

    def take(self, rows: Integers) -> Self:
        """Some of the matches."""
        return replace(self, members=tuple(member.take(rows) for member in self.members))

    def with_values(self) -> "Matches":
        """The matches as the methods need them."""
        return self

    def check_distinct(self) -> None:
        """Refuse data sets that hold the same profiles."""
        for one, other in combinations(self.members, 2):
            both = np.isfinite(one.values + other.values)
            same = np.all((one.values == other.values) | ~both, axis=1)
            # A few rounded values can be equal by chance.
            if np.mean(same & (both.sum(axis=1) > 2)) > 0.5 or (same.all() and both.sum() > 5):
                raise DataError(
                    f"{one.name} and {other.name} hold the same profiles, whose errors are not "
                    "independent; name different measurements in each --data"
                )


@dataclass(frozen=True, eq=False)
class OwnPairs(Matches):
    """Pairs within one data set. Being many, they have no levels until some are chosen."""

    profiles: Member

    @classmethod
    def of(cls, single: Matches, identities: Integers) -> "OwnPairs":
        """From all profiles, as the one member of ``single``, and (pair, 2) of their identities."""
        (profiles,) = single.members
        bare, sides = profiles.at(slice(0)), profiles.identity.searchsorted(identities.T)
        return cls(tuple(map(bare.take, sides)), single.harmonisation, profiles)

    def with_values(self) -> Matches:
        """The matches as the methods need them."""
        sides = (self.profiles.identity.searchsorted(side.identity) for side in self.members)
        return Matches(tuple(map(self.profiles.take, sides)), self.harmonisation)


class Supply(Protocol):
    """The data sets of one validation, numbered from 0, and all on one grid."""

    options: Options

    def __len__(self) -> int: ...

    @property
    def criteria(self) -> Criteria:
        """The limits of a match."""

    @property
    def altitude_m(self) -> Floats:
        """The common grid; empty until something has been read."""

    def is_gridded(self, index: int) -> bool:
        """Whether a data set is a model or a reanalysis."""

    def positions(self, index: int) -> Positions:
        """When and where all profiles of one data set are."""

    def matched(self, *indices: int) -> Matches:
        """The closest matches of different data sets, in which no profile comes twice."""

    def own_pairs(self, index: int, nearest: int | None = None) -> OwnPairs:
        """Pairs of one data set's profiles: all, or each profile's ``nearest`` partners."""

    def samples(self, indices: Sequence[int]) -> tuple[list[Member], str]:
        """Whole data sets at one resolution, and how they were brought to it."""

    def mismatch_field(self, positions: Positions) -> Floats:
        """The field of ``--mismatch-field`` as a (position, level) array."""

    def wind(self) -> Sequence[Floats]:
        """The altitudes, the eastward and the northward wind of ``--wind-profile``."""

    def note(self, *lines: str) -> None:
        """Warn of something in the data sets."""
