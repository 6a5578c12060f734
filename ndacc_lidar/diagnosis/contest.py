"""Which pattern of a fault best explains some data: generalised least squares over many rows.

The data are logarithms of signals, shaped (trace, slab). A pattern scores the fall of chi-squared
that it brings, less a cost for the number of its kind that are tried.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ndacc_lidar.diagnosis.kinds import Kind
from ndacc_lidar.model.arrays import Floats, Integers

#: A row whose chi-squared is within this of the best one's is not excluded.
_PLAUSIBLE = 4.0
#: A row that the others leave less than this share of is lost in rounding.
_LEAST_SHARE = 1e-7


@dataclass(frozen=True, kw_only=True, eq=False)
class Patterns:
    """The shapes that one kind of fault may give a signal's logarithm, each of free size."""

    kind: Kind
    #: The traces that it changes.
    on: tuple[int, ...]
    #: (row, slab)
    rows: Floats
    #: Of chi-squared, for each row or for all.
    cost: Floats | float
    #: The sizes that are possible, for each row or for all.
    least: Floats | float = -np.inf
    most: Floats | float = np.inf
    #: Says what a row of some size is, as in "a step of +5 % at 39 km".
    describe: Callable[[int, float], str]


@dataclass(frozen=True, kw_only=True, eq=False)
class Match:
    """One row of some patterns, at the size that fits best."""

    patterns: Patterns
    row: int
    size: float
    chi_squared: float
    score: float

    @property
    def curve(self) -> Floats:
        """The change of the logarithm."""
        return np.asarray(self.size * self.patterns.rows[self.row])

    def __str__(self) -> str:
        return self.patterns.describe(self.row, self.size)


@dataclass(frozen=True, eq=False)
class Contest:
    """Data, and the inverse of the covariance that they have if nothing is wrong."""

    data: Floats
    #: Applies that inverse to (..., trace, slab).
    weigh: Callable[[Floats], Floats]
    #: Each row's square under it.
    measure: Callable[[Patterns], Floats]
    #: (term, trace, slab): the inverse is less the outer product of each with itself.
    explained: Floats
    _squares: dict[Patterns, Floats] = field(default_factory=dict)

    @classmethod
    def of_one(cls, data: Floats, covariance: Floats, chosen: Integers) -> "Contest":
        """For one trace, of which only the ``chosen`` slabs count. ``covariance`` is of those."""
        inverse = np.linalg.inv(covariance)

        def weigh(fields: Floats) -> Floats:
            weighed = np.zeros_like(fields)
            weighed[..., chosen] = fields[..., chosen] @ inverse
            return weighed

        def measure(patterns: Patterns) -> Floats:
            rows = patterns.rows[:, chosen]
            return np.asarray(np.einsum("ij,ij->i", rows @ inverse, rows))

        return cls(data[None], weigh, measure, np.zeros((0, 1, data.size)))

    def _weighed(self, fields: Floats) -> Floats:
        explained = self.explained.reshape(-1, self.data.size)
        flat = fields.reshape(-1, self.data.size)
        return self.weigh(fields) - (flat @ explained.T @ explained).reshape(fields.shape)

    def allowing(self, fields: Floats, *, freely: bool = False) -> "Contest":
        """With more errors (error, trace, slab), each of unit variance or else of any size."""
        if not len(fields):
            return self
        flat = fields.reshape(len(fields), -1)
        weighed = self._weighed(fields).reshape(flat.shape)
        own = np.einsum("ij,ij->i", self.weigh(fields).reshape(flat.shape), flat)
        prior = 1e-12 if freely else 1.0
        scale = (np.abs(own)[:, None] + prior) ** -0.5
        shares, mixes = np.linalg.eigh(
            (weighed @ flat.T + prior * np.eye(len(flat))) * scale * scale.T
        )
        # A mix of the fields that is explained already holds only rounding errors, of either sign.
        is_new = shares > _LEAST_SHARE
        terms = (mixes[:, is_new] * scale / np.sqrt(shares[is_new])).T @ weighed
        terms = terms.reshape(-1, *self.data.shape)
        return replace(self, explained=np.concatenate([self.explained, terms]))

    def given(self, matches: Sequence[Match]) -> "Contest":
        """With these rows free to take any size."""
        return self.allowing(self.fields(matches), freely=True)

    def fields(self, matches: Sequence[Match]) -> Floats:
        """(match, trace, slab): each one's row, in the traces that it changes."""
        fields = np.zeros((len(matches), *self.data.shape))
        for own, match in zip(fields, matches, strict=True):
            own[list(match.patterns.on)] = match.patterns.rows[match.row]
        return fields

    def chi_squared(self) -> float:
        """Of what is left unexplained."""
        return float(np.vdot(self.data, self._weighed(self.data)))

    def refitted(self, matches: Sequence[Match]) -> list[Match]:
        """At the sizes that fit best together."""
        flat = self.fields(matches).reshape(len(matches), -1)
        weighed = self._weighed(self.fields(matches)).reshape(flat.shape)
        normal = weighed @ flat.T
        normal += np.diag(_LEAST_SHARE / 100 * np.abs(np.diag(normal)) + 1e-12)
        sizes = np.linalg.solve(normal, weighed @ self.data.ravel())
        return [replace(match, size=size) for match, size in zip(matches, sizes, strict=True)]

    def squares(self, patterns: Patterns) -> Floats:
        """The chi-squared that each row would bring at unit size."""
        if patterns not in self._squares:
            self._squares[patterns] = self.measure(patterns)
        whole = self._squares[patterns]
        overlaps = patterns.rows @ self.explained[:, patterns.on].sum(axis=1).T
        left = whole - np.einsum("ij,ij->i", overlaps, overlaps)
        return np.where(left > _LEAST_SHARE * whole, left, 0.0)

    def sigmas(self, patterns: Patterns) -> Floats:
        """Each row's significance, whichever its sign."""
        products = patterns.rows @ self._weighed(self.data)[list(patterns.on)].sum(axis=0)
        squares = self.squares(patterns)
        return np.asarray(np.abs(products) * (squares > 0) / np.sqrt(squares.clip(1e-300)))

    def ranked(
        self, candidates: Sequence[Patterns], within: float = _PLAUSIBLE
    ) -> list[list[Match]]:
        """For each of the candidates, its ``plausible_rows``. The highest score comes first."""
        residual, found = self._weighed(self.data), []
        for patterns in candidates:
            if not len(patterns.rows):
                continue
            squares = self.squares(patterns)
            products = patterns.rows @ residual[list(patterns.on)].sum(axis=0) * (squares > 0)
            sizes = np.clip(products / np.maximum(squares, 1e-300), patterns.least, patterns.most)
            falls = sizes * (2 * products - sizes * squares)
            scores = falls - patterns.cost
            found.append(
                [
                    Match(
                        patterns=patterns,
                        row=row,
                        size=float(sizes[row]),
                        chi_squared=float(falls[row]),
                        score=float(scores[row]),
                    )
                    for row in plausible_rows(scores, within)
                ]
            )
        return sorted(found, key=lambda matches: -matches[0].score)


def plausible_rows(scores: Floats, within: float = _PLAUSIBLE) -> list[int]:
    """The best, and the first and the last that score ``within`` so much of it."""
    plausible = np.flatnonzero(scores >= scores.max() - within)
    return list(dict.fromkeys(map(int, (scores.argmax(), *plausible[[0, -1]]))))
