"""Blocks as long as the memory of the data, since weather outlasts a day."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.statistics.regression import YEAR_S

#: Longer blocks would be too few to judge a scatter from.
_FEWEST_LENGTHENED = 8
#: Standard deviations by which neighbouring blocks must be alike.
_ALIKE = 2.5
#: Neighbours this weakly correlated leave an error bar only 5 % too small.
_HARMLESS_CORRELATION = 0.05
#: Where neighbours are alike, this many are joined: few of them then lie at a block's edge.
_JOINED = 4
#: In standard deviations, lest one outlier hide the memory of all other values.
_CLIP = 3.0
_SEASONS = 4


def lengthened(
    blocks: Integers | None, time_s: Floats, series: Sequence[Floats]
) -> Integers | None:
    """Blocks, joined in time until neighbours are no longer alike.

    ``series`` are the (row, level) arrays whose squares a method sums; None is a block for each
    row. Their values and their sizes are looked at, at every length from that of ``blocks`` up,
    since a weak memory shows only in long blocks.
    """
    units = np.arange(time_s.size) if blocks is None else np.unique(blocks, return_inverse=True)[1]
    unit_times_s = np.bincount(units, time_s) / np.bincount(units)
    scores = [_scores(item) for item in series]
    scores += [_scores(np.where(item != 0, np.abs(item), np.nan)) for item in scores]
    count, needed = unit_times_s.size, None
    while count > _FEWEST_LENGTHENED:
        labels = _runs(unit_times_s, count)[units]
        if any(_neighbours_alike(item, labels) for item in scores):
            needed = max(count // _JOINED, _FEWEST_LENGTHENED)
        count //= 2
    if needed is None:
        return blocks
    years = np.unique((unit_times_s - unit_times_s.min()) // YEAR_S, return_inverse=True)[1]
    if years.max() + 1 >= max(_FEWEST_LENGTHENED, needed / _SEASONS):
        # The seasons come back each year, but would count as chance in blocks of a part of one.
        return years[units]
    return _runs(unit_times_s, needed)[units]


def _scores(values: Floats) -> Floats:
    """Clipped departures from each level's mean, over their scatter; zero in gaps."""
    masked = np.ma.masked_invalid(values)
    scores = (masked - masked.mean(axis=0)) / masked.std(axis=0)
    return np.asarray(np.clip(np.ma.filled(scores, 0.0), -_CLIP, _CLIP))


def _runs(time_s: Floats, count: int) -> Integers:
    """Labels of about equally full runs in time, cut at the widest gaps to keep spells whole."""
    order = np.argsort(time_s, kind="stable")
    gaps, labels = np.diff(time_s[order]), np.zeros(time_s.size, dtype=np.intp)
    edges = np.floor((np.arange(count) + 0.5) * time_s.size / count).astype(int)
    for low, high in pairwise(edges):
        # Of gaps that are alike, the middle one.
        off_centre = np.abs(np.linspace(-0.1, 0.1, high - low))
        labels[low + 1 + np.argmax(gaps[low:high] * (1 - off_centre))] = 1
    labels[order] = np.cumsum(labels)
    return labels


def _neighbours_alike(scores: Floats, labels: Integers) -> bool:
    """Whether successive blocks agree more, over all levels, than blocks in a random order do."""
    sums = np.zeros((labels.max() + 1, scores.shape[1]))
    np.add.at(sums, labels, scores)
    count, squares = len(sums), (sums**2).sum(axis=1)
    # Blocks that add up to zero disagree a little in any order.
    agreement = (sums[1:] * sums[:-1]).sum() + squares.sum() / count
    products = sums.T @ sums if count > sums.shape[1] else sums @ sums.T
    by_chance = np.sqrt(max((products**2).sum() - (squares**2).sum(), 0) / count)
    return bool(agreement > max(_ALIKE * by_chance, _HARMLESS_CORRELATION * squares.sum()))
