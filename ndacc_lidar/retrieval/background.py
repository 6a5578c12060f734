"""The fit of sky and electronic background above the signal (Leblanc et al. 2016, Sect. 4.3).

Least squares without weights: weights from the counts would bias a weak background low.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ndacc_lidar.budget.levels import shared
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.layers import Grid, Layers

_TERMS = {"constant": 1, "linear": 2, "quadratic": 3, "exponential": 2}
#: Trial decay rates of the exponential model, per half of the fitted range.
_TRIAL_RATES = np.geomspace(0.02, 20, 60)


@dataclass(frozen=True, kw_only=True, eq=False)
class BackgroundFit:
    """A channel's background, on all its layers."""

    #: Those of the background range.
    levels: range
    #: The first level that a profile cannot use.
    signal_stop: int
    values: Floats
    #: The square root of the fit's covariance, as one signed curve for each parameter.
    modes: dict[Mode, Floats]
    #: Its changes for errors that other steps have too, such as that of the dead time.
    shared: dict[Mode, Floats]
    #: The derivative by the counts at ``levels``, in two factors: (layer, parameter) and back.
    #: They have no parameter unless those counts alone were fitted.
    design: Floats
    estimator: Floats
    #: Per degree of freedom; None without counts or without a fit.
    chi_squared: float | None
    degrees_of_freedom: int

    @classmethod
    def from_elsewhere(
        cls, levels: range, values: Floats, *, modes: dict[Mode, Floats], shared: dict[Mode, Floats]
    ) -> Self:
        """A background that leaves the profile free to reach into the background range."""
        return cls(
            levels=levels,
            signal_stop=levels.stop,
            values=values,
            modes=modes,
            shared=shared,
            design=np.zeros((values.size, 0)),
            estimator=np.zeros((0, len(levels))),
            chi_squared=None,
            degrees_of_freedom=0,
        )

    @property
    def is_from_far_end(self) -> bool:
        """Whether the counts in the background range alone were fitted."""
        return self.estimator.size > 0

    @property
    def deviation(self) -> Floats:
        """The standard uncertainty of ``values``."""
        changes = [*self.modes.values(), *self.shared.values()]
        return np.asarray(np.linalg.norm(changes, axis=0))

    def response_to(self, change: Floats) -> Floats:
        """How the fit changes, on all layers, for a small change of the counts at its levels."""
        return self.design @ (self.estimator @ change)


def dead_time_mode(channel: Channel) -> Mode:
    """Channels on one counter share it."""
    return Mode("saturation", channel.counter_name)


def far_levels(layers: Layers, grid: Grid) -> range:
    """The layers in the background range."""
    return shared(grid.between(*layers.background_range_m), layers.levels)


def triangular_root(sensitivity: Floats) -> Floats:
    """Independent changes of the parameters, a row each, from their (parameter, error) matrix.

    A triangular root, unlike eigenvectors, keeps its signs and order from night to night.
    """
    root = np.linalg.qr(sensitivity.T).R
    return np.asarray(root * np.where(np.diag(root) < 0, -1, 1)[:, None])


def fit_background(channel: Channel, layers: Layers, grid: Grid) -> BackgroundFit:
    """Fit the channel's model (Eq. 34), with the covariance that Poisson statistics give it."""
    levels = far_levels(layers, grid)
    parameter_count = _TERMS[channel.background.model] + _fits_decay(channel)
    if len(levels) <= parameter_count or levels.start - layers.levels.start < 2:
        raise DataError(
            f"channel {channel.name!r}: a {channel.background.model} background needs more than "
            f"{parameter_count} layers in its range, and two of signal below it; change "
            "background.range_km or lower retrieval.bin_width_m"
        )
    part = layers.part(levels)
    counts, variance = layers.counts[part], layers.variance[part]
    curves = _Curves(channel, grid, levels, layers.levels)
    parameters = curves.fitted(counts)
    design = curves.design(parameters)
    estimator = np.asarray(np.linalg.pinv(design[part]), np.float64)
    root = triangular_root(estimator * np.sqrt(variance))
    if _fits_decay(channel) and not np.linalg.norm(root[:, 2]) < parameters[2] / 3:
        raise _undetermined_decay(channel)

    values, freedom = curves.values(parameters), len(levels) - parameter_count
    chi_squared = None
    if counts.any() and (values[part] > 0).all():
        expected_variance = values[part] * variance.sum() / counts.sum()
        chi_squared = float(((counts - values[part]) ** 2 / expected_variance).sum() / freedom)
    # The counts that were fitted depend a little on the dead time, so the fit does too.
    saturation = design @ (estimator @ layers.dead_time_derivative[part])
    return BackgroundFit(
        levels=levels,
        signal_stop=levels.start,
        values=values,
        modes={
            Mode("background", f"channel {channel.name}, term {index + 1}"): design @ row
            for index, row in enumerate(root)
        },
        shared={dead_time_mode(channel): channel.dead_time_uncertainty_s * saturation},
        design=design,
        estimator=estimator,
        chi_squared=chi_squared,
        degrees_of_freedom=freedom,
    )


def refitted(channel: Channel, grid: Grid, fitted: range, counts: Floats, onto: range) -> Floats:
    """The background at the levels ``onto`` for each row of ``counts`` at the ``fitted`` ones."""
    curves = _Curves(channel, grid, fitted, onto)
    return curves.values(curves.fitted(counts))


def _fits_decay(channel: Channel) -> bool:
    return channel.background.model == "exponential" and channel.background.scale_km is None


def _undetermined_decay(channel: Channel) -> DataError:
    return DataError(
        f"channel {channel.name!r}: the background shows no decay clear enough to fit; give "
        'background.scale_km, or use model = "induced" or "linear"'
    )


class _Curves:
    """A background model in a height that runs from -1 to 1 over the fitted range."""

    def __init__(self, channel: Channel, grid: Grid, fitted: range, onto: range) -> None:
        bottom, top = grid.altitudes(fitted)[[0, -1]]
        self.channel, self.half_range_m = channel, (top - bottom) / 2
        self.fitted_height = (grid.altitudes(fitted) - bottom) / self.half_range_m - 1
        self.height = (grid.altitudes(onto) - bottom) / self.half_range_m - 1

    def _basis(self, height: Floats) -> Floats:
        """The terms of a model that is linear in its parameters."""
        options = self.channel.background
        if options.scale_km is None:
            return np.vander(height, _TERMS[options.model], increasing=True)
        return _exponential_basis(height, self.half_range_m / (1e3 * options.scale_km))

    def values(self, parameters: Floats) -> Floats:
        if _fits_decay(self.channel):
            return _exponential(self.height, parameters)[0]
        return parameters @ self._basis(self.height).T

    def design(self, parameters: Floats) -> Floats:
        if _fits_decay(self.channel):
            return _exponential(self.height, parameters)[1]
        return self._basis(self.height)

    def fitted(self, counts: Floats) -> Floats:
        height = self.fitted_height
        if not _fits_decay(self.channel):
            return counts @ np.linalg.pinv(self._basis(height)).T
        # Start at the best trial rate, and refine all three parameters by Gauss-Newton steps.
        typical = np.atleast_2d(counts).mean(axis=0)
        trials = [np.linalg.lstsq(_exponential_basis(height, r), typical) for r in _TRIAL_RATES]
        best = int(np.argmin([trial[1].sum() for trial in trials]))
        parameters: Floats = np.append(trials[best][0], _TRIAL_RATES[best])
        if best in (0, _TRIAL_RATES.size - 1):
            raise _undetermined_decay(self.channel)
        for _ in range(50):
            values, design = _exponential(height, parameters)
            step = (np.linalg.pinv(design) @ (counts - values)[..., None])[..., 0]
            parameters = parameters + step
            if not (np.abs(parameters[..., 2]) < 2 * _TRIAL_RATES[-1]).all():
                break
            if (np.abs(step[..., 2]) < 1e-9 * np.abs(parameters[..., 2])).all():
                return parameters
        raise _undetermined_decay(self.channel)


def _exponential_basis(height: Floats, rate: float) -> Floats:
    return np.stack([np.ones_like(height), np.exp(-rate * (height + 1))], axis=-1)


def _exponential(height: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """floor + amplitude exp(-rate (height + 1)), and its derivatives by those three."""
    floor, amplitude, rate = (parameters[..., index, None] for index in range(3))
    decay = np.exp(-rate * (height + 1))
    derivatives = (np.ones_like(decay), decay, -amplitude * (height + 1) * decay)
    return floor + amplitude * decay, np.stack(derivatives, axis=-1)
