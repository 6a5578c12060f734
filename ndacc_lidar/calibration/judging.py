"""Whether a fitted value is to replace the station file's."""

import math
from dataclasses import replace

from ndacc_lidar.model.calibration import (
    DEAD_TIME,
    RANGE_OFFSET,
    VARIANCE_FACTOR,
    FittedValue,
    Standing,
)

#: In standard uncertainties from the stated value. The variance factor needs the last, since its
#: uncertainty is noise alone, whereas the others' also allows for faults that are seldom there.
_SUSPECT, _DIFFERENT, _SIGNIFICANT = 2.0, 3.0, 4.0


def is_telling(parameter: str, value: float, uncertainty: float) -> bool:
    """Whether a fit says more than is known of any lidar without one."""
    if parameter == DEAD_TIME:
        # Beyond 2 ns, a fit to the ratios only repeats that counters tend to be alike.
        return uncertainty < min(max(1.5, 0.2 * value), 2)
    if parameter == RANGE_OFFSET:
        return uncertainty < 200
    return uncertainty < value / 3


def judged(fit: FittedValue) -> FittedValue:
    """With its verdict."""
    if fit.value is None or fit.uncertainty is None:
        return fit
    verdict = _verdict(fit, fit.value, fit.uncertainty)
    if fit.parameter == DEAD_TIME and verdict == "measured":
        # Noise can carry the fit of a fast counter a little below zero.
        fit = replace(fit, value=max(fit.value, 0.0))
    return replace(fit, verdict=verdict)


def _verdict(fit: FittedValue, value: float, uncertainty: float) -> Standing:
    sigmas = abs(value - fit.stated) / uncertainty if fit.stated is not None else math.inf
    if fit.parameter == DEAD_TIME and value < -2 * uncertainty:
        return "ambiguous"
    if fit.parameter == RANGE_OFFSET and sigmas > (_SUSPECT if fit.is_needed else _DIFFERENT):
        return "measured"
    if not is_telling(fit.parameter, value, uncertainty):
        return "ambiguous" if fit.mimics else "undetermined"
    if fit.parameter == RANGE_OFFSET:
        return "ambiguous" if fit.mimics or fit.doubt or sigmas > _SUSPECT else "confirmed"
    if fit.parameter == VARIANCE_FACTOR:
        # Its error is relative, and under 5 % in a variance is not worth a change.
        change = abs(math.log(value / (fit.stated or value)))
        return "measured" if change > max(0.05, _SIGNIFICANT * uncertainty / value) else "confirmed"
    # A file's own uncertainty stands as long as the data know no better and do not contradict it.
    known = fit.stated_uncertainty
    return "measured" if known is None or uncertainty < known or sigmas > _SUSPECT else "confirmed"
