"""A linear fit averaged over the sets of faults that could explain the data.

Each term has a unit normal prior and a probability of being present at all. The evidence for a
set of terms then has a closed form, and the average over sets carries the doubt about which
faults are present into the uncertainty (Hoeting et al. 1999, Statist. Sci. 14, 382).
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats

#: A set this much less probable than the best, in natural logarithms, adds nothing.
_NEGLIGIBLE = 7.0
#: How many of the best additions to a set are followed up.
_BRANCHES = 4


class TermSetFit(NamedTuple):
    """The fit with one set of terms."""

    log_probability: float
    terms: frozenset[int]
    chi_squared: float
    #: Of the targets.
    mean: Floats
    variance: Floats
    #: What the terms that are absent, but not ruled out, add to the variance.
    doubt: Floats


@dataclass(frozen=True, eq=False)
class Averaged:
    """The targets over all explanations."""

    best: TermSetFit
    mean: Floats
    uncertainty: Floats


class LinearFit:
    """Data of unit noise, as a sum of some of the ``columns`` (datum, term).

    A ``probability`` of one keeps a term in every set. ``targets`` (target, term) turn the
    terms' amplitudes into the quantities that are wanted.
    """

    def __init__(self, data: Floats, columns: Floats, probability: Floats, targets: Floats) -> None:
        certain = probability == 1
        self._certain = np.flatnonzero(certain).tolist()
        self._log_odds = np.log(np.where(certain, 1, probability / (1 - probability + certain)))
        self._gram, self._projection = columns.T @ columns, columns.T @ data
        self._square, self._targets = float(data @ data), targets
        self._known: dict[frozenset[int], tuple[TermSetFit, Floats]] = {}

    def explanation(self, terms: frozenset[int]) -> TermSetFit:
        """The fit with these terms and the certain ones."""
        return self._fitted(terms)[0]

    def averaged(self, start: frozenset[int], most_sets: int) -> Averaged:
        """Search from a set by adding, dropping and swapping terms, the most probable set first."""
        start = start.difference(self._certain)
        waiting = [(-self.explanation(start).log_probability, sorted(start))]
        seen, highest = {start}, -np.inf
        found: list[TermSetFit] = []
        while waiting and len(found) < most_sets and -waiting[0][0] > highest - _NEGLIGIBLE:
            terms = frozenset(heapq.heappop(waiting)[1])
            found.append(self.explanation(terms))
            highest = max(highest, found[-1].log_probability)
            for log_probability, other in self._neighbours(terms):
                if other not in seen:
                    seen.add(other)
                    heapq.heappush(waiting, (-log_probability, sorted(other)))
        weights = np.exp([item.log_probability - highest for item in found])
        weights /= weights.sum()
        mean = weights @ np.array([item.mean for item in found])
        spread = np.array([item.variance + item.doubt + (item.mean - mean) ** 2 for item in found])
        return Averaged(found[weights.argmax()], mean, np.sqrt(weights @ spread))

    def _neighbours(self, terms: frozenset[int]) -> list[tuple[float, frozenset[int]]]:
        neighbours = []
        for kept in (terms, *(terms - {term} for term in terms)):
            fit, gains = self._fitted(kept)
            neighbours.append((fit.log_probability, kept))
            for term in np.argsort(-gains)[:_BRANCHES].tolist():
                if gains[term] > 0:
                    neighbours.append((fit.log_probability + gains[term], kept | {term}))
        return neighbours

    def _fitted(self, terms: frozenset[int]) -> tuple[TermSetFit, Floats]:
        """Also by how much each further term would raise the log probability."""
        if terms in self._known:
            return self._known[terms]
        used = [*self._certain, *terms]
        rows = self._gram[used]
        root = np.linalg.cholesky(rows[:, used] + np.eye(len(used)))
        inverse = np.linalg.inv(root)
        overlap, fitted = inverse @ rows, inverse @ self._projection[used]
        targets = self._targets[:, used] @ inverse.T
        chi_squared = self._square - float(fitted @ fitted)

        # Each further term's amplitude, were it added, and how it would move the targets.
        precision = 1 + np.maximum(self._gram.diagonal() - (overlap**2).sum(axis=0), 0)
        amplitude = (self._projection - fitted @ overlap) / precision
        gains = (precision * amplitude**2 - np.log(precision)) / 2 + self._log_odds
        gains[used] = -np.inf
        # A term that raises the probability leads to a set of its own, and is counted there.
        odds = np.exp(np.where(gains > 0, -np.inf, gains))
        moves = self._targets - targets @ overlap
        fit = TermSetFit(
            log_probability=self._log_odds[used].sum()
            - chi_squared / 2
            - np.log(root.diagonal()).sum(),
            terms=terms,
            chi_squared=chi_squared,
            mean=targets @ fitted,
            variance=(targets**2).sum(axis=1),
            doubt=moves**2 @ (odds / (1 + odds) * (amplitude**2 + 1 / precision)),
        )
        self._known[terms] = fit, gains
        return fit, gains
