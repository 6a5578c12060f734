"""Tides: what measuring at different local times does to a difference, and a fit of it.

The migrating tides are waves of 24 h and 12 h in local time. Each profile sees their mean over its
measuring interval, so a pair differs by

    bias + sum over both waves of a (cos_1 - cos_2) + b (sin_1 - sin_2)

in which only the bias, a and b are unknown at each level.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.statistics.regression import regress
from ndacc_lidar.validation.collocation import interval_s
from ndacc_lidar.validation.differences import Differences, coefficients_of
from ndacc_lidar.validation.local_time import TIDE_TERMS, local_hours

#: Warn if this share of a tide's amplitude passes into the bias: 1 K of a mesospheric 5 K.
_NOTABLE_SHARE = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class Tides:
    """NaN at the levels whose sampling cannot tell the tides from the bias."""

    #: (term, level): the amplitude of each of ``TIDE_TERMS``, and one standard deviation.
    amplitudes: Floats
    uncertainties: Floats
    #: By level: the mean difference had both measured at the same local times.
    bias: Floats
    bias_uncertainty: Floats
    #: (pair, level): the tides' part of each difference.
    fitted: Floats


def fit_tides(differences: Differences) -> Tides:
    """Fit the tides at each level where the local times vary enough."""
    fits = [
        differences.fit(level, np.column_stack([differences.tidal, differences.slow_terms(level)]))
        if differences.shows_tides(level)
        else None
        for level in range(differences.values.shape[1])
    ]
    amplitudes, uncertainties = coefficients_of(fits, len(TIDE_TERMS))
    # Where sampling leaves the terms dependent, only their sum is known: the fit less the rest.
    fitted = np.full(differences.values.shape, np.nan)
    for level, fit in enumerate(fits):
        if fit:
            slow = differences.slow_terms(level) @ np.nan_to_num(
                fit.coefficients[len(TIDE_TERMS) :]
            )
            fitted[:, level] = fit.fitted - fit.constant - slow
    return Tides(
        amplitudes=amplitudes,
        uncertainties=uncertainties,
        bias=np.array([fit.constant if fit else np.nan for fit in fits]),
        bias_uncertainty=np.array([fit.constant_uncertainty if fit else np.nan for fit in fits]),
        fitted=fitted,
    )


def tide_notes(
    names: Sequence[str], positions: Sequence[Positions], terms: Floats, tides: Tides
) -> Iterator[str]:
    """Warnings that tides may pass for a bias or a drift."""
    # Of the 24 h and the 12 h tide's amplitude, what passes into the bias.
    shares = np.hypot(*terms.mean(axis=0).reshape(2, 2).T)
    if shares.max() > _NOTABLE_SHARE:
        times = " and ".join(map(_usual_time, names, positions))
        remedy = (
            "bias_without_tides is free of them"
            if np.isfinite(tides.bias).any()
            else "these pairs are too few or too alike in local time to take them out; narrow "
            "--max-hours, or compare with an instrument whose local time varies"
        )
        yield (
            f"the two sample different local times ({times}), so the bias holds up to "
            f"{100 * shares[0]:.0f} % of the 24 h tide's amplitude and {100 * shares[1]:.0f} % of "
            f"the 12 h tide's, which are some kelvin in the mesosphere; {remedy}"
        )
    if np.isfinite(tides.bias).any():
        return
    time_s = positions[0].time_s
    elapsed = (time_s - time_s.min()) / max(np.ptp(time_s), 1)
    for term in terms.T:
        fit = (
            regress(time_s, term, elapsed[:, None], harmonics=0)
            if np.ptp(term) > _NOTABLE_SHARE
            else None
        )
        if fit and abs(fit.coefficients[0]) > _NOTABLE_SHARE + 3 * fit.uncertainties[0]:
            yield "the local times shift in the course of the record, so tides can pass for a drift"
            return


def _usual_time(name: str, positions: Positions) -> str:
    """The circular mean and standard deviation over all the hours measured."""
    start_s, stop_s = interval_s(positions)
    phases = np.exp(2j * np.pi * local_hours(positions) / 24)
    mean = np.mean(phases * np.sinc((stop_s - start_s) / 86400))
    if abs(mean) < 0.4:
        return f"{name} at all hours"
    minutes = round(np.angle(mean) / (2 * np.pi) * 1440) % 1440
    spread_h = 24 / (2 * np.pi) * np.sqrt(abs(2 * np.log(abs(mean))))
    return f"{name} at {minutes // 60:02}:{minutes % 60:02} ± {spread_h:.1f} h"
