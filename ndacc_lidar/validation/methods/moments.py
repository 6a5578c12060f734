"""Covariances between data sets, and the error bars of estimates that are linear in them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.validation.methods.bootstrap import Bootstrap
from ndacc_lidar.validation.methods.estimate import Measured, divide
from ndacc_lidar.validation.methods.inputs import MethodSample, mean_of
from ndacc_lidar.validation.methods.tails import heavy_errors, not_normal

#: The weights of the covariances that make the variance of the first data set less the second.
DIFFERENCE = np.array([[1.0, -1.0], [-1.0, 1.0]])


class Moments:
    """The covariances of a sample's data sets at each level, over its complete rows."""

    def __init__(
        self, sample: MethodSample, bootstrap: Bootstrap, *, remove_mean: bool = True
    ) -> None:
        self._sample, self._bootstrap, self._remove_mean = sample, bootstrap, remove_mean
        self._present = sample.present
        self._terms = (
            sample.anomalies() if remove_mean else np.where(self._present, sample.values, 0.0)
        )
        self.count = sample.count
        #: (data set, data set, level).
        self.covariance = self._covariance(lambda terms: terms.sum(axis=0, dtype=np.float64))

    @property
    def freedom(self) -> Integers:
        """The degrees of freedom of an error bar, by level."""
        if self._bootstrap.has_blocks:
            return self._bootstrap.freedom(self._present)
        return self.count - self._remove_mean

    @cached_property
    def heavy_tails(self) -> Booleans:
        """The levels at which the errors have outliers."""
        return heavy_errors(self._sample)

    @cached_property
    def _normal(self) -> Booleans:
        return ~not_normal(self._sample)

    def resampled(self) -> Floats:
        """The covariances of each resample: (data set, data set, resample, level)."""
        return self._covariance(self._bootstrap.sums)

    def without_each(self) -> Floats:
        """The covariances without each block: (data set, data set, block, level)."""
        return self._covariance(self._bootstrap.sums_without_each)

    def combination(
        self, weights: ArrayLike, *, noise_variance: Floats | None = None, offset: ArrayLike = 0.0
    ) -> Measured:
        """``offset`` plus the sum of the covariances times these symmetric weights.

        The error bar is from the jackknife for blocks. For independent rows it is analytic if they
        are normal, and else at least that of their own scatter.
        ``noise_variance`` is each data set's real mean error variance, where known.
        """
        matrix = np.asarray(weights, dtype=np.float64)
        if self._bootstrap.has_blocks:
            without_each = np.tensordot(matrix, self.without_each())
            uncertainty = self._bootstrap.jackknife(without_each, self._present)
        else:
            uncertainty = self._gaussian_uncertainty(matrix, noise_variance)
            if not self._normal.all():
                wider = np.maximum(uncertainty, self._scatter_of_rows(matrix))
                uncertainty = np.where(self._normal, uncertainty, wider)
        value = np.tensordot(matrix, self.covariance) + np.asarray(offset, dtype=np.float64)
        return Measured(value=value, uncertainty=uncertainty, count=self.count)

    def _gaussian_uncertainty(self, weights: Floats, noise_variance: Floats | None) -> Floats:
        """From 2 trace(W C W C) / N, the variance of a quadratic form of Gaussian variables.

        For one variance this is Eq. 2 of Sofieva et al. (2014). Rows of unequal precision each
        have their own C, which adds the scatter of their error variances.
        """
        product = np.einsum("ij,jkl->ikl", weights, self.covariance)
        trace = np.einsum("ijl,jil->l", product, product)
        stated = self._sample.mean_stated_variance()
        relative = divide(self._sample.stated_variance, stated[:, None]) - 1
        noise = stated if noise_variance is None else np.maximum(noise_variance, 0)
        departure = np.nan_to_num(relative * noise[:, None])
        scatter = np.einsum("ij,irl,jrl->rl", weights**2, departure, departure)
        variance = divide(2 * (trace + mean_of(scatter, self._present)), self.freedom)
        # Only rounding can take the trace below zero.
        return np.sqrt(np.maximum(variance, 0))

    def _scatter_of_rows(self, weights: Floats) -> Floats:
        """The standard error of the mean of the rows' quadratic forms, in any distribution."""
        forms = np.einsum("ij,irl,jrl->rl", weights, self._terms, self._terms)
        variance = mean_of((forms - mean_of(forms, self._present)) ** 2, self._present)
        return np.sqrt(divide(variance, self.count - 1))

    def _covariance(self, total: Callable[[Floats | Booleans], Floats]) -> Floats:
        count = total(self._present)
        sums = [total(terms) if self._remove_mean else 0.0 for terms in self._terms]
        covariance = np.empty((len(sums), len(sums), *count.shape))
        for i, j in combinations_with_replacement(range(len(sums)), 2):
            products = total(self._terms[i] * self._terms[j]) - divide(sums[i] * sums[j], count)
            covariance[i, j] = covariance[j, i] = divide(products, count - self._remove_mean)
        return covariance


def stacked(parts: Sequence[Measured]) -> Measured:
    """Several results as one, along a new first axis."""
    return Measured(
        value=np.stack([part.value for part in parts]),
        uncertainty=np.stack([part.uncertainty for part in parts]),
        count=np.stack([part.count for part in parts]),
    )
