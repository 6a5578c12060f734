"""What is left of the channels' signals once the air, which they share, is taken out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.calibration.mimics import aerosol_covariance, correlation
from ndacc_lidar.calibration.signals import LayerSignals, Signals, Trial
from ndacc_lidar.model.arrays import Booleans, Floats, Integers

#: The depth of structure that no fault explains.
_ROUGHNESS_DEPTH_M = 4e3
#: A Raman channel feels only the aerosol's extinction.
_RAMAN_SHARE = 0.2
#: From one half of the night to the other, a channel's alignment drifts by this much per metre,
#: and its unexplained structure changes by this share.
_DRIFT, _CHANGING_SHARE = 0.003 / 10e3, 0.5


@dataclass(frozen=True, eq=False)
class Differences:
    """Logarithms of signals, a datum for each ``used`` layer of each channel."""

    #: (channel, layer)
    used: Booleans
    #: (channel, datum)
    own: Booleans
    #: What the channels would show with the expected dead times and no offsets.
    data: Floats
    #: (target, datum): the change for 1 ns in each dead time, and then for 1 m in each offset.
    design: Floats
    #: The square of the true rate times the dead time.
    load_squared: Floats
    #: Makes departures from the weighted mean of those that see the same air, in units of noise.
    _contrast: Floats
    #: Of the departures: what is known of their errors, and unit amounts of roughness and aerosol.
    _covariances: Floats

    @classmethod
    def of_night(
        cls,
        signals: Signals,
        layers: LayerSignals,
        trial: Trial,
        used: Booleans,
        expected_ns: Floats,
    ) -> "Differences":
        """Between the channels, in the whole night's sums."""
        channel, layer = np.nonzero(used)
        altitude_m, light = signals.altitude_m[layer], signals.light[channel]
        felt = np.where(signals.is_raman[channel], _RAMAN_SHARE, 1)
        aerosol = aerosol_covariance(altitude_m) * np.outer(felt, felt) * (light == light[:, None])
        by_offset, own = signals.by_offset(layers, trial)[used], _own(used)
        return cls._of(
            layers,
            used,
            shifts=np.r_[trial.dead_time_ns - expected_ns, trial.offset_m],
            by_offset=by_offset,
            load_squared=layers.load[used] ** 2,
            air=layer,
            errors=[*(own * layers.sky_error[used]), *(x[used] for x in signals.extinction_errors)],
            kernels=(correlation(altitude_m, _ROUGHNESS_DEPTH_M) * (own.T @ own), aerosol),
        )

    @classmethod
    def of_brightening(
        cls, signals: Signals, trial: Trial, used: Booleans, expected_ns: Floats
    ) -> "Differences | None":
        """Between the channels, in the night's brighter half over its dimmer one.

        A counter loses more of a brighter signal, whereas a fault of gain or range is the same in
        both halves. Aerosol changes, so only channels of one light are compared.
        """
        if not signals.halves:
            return None
        bright, dim = (signals.on_layers(trial, half) for half in signals.halves)
        change = LayerSignals(*np.subtract(bright, dim))._replace(
            noise=np.hypot(bright.noise, dim.noise)
        )
        used = used & np.isfinite(change.log_signal)
        used &= (signals.light == signals.light[:, None]) @ used.astype(int) > 1
        if not used.any():
            return None
        (channel, layer), own = np.nonzero(used), _own(used)
        altitude_m = signals.altitude_m[layer]
        rough = _CHANGING_SHARE**2 * correlation(altitude_m, _ROUGHNESS_DEPTH_M) * (own.T @ own)
        sky_error = np.hypot(bright.sky_error, dim.sky_error)[used]
        return cls._of(
            change,
            used,
            shifts=np.r_[trial.dead_time_ns - expected_ns, trial.offset_m],
            by_offset=np.zeros(layer.size),
            load_squared=(bright.load**2 - dim.load**2)[used],
            air=layer * len(used) + signals.light[channel],
            errors=[*(own * sky_error), *(own * _DRIFT * altitude_m)],
            kernels=(rough, 0 * rough),
        )

    @classmethod
    def _of(
        cls,
        layers: LayerSignals,
        used: Booleans,
        *,
        shifts: Floats,
        by_offset: Floats,
        load_squared: Floats,
        air: Integers,
        errors: Sequence[Floats],
        kernels: Sequence[Floats],
    ) -> "Differences":
        """Data with the same number in ``air`` see the same. ``errors`` are known changes."""
        own, weight, same = _own(used), 1 / layers.noise[used], air == air[:, None]
        design = -np.concatenate([own * layers.by_dead_time[used], own * by_offset])
        share = weight / np.sqrt(same @ weight**2)
        contrast = (np.eye(weight.size) - same * np.outer(share, share)) * weight
        data = layers.log_signal[used] + shifts @ design
        # Each channel's gain is free. Taken out beforehand, it needs no huge variance.
        data -= np.linalg.lstsq(contrast @ own.T, contrast @ data)[0] @ own
        smooth = contrast @ np.array([*own, *errors]).T
        unknown = (contrast @ kernel @ contrast.T if kernel.any() else kernel for kernel in kernels)
        covariances = np.array([np.eye(weight.size) + smooth @ smooth.T, *unknown])
        return cls(used, own, data, design, load_squared, contrast, covariances)

    def whitening(self, roughness: float, aerosol: float) -> tuple[Floats, float]:
        """The matrix that leaves data with unit noise, and the log of the density's scale."""
        covariance = np.tensordot([1, roughness**2, aerosol**2], self._covariances, 1)
        root = np.linalg.cholesky(covariance)
        return np.linalg.solve(root, self._contrast), -float(np.log(root.diagonal()).sum())


def _own(used: Booleans) -> Booleans:
    return np.asarray(np.nonzero(used)[0] == np.arange(len(used))[:, None])
