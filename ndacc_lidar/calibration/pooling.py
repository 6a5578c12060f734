"""One value from several that may differ by more than their uncertainties."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Pooled(NamedTuple):
    """A weighted mean, its standard uncertainty, and the scatter that the inputs' leave over."""

    mean: float
    uncertainty: float
    excess: float


def pooled(values: ArrayLike, uncertainties: ArrayLike) -> Pooled:
    """The random-effects mean of DerSimonian and Laird (1986, Control. Clin. Trials 7, 177)."""
    value, variance = np.array(values), np.square(uncertainties)
    weight, excess = 1 / variance, 0.0
    if value.size > 1:
        chi_squared = weight @ (value - np.average(value, weights=weight)) ** 2
        scale = weight.sum() - weight @ weight / weight.sum()
        excess = max(0.0, (chi_squared - (value.size - 1)) / scale)
    weight = 1 / (variance + excess)
    return Pooled(
        float(np.average(value, weights=weight)), float(weight.sum() ** -0.5), float(excess**0.5)
    )
