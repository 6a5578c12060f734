"""Each signal over that of clear air, from its first bin: what all the checks read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ndacc_lidar.diagnosis.column import AirColumn
from ndacc_lidar.diagnosis.contest import Contest
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.findings import Evidence
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD, dead_time_gain
from ndacc_lidar.retrieval.filters import running_mean

#: A trace ends where one slab's signal-to-noise ratio falls to this. Under the second figure its
#: logarithm is linearised about the mean of the slabs within reach.
_LEAST_SIGNAL_TO_NOISE, _LINEAR_UNDER, _REACH = 1.5, 10.0, 5
#: No two detectors agree better than this in one slab.
_NOISE_FLOOR = 5e-4
#: Of a counter's limit. Beyond it no dead time is known well enough to correct anything.
_MOST_LOAD = 0.95


@dataclass(frozen=True, eq=False)
class BackgroundResponse:
    """How a background's fit follows counts that are added to its range."""

    #: Of the layers that are fitted.
    altitude_m: Floats
    #: (parameter, fitted layer) and (parameter, slab).
    estimator: Floats
    curves: Floats

    def to(self, density: Floats) -> Floats:
        """The change at each slab, for each row of counts per metre at ``altitude_m``."""
        return density @ self.estimator.T @ self.curves


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """One dataset on the column's slabs."""

    #: For a witness, what it is presumed to be.
    channel: Channel
    is_witness: bool
    #: False for a witness whose raw files give no wavelength.
    is_line_known: bool
    column: AirColumn
    #: (part of the night, slab): counts corrected for dead time, less the background.
    parts: Floats
    #: Of the sum over the parts.
    variance: Floats
    #: (part of the night, slab): as recorded.
    part_rates_hz: Floats
    rate_hz: Floats
    #: Counts that clear air would give, scaled to the signal where the channel is used.
    clear: Floats
    #: Changes of ``clear``'s logarithm that the budget allows for; some are shared among traces.
    modes: Mapping[Mode, Floats]
    #: (mode, slab): likewise the changes of the background's counts.
    background_modes: Floats
    background_follows: BackgroundResponse
    #: The lowest altitude at which it may bear witness, with what the station file corrects.
    lowest_m: float

    @property
    def name(self) -> str:
        """The channel's."""
        return self.channel.name

    @property
    def label(self) -> str:
        """For messages."""
        return self.name if self.is_witness else repr(self.name)

    @cached_property
    def ratio(self) -> Floats:
        """The signal over clear air's."""
        return np.asarray(self.parts.sum(axis=0) / self.clear)

    @cached_property
    def noise(self) -> Floats:
        """Of ``ratio``."""
        return np.sqrt(self.variance) / self.clear

    @cached_property
    def _mean_noise(self) -> Floats:
        return np.exp(running_mean(np.log(self.noise), _REACH))

    @cached_property
    def _is_faint(self) -> Booleans:
        """The slabs above the brightest that have no good logarithm of their own."""
        clarity = running_mean(self.ratio / self.noise, 1)
        is_above = np.arange(clarity.size) >= (clarity * self.is_used).argmax()
        return np.asarray((clarity < _LINEAR_UNDER) & is_above)

    @cached_property
    def smooth_ratio(self) -> Floats:
        """``ratio``, averaged where it is faint; always above zero."""
        mean = running_mean(self.ratio, _REACH)
        return np.maximum(np.where(self._is_faint, mean, self.ratio), self.noise / 10)

    @cached_property
    def log_variance(self) -> Floats:
        """Of ``log_ratio``."""
        noise = np.where(self._is_faint, self._mean_noise, self.noise)
        # What a counter loses is known to second order at best.
        counter = self.load * self.strain**2 / 3
        # Noise that lifts a faint signal must not make it seem surer too.
        lifted = np.where(self._is_faint, np.maximum(self.smooth_ratio, 1), 1)
        return (noise / self.smooth_ratio) ** 2 * lifted + _NOISE_FLOOR**2 + counter**2

    @cached_property
    def log_ratio(self) -> Floats:
        """Free of the bias that noise gives a logarithm."""
        bias = self.log_variance / 2 / np.where(self._is_faint, 2 * _REACH + 1, 1)
        return np.log(self.smooth_ratio) + self.ratio / self.smooth_ratio - 1 + bias

    @cached_property
    def is_measured(self) -> Booleans:
        """The slabs with light enough, up to where it first fails above the bottom."""
        bright = self.log_variance < _LEAST_SIGNAL_TO_NOISE**-2
        faded = ~bright & self._is_faint & self.is_used
        is_open = self.column.altitude_m >= self.lowest_m
        return np.asarray(bright & (np.cumsum(faded) == 0) & is_open)

    @cached_property
    def is_used(self) -> Booleans:
        """The slabs above the channel's bottom."""
        feet_m = self.column.altitude_m - self.column.length_m / 2
        return np.asarray(feet_m >= self.channel.bottom_m - 1)

    @cached_property
    def load(self) -> Floats:
        """The recorded rate times the stated dead time."""
        return self.rate_hz * 1e-9 * self.channel.dead_time_ns

    @cached_property
    def strain(self) -> Floats:
        """The recorded rate over the most that the stated counter can record."""
        return self.load / HIGHEST_LOAD[self.channel.dead_time_model]

    def allowances(self) -> Floats:
        """(error, slab): the changes of ``log_ratio`` that its own uncertainties allow.

        The dead time's is halved, so that an error of about twice the stated one is found.
        """
        dead_time = (
            self.rate_hz * self.channel.dead_time_uncertainty_s / (1 - self.load.clip(0, 0.9))
        )
        background = self.background_modes / (self.smooth_ratio * self.clear)
        return np.vstack(
            [dead_time * (1 if self.is_witness else 0.5), self.load**2 / 2, background]
        )

    def against_air(self, seen: Booleans, *errors: Floats, misfit: Floats | float = 0.0) -> Contest:
        """These slabs, with what air can do and the allowances as their only freedom.

        ``errors`` are further allowances, and ``misfit`` is a standard deviation in each slab.
        """
        chosen = np.flatnonzero(seen)
        allowed = np.vstack([self.allowances(), *self.modes.values(), *errors])[:, chosen]
        covariance = self.column.air_covariance[np.ix_(chosen, chosen)] + allowed.T @ allowed
        covariance += np.diag((self.log_variance + misfit**2)[chosen])
        return Contest.of_one(self.log_ratio * seen, covariance, chosen)

    def evidence(self) -> Evidence:
        """For the profile, and the report."""
        measured = np.flatnonzero(self.is_measured)
        kept = slice(measured[-1] + 1 if measured.size else 0)
        return Evidence(
            name=self.name,
            altitude_m=self.column.altitude_m[kept],
            over_clear_air=self.ratio[kept],
            noise=self.noise[kept],
        )


def gain_at(rate_hz: Floats, dead_time_ns: Floats | float, model: str) -> Floats:
    """Photons per recorded count, held at its value near the counter's limit."""
    load = np.minimum(rate_hz * 1e-9 * dead_time_ns, _MOST_LOAD * HIGHEST_LOAD[model])
    return dead_time_gain(load, model)
