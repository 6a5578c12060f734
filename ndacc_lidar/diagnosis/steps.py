"""A step that is sharper than anything else in the night's air.

The limits on what any air can do must allow for the roughest night. A small step stands out only
against the night's own smoothness, which is measured around it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.suspicion import Suspicion
from ndacc_lidar.diagnosis.traces import Trace

#: Slabs on either side that a step is fitted to, and that give the roughness.
_REACH, _AROUND = 8, 30
_LEAST_SIGMAS = 5.5
#: Below this, the tropopause and thin inversions are as sharp as a fault, and above the
#: second figure so are breaking waves.
_LOWEST_M, _HIGHEST_M = 22e3, 75e3
#: Smooth air: the spread of its logarithm, and the length of its Gaussian correlation.
_SMOOTH, _SMOOTH_M = 0.04, 2.2e3
#: The least roughness of air in a slab's logarithm; about 0.1 K.
_LEAST_ROUGHNESS = 4e-4


def sharp_step(
    trace: Trace, traces: Sequence[Trace], known_m: Sequence[tuple[float, float]]
) -> Iterator[Suspicion]:
    """The clearest one, away from the layers and steps that are known in these ranges."""
    altitude_m = trace.column.altitude_m
    chosen = np.flatnonzero(trace.is_measured & (altitude_m > _LOWEST_M) & (trace.strain < 0.1))
    chosen = chosen[(trace.log_variance[chosen] < 0.03**2) & (altitude_m[chosen] < _HIGHEST_M)]
    if chosen.size < 4 * _REACH:
        return
    windows = sliding_window_view(chosen, 2 * _REACH + 1)
    middles = windows[:, _REACH]
    # The step may lie anywhere in the middle slab, so that is left out.
    fitted = np.delete(windows, _REACH, axis=1)
    distance = (altitude_m[fitted, None] - altitude_m[fitted][:, None]) / _SMOOTH_M
    noise = trace.log_variance[fitted, None] + _LEAST_ROUGHNESS**2
    covariance = 1 + _SMOOTH**2 * np.exp(-(distance**2) / 2) + noise * np.eye(2 * _REACH)
    step = np.repeat([-0.5, 0.5], _REACH)
    weighed = np.linalg.solve(covariance, step)
    sizes = (weighed * trace.log_ratio[fitted]).sum(axis=1) / (weighed @ step)
    sigmas = np.abs(sizes) * np.sqrt(weighed @ step)
    is_new = np.diff(windows[:, [0, -1]])[:, 0] == 2 * _REACH
    for bottom_m, top_m in known_m:
        is_new &= (altitude_m[windows[:, -1]] < bottom_m) | (altitude_m[windows[:, 0]] > top_m)

    best = int((sigmas * is_new).argmax())
    apart = np.abs(middles - middles[best])
    around = sigmas[(apart >= _REACH) & (apart <= _AROUND)]
    if not (is_new[best] and around.size):
        return
    significance = float(sigmas[best] / max(1.0, np.sqrt(np.mean(around**2))))
    if significance < _LEAST_SIGMAS:
        return
    slab = middles[best]
    error = sizes[best] * (np.arange(altitude_m.size) - slab + 0.5).clip(0, 1)
    yield Suspicion(
        kind=kinds.GAIN_STEP,
        seen=f"{trace.name!r} has a step of {100 * np.expm1(sizes[best]):+.1f} % at "
        f"{altitude_m[slab] / 1e3:.1f} km, far sharper than the air around it",
        channels=tuple(other.name for other in traces if not other.is_witness),
        range_m=trace.column.span(np.abs(np.arange(altitude_m.size) - slab) <= 1),
        significance=significance,
        errors=({other.name: error for other in traces},),
        spoils_range=True,
    )
