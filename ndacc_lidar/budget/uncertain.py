"""A quantity that carries its errors through every step, to be combined only at the end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ndacc_lidar.budget import kernels
from ndacc_lidar.budget.integration import Integration
from ndacc_lidar.budget.levels import moved, within
from ndacc_lidar.budget.noise import Noise
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.components import DETECTION, STANDARD_COMPONENTS
from ndacc_lidar.model.uncertainty import Budget, Mode

#: Random values of some input errors, in standard deviations; each a column, a row a draw.
Draws: TypeAlias = Mapping[Mode, Floats]


@dataclass(frozen=True, eq=False)
class Uncertain:
    """Values on a range of the grid's levels, with their signed modes and detection noise.

    Arithmetic applies the law of propagation (Leblanc et al. 2016, Eq. 2). In a Monte Carlo run
    ``values`` has a row for each draw; such an estimate carries no errors, being its own spread.
    """

    levels: range
    values: Floats
    modes: tuple[Mode, ...] = ()
    #: A row for each of ``modes``: the change in ``values`` for one standard deviation.
    changes: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    #: By the channel that detected it.
    noise: Mapping[str, Noise] = field(default_factory=dict)

    @classmethod
    def of_input(
        cls, levels: range, values: Floats, changes: Mapping[Mode, Floats], draws: Draws
    ) -> "Uncertain":
        """Introduce an input with its errors. This is all that a new source of error needs."""
        if drawn := [draws[mode] * change for mode, change in changes.items() if mode in draws]:
            return cls(levels, values + sum(drawn))
        kept = {mode: change for mode, change in changes.items() if change.any()}
        if values.ndim > 1 or not kept:
            return cls(levels, values)
        return cls(levels, values, tuple(kept), np.array(list(kept.values())))

    @property
    def is_drawn(self) -> bool:
        """Whether the values are Monte Carlo draws."""
        return self.values.ndim > 1

    def _after(
        self,
        values: Floats,
        on_changes: Callable[[Floats], Floats],
        on_noise: Callable[[Noise], Noise],
        levels: range | None = None,
    ) -> "Uncertain":
        """The result of a step, given its values and its derivative."""
        levels = self.levels if levels is None else levels
        if values.ndim > 1:
            return Uncertain(levels, values)
        changes = on_changes(self.changes) if self.modes else self.changes
        noise = {name: on_noise(part) for name, part in self.noise.items()}
        return Uncertain(levels, values, self.modes, changes, noise)

    def mapped(self, values: Floats, derivative: Floats) -> "Uncertain":
        """The result of a step that treats each level alone."""
        return self._after(
            values, lambda rows: rows * derivative, lambda noise: noise.scaled(derivative)
        )

    def scaled(self, factor: Floats) -> "Uncertain":
        """Times an exactly known factor at each level."""
        return self.mapped(self.values * factor, factor)

    def log(self) -> "Uncertain":
        """The natural logarithm, whose errors are the relative errors."""
        if self.is_drawn:
            # A draw that is not positive is lost: it becomes NaN, and is counted as such.
            values = self.values
            if not values.min() > 0:
                values = np.where(values > 0, values, np.nan)
            return Uncertain(self.levels, np.log(values))
        return self.mapped(np.log(self.values), 1 / self.values)

    def exp(self) -> "Uncertain":
        """The inverse of ``log``."""
        values = np.exp(self.values)
        return self.mapped(values, values)

    def __add__(self, other: "Uncertain") -> "Uncertain":
        return self._with_errors_of(other, self.values + other.values)

    def __neg__(self) -> "Uncertain":
        return self.scaled(np.full(len(self.levels), -1.0))

    def __sub__(self, other: "Uncertain") -> "Uncertain":
        return self + -other

    def __mul__(self, other: "Uncertain") -> "Uncertain":
        product = self.scaled(other.values)
        return product._with_errors_of(other.mapped(product.values, self.values), product.values)

    def plus_errors_of(self, other: "Uncertain") -> "Uncertain":
        """The same values, with the errors of another path by which inputs reach them."""
        return self._with_errors_of(other, self.values)

    def _with_errors_of(self, other: "Uncertain", values: Floats) -> "Uncertain":
        """Modes with one identity add with their signs, and the others stay side by side.

        That one rule is Eqs. 70-72 and 74-76.
        """
        assert self.levels == other.levels
        if values.ndim > 1:
            return Uncertain(self.levels, values)
        noise: dict[str, Any] = dict(self.noise)
        for name, part in other.noise.items():
            noise[name] = noise[name].plus(part) if name in noise else part
        if not (self.modes and other.modes):
            only = self if self.modes else other
            return Uncertain(self.levels, values, only.modes, only.changes, noise)
        modes = tuple(dict.fromkeys(self.modes + other.modes))
        if len(modes) == len(self.modes) + len(other.modes):
            changes = np.concatenate([self.changes, other.changes])
        else:
            changes = np.zeros((len(modes), len(self.levels)))
            changes[: len(self.modes)] = self.changes
            changes[[modes.index(mode) for mode in other.modes]] += other.changes
        return Uncertain(self.levels, values, modes, changes, noise)

    def on(self, levels: range) -> "Uncertain":
        """On other levels: cut, or extended with exact zeros."""
        old = self.levels
        if levels == old:
            return self
        return self._after(
            moved(self.values, old, levels),
            lambda rows: moved(rows, old, levels),
            lambda noise: noise.moved(old, levels),
            levels,
        )

    def filtered(self, filters: Band) -> "Uncertain":
        """Each level replaced by its filter's weighted sum of the levels around it, which exist."""
        rows, taps = np.ascontiguousarray(np.atleast_2d(self.values)), kernels.arrays(filters)
        return self._after(
            kernels.filter_rows(rows, taps).reshape(self.values.shape),
            lambda rows: kernels.filter_rows(rows, taps),
            lambda noise: noise.filtered(filters),
        )

    def integrated(self, step: Integration) -> "Uncertain":
        """From the logarithm of density to the temperature of ``step``."""
        return self._after(
            step.temperature_k,
            lambda rows: kernels.integrate_rows(rows, step.own, step.above, step.density),
            lambda noise: noise.integrated(step),
        )

    def accumulated(self, spacing: float) -> "Uncertain":
        """The integral from the lowest level up, by the trapezoid rule, of a noiseless quantity."""
        assert not self.noise

        def integral(rows: Floats) -> Floats:
            return spacing * (np.cumsum(rows, axis=-1) - (rows + rows[..., :1]) / 2)

        return self._after(integral(self.values), integral, lambda noise: noise)

    def mean(self, over: range, onto: range, weights: Floats | None = None) -> "Uncertain":
        """The mean ``over`` some levels, repeated at each of the levels ``onto``."""
        part, ones = within(over, self.levels), np.ones(len(onto))
        relative = np.ones(len(over)) if weights is None else weights
        shares = moved(relative / relative.sum(), over, self.levels)
        return self._after(
            np.average(self.values[..., part], axis=-1, weights=weights, keepdims=True) * ones,
            lambda rows: np.outer(rows @ shares, ones),
            lambda noise: noise.projected(shares, self.levels, onto),
            onto,
        )

    def noise_variance(self) -> Floats:
        """The variance that detection noise causes at each level."""
        return sum((part.variance() for part in self.noise.values()), np.zeros(len(self.levels)))

    def variance(self) -> Floats:
        """The variance from all sources."""
        return sum(self.changes**2, self.noise_variance())

    def budget(self) -> Budget:
        """Each component as the root sum of squares of its modes. Nothing travels on from here."""
        variances = {item.name: np.zeros(len(self.levels)) for item in STANDARD_COMPONENTS}
        variances[DETECTION] = self.noise_variance()
        for mode, square in zip(self.modes, self.changes**2, strict=True):
            variances[mode.component] = variances.get(mode.component, 0.0) + square
        return Budget(
            components={name: np.sqrt(variance) for name, variance in variances.items()},
            modes=dict(zip(self.modes, self.changes, strict=True)),
            noise={name: part.sensitivity() for name, part in self.noise.items()},
        )
