"""Extrapolating a mean over pairs or triplets to zero separation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.validation.methods.bootstrap import Bootstrap
from ndacc_lidar.validation.methods.estimate import Measured, divide
from ndacc_lidar.validation.methods.inputs import mean_of

CLASSES = 6
# Keeps a fit solvable whose terms say the same, as distance and time do along an orbit.
_RIDGE = 1e-11
# The share of a term's range that may be left at "zero" separation.
_REACHED = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve(Measured):
    """A variance in equally wide classes of separation: the last two axes are (class, level)."""

    #: The classes' edges, in metres or seconds.
    edges: Floats


class Fit:
    """Least squares of a constant and terms that vanish at zero separation, level by level."""

    def __init__(self, terms: list[Floats], weights: Floats) -> None:
        """``weights`` is (row, level) and zero in gaps; ``terms`` broadcast to it."""
        self._design = design_of(terms, weights.shape)
        self._kept = np.array([term.any() for term in terms], dtype=bool)
        self._weights, self._present = weights, weights > 0
        normal = np.einsum("irl,jrl->lij", self._design * weights, self._design)
        self._inverse = inverse_of(normal)
        #: Each row's share of the constant.
        self.shares: Floats = weights * np.einsum("li,irl->rl", self._inverse[:, 0], self._design)
        #: The constant rests on the nearest rows, and so on fewer than all.
        self.effective_count = divide(1.0, np.sum(self.shares**2, axis=0))
        left = np.einsum("irl,rl->il", self._design[1:], self.shares)
        #: Levels whose separations are too alike to say anything of zero.
        self.ill_conditioned: Booleans = np.asarray((np.abs(left) > _REACHED).any(axis=0))

    def fitted(self, values: Floats, only: Sequence[bool] | None = None) -> Floats:
        """The fit at each row, or ``only`` some terms of it; ``values`` is zero in gaps."""
        moments = np.einsum("irl,rl->li", self._design, self._weights * values)
        coefficients = np.einsum("lij,lj->li", self._inverse, moments)
        if only is not None:
            coefficients *= np.append(False, np.array(only)[self._kept])
        return np.asarray(np.einsum("irl,li->rl", self._design, coefficients))

    def constant(self, values: Floats) -> Floats:
        """The fit at zero separation; NaN at the levels that cannot give it."""
        enough = self._present.sum(axis=0) > len(self._design)
        return np.where(enough & ~self.ill_conditioned, (self.shares * values).sum(axis=0), np.nan)

    def pulls(self, values: Floats) -> Floats:
        """What each row adds to the constant's error. Resampling these needs no new fits."""
        solved = np.einsum("lij,jrl->irl", self._inverse, self._design)
        leverage = self._weights * (solved * self._design).sum(axis=0)
        # A row draws the fit towards itself, which shrinks its residual by this much.
        shrinking = np.sqrt(np.maximum(1 - leverage, _RIDGE))
        return np.asarray(self.shares * (values - self.fitted(values)) / shrinking)

    def at_zero(self, values: Floats, bootstrap: Bootstrap) -> Measured:
        """The constant, with its error bar."""
        value = self.constant(values)
        spread = bootstrap.spread(bootstrap.sums(self.pulls(values)), self._present)
        return Measured(
            value=value,
            uncertainty=np.where(np.isnan(value), np.nan, spread),
            count=self._present.sum(axis=0),
        )


def design_of(terms: list[Floats], shape: tuple[int, ...]) -> Floats:
    """A constant, and the terms that are not all zero, each scaled to a largest value of 1."""
    scaled = [term / term.max() for term in terms if term.any()]
    return np.stack([np.broadcast_to(term, shape) for term in (1.0, *scaled)])


def inverse_of(normal: Floats) -> Floats:
    """The inverses of normal equations, which are the last two axes; zero without any row."""
    total = normal[..., :1, :1]
    identity = np.eye(normal.shape[-1])
    ridge = _RIDGE * total * np.diag(np.arange(len(identity)) > 0)
    return np.asarray(np.linalg.inv(np.where(total > 0, normal + ridge, identity)) * (total > 0))


def curve_of(values: Floats, separation: Floats, present: Booleans, bootstrap: Bootstrap) -> Curve:
    """Means of (row, level) values by class of separation, with bootstrap error bars."""
    edges = np.linspace(0, separation.max(), CLASSES + 1)
    classes = np.searchsorted(edges[1:-1], separation)
    means, uncertainties, counts = [], [], []
    for index in range(CLASSES):
        inside = present & (classes == index)
        resampled = divide(bootstrap.sums(values * inside), bootstrap.sums(inside))
        means.append(mean_of(values, inside))
        uncertainties.append(bootstrap.spread(resampled, inside))
        counts.append(inside.sum(axis=0))
    return Curve(
        edges=edges,
        value=np.stack(means),
        uncertainty=np.stack(uncertainties),
        count=np.stack(counts),
    )
