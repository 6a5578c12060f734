"""From what a check saw to a finding: the error in kelvin, and the levels that it puts in doubt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.diagnosis.column import AirColumn
from ndacc_lidar.diagnosis.kinds import BACKGROUND, INDUCED_NOISE, Kind
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.findings import Finding, LevelFlag, stretches
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.retrieval import chain
from ndacc_lidar.retrieval.setup import Detected, Setup

#: By channel, the logarithm of its signal over the true one, on the column's slabs.
SignalErrors = Mapping[str, Floats]
#: Beyond this a signal is as good as lost, and the size of its error says nothing more.
_LARGEST_ERROR = 3.0
#: Of a signal's logarithm.
_SWAMPING = 0.5
#: Where an error changes sign, the place of its zero is not known to better than this.
_WIDEST_CROSSING_M = 6e3


@dataclass(frozen=True, kw_only=True, eq=False)
class Suspicion:
    """A fault in the signals, which becomes a finding if it matters to the temperature."""

    kind: Kind
    seen: str
    channels: tuple[str, ...]
    range_m: tuple[float, float]
    significance: float | None
    #: The best estimate, and then any others that the night does not exclude.
    errors: tuple[SignalErrors, ...]
    #: Whether all of ``range_m`` is in doubt, since the fault's shape there is not known.
    spoils_range: bool = False
    #: The effect that is let pass, in uncertainties; more than 1 if the budget allows for it.
    tolerance: float = 1.0
    #: Added to the kind's own.
    remedy: str = ""

    def repeats(self, other: "Suspicion") -> bool:
        """Whether both are one fault, seen in two ways."""
        return (
            (self.kind is other.kind or {self.kind, other.kind} == {BACKGROUND, INDUCED_NOISE})
            and bool({*self.errors[0]} & {*other.errors[0]})
            and self.range_m[0] <= other.range_m[1]
            and other.range_m[0] <= self.range_m[1]
        )


def distinct(suspicions: Sequence[Suspicion]) -> list[Suspicion]:
    """Each fault as it was first seen, with the best estimates of the later sightings."""
    kept: list[Suspicion] = []
    for later in suspicions:
        index = next((i for i, first in enumerate(kept) if later.repeats(first)), None)
        if index is None:
            kept.append(later)
            continue
        first = kept[index]
        if first.kind is BACKGROUND and later.kind is INDUCED_NOISE:
            # A ratio cannot tell a lack of counts from a smaller surplus than the other's.
            first, later = later, first
        ends_m = (*first.range_m, *later.range_m)
        kept[index] = replace(
            first,
            errors=(*first.errors, later.errors[0]),
            channels=tuple(dict.fromkeys(first.channels + later.channels)),
            range_m=(min(ends_m), max(ends_m)) if first.spoils_range else first.range_m,
        )
    return kept


def findings_of(
    suspicions: Sequence[Suspicion], setup: Setup, column: AirColumn, profile: Profile
) -> list[Finding]:
    """Those whose effect passes the stated uncertainty at some level."""
    if not suspicions:
        return []
    altitude_m, uncertainty = profile.altitude_m, profile.temperature_budget.combined
    effects = iter(_effects_k(setup, column, [e for item in suspicions for e in item.errors]))
    findings = []
    for item in suspicions:
        own = np.array([next(effects) for _ in item.errors])
        passes = np.array(
            [_passes(effect, item.tolerance * uncertainty, altitude_m) for effect in own]
        )
        flagged = np.logical_or.reduce(passes)
        if not flagged.any():
            continue
        likeliest = int(passes.any(axis=1).argmax())
        telling = own[likeliest][passes[likeliest]]
        if item.kind.flag is LevelFlag.BACKGROUND:
            # Once stray counts rival the signal, their estimate is too rough to clear a level.
            for error in (curve for errors in item.errors for curve in errors.values()):
                size = np.abs(np.interp(altitude_m, column.altitude_m, error))
                flagged |= np.maximum.accumulate(size) > _SWAMPING
        if item.spoils_range:
            flagged |= (altitude_m >= item.range_m[0]) & (altitude_m <= item.range_m[1])
        findings.append(
            Finding(
                kind=item.kind.name,
                seen=item.seen + _of_other_fits(item, np.abs(own * passes).max(axis=1)),
                remedy="; ".join(filter(None, (item.kind.remedy, item.remedy))),
                channels=item.channels,
                range_m=item.range_m,
                significance=item.significance,
                effect_k=float(telling[np.abs(telling).argmax()]),
                flag=int(item.kind.flag),
                flagged_m=stretches(altitude_m, flagged),
            )
        )
    return findings


def _of_other_fits(item: Suspicion, largest_k: Floats) -> str:
    """A remark if the best fit, whose effect is the first, understates what the flags allow for."""
    if item.significance is None:
        return ""
    if not largest_k[0]:
        return "; that is harmless, but another fit that the night allows is not"
    if largest_k.max() > 3 * largest_k[0]:
        return f"; another fit that the night allows is worth {np.ceil(largest_k.max()):.0f} K"
    return ""


def _effects_k(setup: Setup, column: AirColumn, errors: Sequence[SignalErrors]) -> Floats:
    """(error, level): the chain itself carries each through merges, filters and the integration."""
    corrected: dict[str, Detected] = {}
    for name, detected in setup.detected().items():
        levels, background = detected.counts.levels, detected.background.values
        logarithms = np.zeros((1 + len(errors), len(levels)))
        for row, error in zip(logarithms[1:], errors, strict=True):
            if name in error:
                row[:] = np.interp(setup.grid.altitudes(levels), column.altitude_m, error[name])
        factors = np.exp(-logarithms.clip(-_LARGEST_ERROR, _LARGEST_ERROR))
        counts = background + (detected.counts.values - background) * factors
        corrected[name] = replace(detected, counts=Uncertain(levels, counts))
    temperature = chain.run_chain(setup, corrected, {}).temperature.quantity.values
    return np.asarray(temperature[0] - temperature[1:])


def _passes(effect_k: Floats, uncertainty_k: Floats, altitude_m: Floats) -> Booleans:
    passes = ~(np.abs(effect_k) <= uncertainty_k)
    where = np.flatnonzero(passes)
    for below, above in pairwise(where):
        is_near = altitude_m[above] - altitude_m[below] < _WIDEST_CROSSING_M
        if (
            above - below > 1
            and is_near
            and (effect_k[below] * effect_k[above] < 0 or above - below < 4)
        ):
            passes[below:above] = True
    return passes


def spoiled_range(column: AirColumn, curve: Floats, within: Booleans) -> tuple[float, float]:
    """Where an error of the signal is worth half a kelvin, or a tenth of its largest."""
    size = np.abs(curve) * within
    return column.span(within & (size >= min(0.002, size.max() / 10)))
