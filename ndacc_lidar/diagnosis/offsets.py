"""What a wrong range does to a signal: it bends the whole, and puts each wave in the wrong place.

The second part needs the night's own air. That is taken from the weighted mean of all traces,
whose noise is independent of that of their ratios, so a shape made from it cannot fit noise.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.contest import Patterns
from ndacc_lidar.diagnosis.suspicion import Suspicion
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Booleans, Floats

#: The shift of a wave is not linear in the offset, so each of these has a shape of its own.
_OFFSETS_M = np.outer([150, 400, 650, 900, 1200, 1550, 2000, 2500, 3100], [1, -1]).ravel()
#: Within this standard uncertainty of the ranges, the budget's linear term follows any wave.
_MOST_LINEAR_M = 450.0


class NightAir:
    """The logarithm of the night's density over clear air's, with the noise filtered out."""

    def __init__(self, traces: Sequence[Trace], seen: Booleans) -> None:
        self.traces, self._column = traces, traces[0].column
        weights = (seen & np.roll(seen, 1, axis=1)) / [trace.log_variance for trace in traces]
        self._total = weights.sum(axis=0)
        self._shares = weights / self._total.clip(1e-300)
        # Every trace, in every attempt, asks for the same offsets.
        self._bend = cache(self._column.clear_air_change)

    @cached_property
    def _logarithm(self) -> Floats:
        """The posterior mean of a Gaussian process (Rasmussen and Williams 2006, Eq. 2.25)."""
        # Slopes are averaged, since each trace has its own scale and its own ends.
        slopes = np.diff([trace.log_ratio for trace in self.traces], prepend=0)
        mean, chosen = (self._shares * slopes).sum(axis=0).cumsum(), np.flatnonzero(self._total)
        air, noise = self._column.air_covariance[:, chosen], np.diag(1 / self._total[chosen])
        return np.asarray(air @ np.linalg.solve(air[chosen] + noise, mean[chosen]))

    def error(self, index: int, offset_m: float) -> Floats:
        """Of one trace's logarithm, if it alone has a true range so much longer than stated."""
        return self._error(offset_m, self._shares[index])

    def _error(self, offset_m: float, share: Floats) -> Floats:
        """The mean has been bent and moved too, by this share of the offset."""
        range_m, bend = self._column.range_m, self._bend(offset_m)
        air = self._logarithm - np.cumsum(share * np.diff(bend, prepend=bend[0]))
        true_m = np.maximum.accumulate(range_m + share * offset_m)
        stated, true = np.interp([range_m, range_m + offset_m], true_m, air)
        return np.asarray(bend + true - stated)

    def patterns(self, index: int) -> Patterns:
        """Of one trace against the others."""
        stated_m = self.traces[index].channel.range_offset_m

        def describe(row: int, size: float) -> str:
            return f"a range_offset_m of about {round(stated_m + size * _OFFSETS_M[row], -1):g}"

        return Patterns(
            kind=kinds.RANGE_OFFSET,
            on=(index,),
            rows=np.array([self.error(index, offset_m) for offset_m in _OFFSETS_M]),
            cost=13.0,
            least=0.0,
            most=np.where(np.abs(_OFFSETS_M) == _OFFSETS_M[0], 2.0, 1.3),
            describe=describe,
        )

    def doubted(self, uncertainty_m: float) -> Iterator[Suspicion]:
        """What the budget leaves out: at a crest the linear term is zero, and the error is not."""
        if uncertainty_m > _MOST_LINEAR_M:
            names = tuple(trace.name for trace in self.traces if not trace.is_witness)
            curves = [
                self._error(sigmas * uncertainty_m, self._shares.sum(axis=0))
                for sigmas in (1, -1, 2, -2)
            ]
            yield Suspicion(
                kind=kinds.RANGE_IN_DOUBT,
                seen=f"all ranges are uncertain by {uncertainty_m:.0f} m, which may move a wave by "
                "more than the budget can follow",
                channels=names,
                range_m=self._column.span(self._column.range_m > 0),
                significance=None,
                errors=tuple(dict.fromkeys(names, curve) for curve in curves),
                tolerance=3.0,
            )
