"""A linear fit averaged over the sets of faults that could explain the data.

Each term has a unit normal prior and a probability of being present at all. The evidence for a
set of terms then has a closed form, and the average over sets carries the doubt about which
faults are present into the uncertainty (Hoeting et al. 1999, Statist. Sci. 14, 382).
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers

#: A set this much less probable than the best, in natural logarithms, adds nothing.
NEGLIGIBLE = 7.0


class TermSetFit(NamedTuple):
    """The fit with one set of terms, and with each further term added to it."""

    log_probability: float
    terms: frozenset[int]
    #: Of the targets.
    mean: Floats
    covariance: Floats
    #: By further term: the rise of the log probability, and its amplitude and variance.
    gains: Floats
    amplitude: Floats
    amplitude_variance: Floats
    #: (target, further term): the change for a unit amplitude.
    moves: Floats


@dataclass(frozen=True, eq=False)
class Averaged:
    """The targets over all explanations."""

    best: TermSetFit
    log_evidence: float
    mean: Floats
    covariance: Floats
    #: (set, term): the terms of the sets that were fitted, and each set's probability with that
    #: term added. A last column has the probability of the set itself.
    _members: Booleans
    _weights: Floats

    def presence(self, terms: Booleans) -> float:
        """The probability that one of these terms at least is present."""
        has_one = self._members[:, terms].any(axis=1)
        return float(self._weights[has_one].sum() + self._weights[~has_one, :-1][:, terms].sum())


class LinearFit:
    """Data of unit noise, as a sum of some of the ``columns`` (datum, term).

    A ``probability`` of one keeps a term in every set. ``targets`` (target, term) turn the
    terms' amplitudes into the quantities that are wanted. The terms of a ``family`` stand side by
    side and are shapes of one fault, so the search follows only the best of each.
    """

    def __init__(
        self, data: Floats, columns: Floats, probability: Floats, targets: Floats, family: Integers
    ) -> None:
        certain = probability == 1
        self._certain = np.flatnonzero(certain).tolist()
        self._log_odds = np.log(np.where(certain, 1, probability / (1 - probability + certain)))
        self._columns, self._norms = columns, (columns**2).sum(axis=0)
        self._square, self._projection, self._targets = float(data @ data), data @ columns, targets
        self._family, self._starts = family, np.unique(family, return_index=True)[1]
        self._gram: dict[int, Floats] = {}
        self._known: dict[frozenset[int], TermSetFit] = {}

    def best(self, start: frozenset[int], most_sets: int) -> TermSetFit:
        """Search from a set by adding, dropping and swapping terms, the most probable set first."""
        best = self.explanation(start.difference(self._certain))
        waiting, seen = [(-best.log_probability, sorted(best.terms))], {best.terms}
        for _ in range(most_sets):
            if not waiting or -waiting[0][0] < best.log_probability - NEGLIGIBLE:
                break
            fit = self.explanation(frozenset(heapq.heappop(waiting)[1]))
            best = max(best, fit, key=lambda item: item.log_probability)
            for kept in (fit, *(self.explanation(fit.terms - {term}) for term in fit.terms)):
                for term, log_probability in self._next_terms(kept, best.log_probability):
                    if (terms := kept.terms.union(term)) not in seen:
                        seen.add(terms)
                        heapq.heappush(waiting, (-log_probability, sorted(terms)))
        return best

    def _next_terms(self, fit: TermSetFit, highest: float) -> list[tuple[list[int], float]]:
        """None, or the best of a family. Even one that fits worse may be needed beside another."""
        logs = fit.gains + fit.log_probability
        is_best = logs == np.maximum.reduceat(logs, self._starts)[self._family]
        added = np.flatnonzero(is_best & (logs > highest - NEGLIGIBLE)).tolist()
        return [([], fit.log_probability), *(([term], logs[term]) for term in added)]

    def averaged(self, start: frozenset[int], most_sets: int) -> Averaged:
        """Over the sets that the search meets, and all that have one term more."""
        best, fits = self.best(start, most_sets), list(self._known.values())
        members = np.zeros((len(fits), self._norms.size), bool)
        for row, fit in zip(members, fits, strict=True):
            row[list(fit.terms)] = True
        logs = np.array([np.append(fit.gains, 0) + fit.log_probability for fit in fits])
        # A set can be reached from several others. The sum of its terms' random tags names it.
        tags = np.random.default_rng(0).integers(2**52, size=self._norms.size)
        names = (members @ tags)[:, None] + np.append(tags, 0)
        weighty = np.flatnonzero(logs > logs.max() - 2 * NEGLIGIBLE)
        once = weighty[np.unique(names.flat[weighty], return_index=True)[1]]
        weights = np.zeros_like(logs)
        weights.flat[once] = np.exp(logs.flat[once] - logs.max())
        log_evidence = logs.max() + np.log(weights.sum())
        weights /= weights.sum()

        # Moments about the best set's mean.
        first, second = np.zeros_like(best.mean), np.zeros_like(best.covariance)
        for fit, row in zip(fits, weights, strict=True):
            own, moved = fit.mean - best.mean, fit.moves @ (row[:-1] * fit.amplitude)
            square = row[:-1] * (fit.amplitude**2 + fit.amplitude_variance)
            first += row.sum() * own + moved
            second += row.sum() * (fit.covariance + np.outer(own, own))
            second += np.outer(own, moved) + np.outer(moved, own) + fit.moves * square @ fit.moves.T
        covariance = second - np.outer(first, first)
        return Averaged(best, log_evidence, best.mean + first, covariance, members, weights)

    def explanation(self, terms: frozenset[int]) -> TermSetFit:
        """The fit with these terms and the certain ones."""
        if terms in self._known:
            return self._known[terms]
        used = [*self._certain, *terms]
        if new := [term for term in used if term not in self._gram]:
            self._gram |= zip(new, self._columns[:, new].T @ self._columns, strict=True)
        rows = np.array([self._gram[term] for term in used])
        root = np.linalg.cholesky(rows[:, used] + np.eye(len(used)))
        inverse = np.linalg.inv(root)
        overlap, fitted = inverse @ rows, inverse @ self._projection[used]
        targets = self._targets[:, used] @ inverse.T
        misfit = (self._square - fitted @ fitted) / 2 + np.log(root.diagonal()).sum()

        precision = 1 + np.maximum(self._norms - (overlap**2).sum(axis=0), 0)
        amplitude = (self._projection - fitted @ overlap) / precision
        gains = (precision * amplitude**2 - np.log(precision)) / 2 + self._log_odds
        gains[used] = -np.inf
        self._known[terms] = TermSetFit(
            log_probability=self._log_odds[used].sum() - misfit,
            terms=terms,
            mean=targets @ fitted,
            covariance=targets @ targets.T,
            gains=gains,
            amplitude=amplitude,
            amplitude_variance=1 / precision,
            moves=self._targets - targets @ overlap,
        )
        return self._known[terms]
