"""The kinds of fault that may explain what is left in some data, each fitted at its best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.contest import Contest, Match, Patterns
from ndacc_lidar.model.arrays import Floats

#: A fault may take this many rows of its patterns, each further one at this cost.
_MOST_ROWS, _ROW_COST = 3, 10.0
#: An explanation that scores within this of the best is not excluded.
RIVAL = 8.0
#: Only those that score this share of the best with one row, and only so many, are given more.
_PROMISING, _MOST_REFINED = 0.8, 6
#: The kinds whose shapes have an edge or a knee, and the depths over which it may be spread.
_EDGED = (kinds.GAIN_STEP, kinds.OPENING, kinds.MISALIGNMENT, kinds.DISAGREEMENT)
_BLURS_M = np.geomspace(150, 4800, 11)


@dataclass(frozen=True, eq=False)
class Explanation:
    """One kind of fault in one trace."""

    #: The best row alone, and then other plausible ones.
    alone: Sequence[Match]
    #: The rows that make it up, at their joint sizes.
    rows: Sequence[Match]
    score: float
    #: In which it was found.
    contest: Contest

    @property
    def patterns(self) -> Patterns:
        """Which say its kind and its trace."""
        return self.rows[0].patterns

    @property
    def curve(self) -> Floats:
        """The change of the trace's logarithm."""
        return np.asarray(np.sum([match.curve for match in self.rows], axis=0))

    def variants(self, altitude_m: Floats) -> list[Match]:
        """Other shapes of the same fault that fit nearly as well.

        One has its edges as soft as the data allow: a weak trace's noise hides the last of an
        edge, which the stronger one still feels.
        """
        variants = list(self.alone[1:]) if len(self.rows) == 1 else []
        if self.patterns.kind not in _EDGED:
            return variants
        distance = np.abs(altitude_m[:, None] - altitude_m)
        kernels = np.exp(-distance / _BLURS_M[:, None, None]) * np.gradient(altitude_m)
        rows = np.vstack([self.curve, kernels @ self.curve / kernels.sum(axis=2)])
        softer = replace(self.patterns, rows=rows, cost=0.0, least=0.0, most=np.inf)
        return variants + [match for match in self.contest.ranked([softer], RIVAL)[0] if match.row]


def rows_of(faults: Sequence[Explanation]) -> list[Match]:
    """All that make them up."""
    return [match for fault in faults for match in fault.rows]


def rivals_in(contest: Contest, candidates: Sequence[Patterns]) -> list[Explanation]:
    """The best explanation and those that come near it; none if noise explains the data."""
    ranked = contest.ranked(candidates)
    if not ranked or (highest := ranked[0][0].score) <= 0:
        return []
    near = [matches for matches in ranked if matches[0].score > _PROMISING * highest - RIVAL]
    found = [_refined(contest, matches) for matches in near[:_MOST_REFINED]]
    found += [Explanation(own, own[:1], own[0].score, contest) for own in near[_MOST_REFINED:]]
    found.sort(key=lambda item: -item.score)
    return [item for item in found if item.score > found[0].score - RIVAL]


def _refined(contest: Contest, alone: Sequence[Match]) -> Explanation:
    """A strong fault needs more than one row, since none has quite its shape."""
    rows, score = [alone[0]], alone[0].score
    further = replace(rows[0].patterns, cost=_ROW_COST)
    while len(rows) < _MOST_ROWS:
        best = contest.given(rows).ranked([further])[0][0]
        if best.score <= 0:
            break
        rows, score = [*rows, replace(best, patterns=rows[0].patterns)], score + best.score
    return Explanation(alone, contest.refitted(rows) if len(rows) > 1 else rows, score, contest)
