"""Checking the arrays that a caller gives, and marking their gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.validation.methods.estimate import divide

#: One (row, level) array for each data set; a flat array is one level. NaN marks a gap.
Values: TypeAlias = Sequence[ArrayLike]
#: For each data set its stated standard uncertainty, broadcast to its values, or None.
Uncertainties: TypeAlias = Sequence[ArrayLike | None] | None
#: For each data set a number, one a level, or None.
ByDataSet: TypeAlias = Sequence[ArrayLike | None] | Floats | None


@dataclass(frozen=True, eq=False)
class MethodSample:
    """Data sets whose rows belong together, as (data set, row, level) arrays."""

    values: Floats
    stated_variance: Floats

    @property
    def present(self) -> Booleans:
        """(row, level): where every data set has a value."""
        return np.asarray(np.isfinite(self.values).all(axis=0))

    @property
    def count(self) -> Integers:
        """The complete rows at each level."""
        return np.asarray(self.present.sum(axis=0))

    def only(self, *datasets: int) -> "MethodSample":
        """These data sets, whose rows are then complete whatever the others lack."""
        return MethodSample(self.values[list(datasets)], self.stated_variance[list(datasets)])

    def anomalies(self) -> Floats:
        """Departures from each level's mean over the complete rows, and zero in the others."""
        present = self.present
        return np.where(present, self.values - mean_of(self.values, present)[:, None], 0.0)

    def mean_stated_variance(self) -> Floats:
        """(data set, level), over the complete rows that state an uncertainty."""
        return mean_of(self.stated_variance, self.present & np.isfinite(self.stated_variance))


def mean_of(values: Floats, present: Booleans) -> Floats:
    """The mean over rows, the last axis but one, of the values that are present."""
    return divide(np.where(present, values, 0.0).sum(axis=-2), present.sum(axis=-2))


def sample_of(values: Values, uncertainties: Uncertainties, datasets: int) -> MethodSample:
    """Check that there are so many data sets, all of one shape."""
    if len(values) != datasets:
        raise SettingsError(f"values has {len(values)} items; give {datasets} arrays in a list")
    arrays = [_floats(item, "values") for item in values]
    shape = arrays[0].shape
    if len(shape) not in (1, 2) or 0 in shape or any(item.shape != shape for item in arrays):
        shapes = ", ".join(str(item.shape) for item in arrays)
        raise DataError(f"values have the shapes {shapes}; give each the same (row, level)")
    stated = [
        broadcast(np.nan if item is None else item, shape, "uncertainties")
        for item in one_each(uncertainties, datasets, "uncertainties")
    ]
    if any((item < 0).any() for item in stated):
        raise DataError("uncertainties holds negative numbers; mark those unknown with NaN")
    stacked = (datasets, shape[0], -1)
    return MethodSample(np.reshape(arrays, stacked), np.reshape(stated, stacked) ** 2)


def one_each(items: ByDataSet, count: int, name: str) -> Sequence[ArrayLike | None]:
    """An optional argument that has one item for each data set or pairing."""
    if items is None:
        return [None] * count
    if not hasattr(items, "__len__") or len(items) != count:
        raise SettingsError(f"{name} must be a list of {count} items; use None for any unknown")
    return list(items)


def broadcast(array: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    """An argument spread to this shape."""
    numbers = _floats(array, name)
    try:
        return np.broadcast_to(numbers, shape)
    except ValueError:
        raise DataError(f"{name} has the shape {numbers.shape}; make it fit {shape}") from None


def finite(array: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    """An argument that may have no gaps, spread to this shape."""
    numbers = broadcast(array, shape, name)
    if np.isnan(numbers).any():
        raise DataError(f"{name} has gaps; give a number everywhere")
    return numbers


def mismatch_of(mismatch_variance: ArrayLike | None, sample: MethodSample) -> Floats:
    """The variance that imperfect collocation adds to a difference, by level; zero for None."""
    given = 0.0 if mismatch_variance is None else mismatch_variance
    variance = broadcast(given, sample.values.shape[2:], "mismatch_variance")
    if (variance < 0).any():
        raise SettingsError("mismatch_variance is negative; give a variance of zero or more")
    return variance


def shares_of(mismatch_by_data_set: ByDataSet, sample: MethodSample) -> Floats:
    """(data set, level): what imperfect collocation adds to each error variance; zero for None."""
    count, levels = len(sample.values), sample.values.shape[2:]
    given = one_each(mismatch_by_data_set, count, "mismatch_by_data_set")
    return np.array(
        [broadcast(0.0 if item is None else item, levels, "mismatch_by_data_set") for item in given]
    )


def mismatch_notes(*mismatch_variances: object) -> tuple[str, ...]:
    """A note if any mismatch variance was left to be zero."""
    note = (
        "The mismatch variance is taken as zero, so any difference between the air that "
        "collocated profiles saw counts as their error."
    )
    return (note,) if any(item is None for item in mismatch_variances) else ()


def _floats(array: ArrayLike, name: str) -> Floats:
    try:
        # Masked values, as netCDF readers give them, are gaps and not their fill value.
        numbers: Floats = np.ma.filled(np.ma.asarray(array, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise DataError(f"{name} is not an array of numbers; pad short rows with NaN") from None
    if np.isinf(numbers).any():
        raise DataError(f"{name} holds infinite numbers; mark gaps with NaN")
    return numbers
