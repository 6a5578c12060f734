"""A banded matrix whose rows are each as long as they need to be."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Band:
    """For each level, the weights of the levels from ``reach`` below it to ``reach`` above it.

    A wide filter at a profile's top so costs nothing at the levels that have a narrow one.
    """

    reaches: Integers
    #: The rows, end to end.
    values: Floats

    @classmethod
    def diagonal(cls, values: Floats) -> Self:
        """Each level weighs only itself."""
        return cls(np.zeros(values.size, np.int64), values)

    @classmethod
    def zeros(cls, reaches: Integers) -> Self:
        """Room for rows of these reaches."""
        return cls(reaches, np.zeros(2 * reaches.sum() + reaches.size))

    @classmethod
    def of_rows(cls, rows: Floats) -> Self:
        """From a (level, offset) array of odd width."""
        return cls(np.full(len(rows), rows.shape[1] // 2), rows.flatten())

    @cached_property
    def centres(self) -> Integers:
        """Where in ``values`` each level's own weight stands."""
        return np.cumsum(2 * self.reaches + 1) - self.reaches - 1

    @property
    def is_diagonal(self) -> bool:
        """Whether no row reaches another level."""
        return self.values.size == self.reaches.size

    def repeated(self, by_level: Floats) -> Floats:
        """A number for each level, at each of its row's places in ``values``."""
        return by_level if self.is_diagonal else np.repeat(by_level, 2 * self.reaches + 1)

    def places(self, centres: Integers) -> Integers:
        """The index of each of ``values`` in an array where the rows have these centres."""
        # As a running sum of steps, which needs no second array of that length.
        starts = centres - self.reaches
        steps = np.ones(self.values.size, np.int64)
        steps[self.centres - self.reaches] = starts - np.append(0, (centres + self.reaches)[:-1])
        return np.cumsum(steps, out=steps)

    def rows(self) -> Floats:
        """The (level, offset) array, as wide as the longest row."""
        widest, count = int(self.reaches.max()), self.reaches.size
        rows = np.zeros((count, 2 * widest + 1))
        rows.reshape(-1)[self.places(np.arange(count) * rows.shape[1] + widest)] = self.values
        return rows

    def scaled(self, factor: Floats) -> "Band":
        """Each row times its factor."""
        return Band(self.reaches, self.values * self.repeated(factor))

    def moved(self, old: range, new: range) -> "Band":
        """On other levels: cut, or extended with zeros."""
        if old == new:
            return self
        start, stop = max(old.start, new.start), min(old.stop, new.stop)
        reaches = np.zeros(len(new), np.int64)
        if start >= stop:
            return Band.zeros(reaches)
        first, last, below = start - old.start, stop - old.start - 1, start - new.start
        reaches[below : stop - new.start] = self.reaches[first : last + 1]
        kept = self.values[
            self.centres[first] - self.reaches[first] : self.centres[last] + self.reaches[last] + 1
        ]
        return Band(reaches, np.concatenate([np.zeros(below), kept, np.zeros(new.stop - stop)]))

    def __add__(self, other: "Band") -> "Band":
        if self.is_diagonal and other.is_diagonal:
            return Band(self.reaches, self.values + other.values)
        total = Band.zeros(np.maximum(self.reaches, other.reaches))
        total.values[self.places(total.centres)] = self.values
        total.values[other.places(total.centres)] += other.values
        return total
