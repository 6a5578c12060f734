"""The seeded block bootstrap that all methods share, and the jackknife of the same blocks.

Every estimate is a function of sums over rows. A resample is then a row of weights, and all
resamples of all levels are one matrix product.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.validation.independence import FEWEST_BLOCKS
from ndacc_lidar.validation.methods.estimate import divide

RESAMPLES = 1000
_FEWEST_RESAMPLES = 20
# More blocks than this are merged: unions of independent blocks are independent too.
_MOST_BLOCKS = 2000
# The share of a normal distribution that lies more than one standard deviation below its mean.
_TAIL = 0.158655


class Bootstrap:
    """Resamples of rows. Rows that have the same label in ``blocks`` are drawn together."""

    def __init__(self, rows: int, blocks: ArrayLike | None, resamples: int, seed: int) -> None:
        if resamples < _FEWEST_RESAMPLES:
            raise SettingsError(f"resamples is {resamples}; use {_FEWEST_RESAMPLES} or more")
        if seed < 0:
            raise SettingsError(f"seed is {seed}; use 0 or more")
        labels = np.arange(rows) if blocks is None else np.asarray(blocks)
        if labels.shape != (rows,):
            raise DataError(f"blocks has the shape {labels.shape}; give {rows} labels, one a row")
        block = np.unique(labels, return_inverse=True)[1] % _MOST_BLOCKS
        self.has_blocks = blocks is not None
        self._order = np.argsort(block, kind="stable")
        self._starts = np.flatnonzero(np.diff(block[self._order], prepend=-1))
        self._resamples, self._seed = resamples, seed

    def sums(self, terms: Floats | Booleans) -> Floats:
        """(resample, level) sums over rows of (row, level) terms, which are zero in gaps."""
        return self._weights @ self._by_block(terms)

    def freedom(self, present: Booleans) -> Integers:
        """One less than the blocks that have a value, by level."""
        return np.asarray(np.count_nonzero(self._by_block(present), axis=0) - 1)

    def spread(self, resampled: Floats, present: Booleans) -> Floats:
        """The standard uncertainty of an estimate from its resamples, which are the first axis.

        It is half their central 68 % range, as the standard deviation of a ratio is at the mercy
        of a few resamples. Those that missed all of a level's values are left out.
        """
        ordered = np.sort(resampled, axis=0)
        usable = np.isfinite(ordered).sum(axis=0, keepdims=True)
        outside = np.maximum(np.rint((usable + 1) * _TAIL).astype(int) - 1, 0)
        low, high = (
            np.take_along_axis(ordered, rank, axis=0)[0] for rank in (outside, usable - 1 - outside)
        )
        blocks = self.freedom(present) + 1
        # Resamples scatter about the sample's mean, not the true one: Bessel's correction.
        correction = np.where(blocks < FEWEST_BLOCKS, np.nan, divide(blocks, blocks - 1))
        return np.asarray((high - low) / 2 * np.sqrt(correction))

    def sums_without_each(self, terms: Floats | Booleans) -> Floats:
        """(block, level) sums over the rows of all other blocks."""
        by_block = self._by_block(terms)
        return np.asarray(by_block.sum(axis=0) - by_block)

    def jackknife(self, without_each: Floats, present: Booleans) -> Floats:
        """The standard uncertainty of an estimate from its values without each block.

        Resamples of a few blocks make that of a variance a fifth too small, and this does not.
        """
        filled = self._by_block(present) > 0
        blocks = np.where(filled.sum(axis=0) < FEWEST_BLOCKS, np.nan, filled.sum(axis=0))
        departures = without_each - np.sum(without_each, axis=0, where=filled) / blocks
        return np.asarray(np.sqrt(np.sum(departures**2, axis=0, where=filled) * (1 - 1 / blocks)))

    def _by_block(self, terms: Floats | Booleans) -> Floats:
        ordered = terms[self._order].astype(np.float64, copy=False)
        if self._starts.size == self._order.size:
            return ordered
        return np.add.reduceat(ordered, self._starts, axis=0)

    @cached_property
    def _weights(self) -> Floats:
        """(resample, block): how often each block is drawn."""
        shape = (self._resamples, self._starts.size)
        drawn = np.random.default_rng(self._seed).integers(shape[1], size=shape)
        drawn += shape[1] * np.arange(shape[0])[:, None]
        return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(shape).astype(np.float64)
