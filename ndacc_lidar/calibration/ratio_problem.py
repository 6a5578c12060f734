"""The fit of the channels' ratios about one trial: its terms, and what their average says."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.calibration.differences import Differences
from ndacc_lidar.calibration.explanations import Averaged, LinearFit, TermSetFit
from ndacc_lidar.calibration.mimics import MISALIGNMENT, RECOVERY, TILT_PERCENT, mimics
from ndacc_lidar.calibration.signals import LayerSignals, Signals, Trial
from ndacc_lidar.model.arrays import Booleans, Floats

#: A station file's dead times may all be wrong alike. Now and then one counter is of another
#: make, and so anywhere among the 1 to 20 ns that counters have.
_COMMON_ERROR_NS, _OWN_ERROR_NS, _OWN_ERROR_PROBABILITY = 20.0, 6.0, 0.2
#: Range offsets, each with its probability: cables, a trigger's delay, a wrong first bin.
_OFFSETS_M = {10.0: 1.0, 200.0: 0.1, 1000.0: 0.02}
#: The shapes of faults are approximate, so this share of what they account for stays in doubt.
_SHAPE_DOUBT = 0.1
#: The logarithm of the odds that a counter has the stated model, before any data.
STATED_ODDS = 1.0
#: The probability at which an offset is needed.
_SURE = 0.9
#: Below these odds, a fault that leaves no sign is not worth a remark.
_REMOTE = 0.01
#: A tilt beside a sure offset must have its odds raised this many times, which Kass and Raftery
#: (1995, J. Am. Stat. Assoc. 90, 773) call positive evidence.
_POSITIVE_EVIDENCE = 3.0
_NEVER = 1e-300
_OFFSET = "range offset"


class Expectation(NamedTuple):
    """What is known of a channel's dead time beforehand."""

    dead_time_ns: float
    uncertainty_ns: float
    model: str
    #: Whether it rests on a measurement, and whether that settled the model too.
    is_measured: bool = False
    model_is_known: bool = False


class Spread(NamedTuple):
    """A value for each channel, its standard uncertainty, and the part of that from noise."""

    value: Floats
    uncertainty: Floats
    noise: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class RatioFit:
    """The arrays have an entry for each channel."""

    trial: Trial
    #: (channel, layer)
    used: Booleans
    dead_time_ns: Spread
    #: To be added to the stated offsets. The reference's is zero.
    offset_m: Spread
    #: Whether no other faults can explain the data nearly as well without that offset.
    needs_offset: Sequence[bool]
    reference: int
    #: The root mean square of the reference's own offset.
    reference_doubt_m: float
    #: Where the night speaks for an offset or a tilt against the reference, the root mean square
    #: of the offset, and of the channel's own tilt in per cent in 10 km; zero elsewhere.
    offset_doubt_m: Floats
    tilt_doubt: Floats
    #: By how much a recovering gain, of which there is no sign but which would leave none, would
    #: change each dead time.
    hidden_ns: Floats
    #: The kinds of other faults that were found, by channel.
    mimics: Sequence[tuple[str, ...]]
    log_evidence: float
    #: The probability that a counter has the other model.
    model_doubt: Floats


class _Family(NamedTuple):
    """The shapes of one fault in one channel."""

    kind: str
    channel: int
    probability: float
    #: The change of each channel's dead time (ns), then of each one's offset (m), then of its tilt.
    target: Floats
    #: (shape, datum), in the night's sums and, if it changes that, in the brightening.
    columns: Sequence[Floats]


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchState:
    """Where the search stands."""

    trial: Trial
    used: Booleans
    roughness: float = 5e-4
    aerosol: float = 0.03
    terms: frozenset[int] = frozenset()
    log_probability: float = -math.inf


def shows_model(layers: LayerSignals, used: Booleans) -> Booleans:
    """Whether each counter loses enough in the ``used`` layers for its model to matter."""
    return np.asarray(layers.load.max(axis=1, where=used, initial=0) > 0.03)


class RatioProblem:
    """The fit, made linear about a trial."""

    def __init__(
        self, signals: Signals, expected: Sequence[Expectation], state: SearchState
    ) -> None:
        self._signals, self._count = signals, len(expected)
        self.centre_ns = np.array([item.dead_time_ns for item in expected])
        layers, about = signals.on_layers(state.trial), (state.trial, state.used, self.centre_ns)
        self._shows_model = shows_model(layers, state.used)
        night = Differences.of_night(signals, layers, *about)
        self._blocks = [night, *filter(None, [Differences.of_brightening(signals, *about)])]
        counting = [*self._instrument_terms(expected), *self._bent_counters()]
        self._families = [*counting, *self._mimic_terms(layers)]
        sizes = [len(family.columns[0]) for family in self._families]
        #: Of each term.
        self._family = np.repeat(np.arange(len(sizes)), sizes)
        # The mimics come last, and leave the brightening as it is.
        self._columns = [
            np.vstack([block.data, *(family.columns[index] for family in families)]).T
            for index, (block, families) in enumerate(
                zip(self._blocks, (self._families, counting), strict=False)
            )
        ]
        self._weigh(state)

    def _instrument_terms(self, expected: Sequence[Expectation]) -> Iterator[_Family]:
        def term(kind: str, channel: int, probability: float, target: Floats) -> _Family:
            columns = [target[None, : 2 * self._count] @ block.design for block in self._blocks]
            return _Family(kind, channel, probability, target, columns)

        dead_times, offsets, _ = np.split(np.eye(3 * self._count), 3)
        unmeasured = np.array([not item.is_measured for item in expected])
        yield term("", -1, 1, _COMMON_ERROR_NS * unmeasured @ dead_times)
        counters = [trace.channel.counter_name for trace in self._signals.traces]
        for index, item in enumerate(expected):
            if index == counters.index(counters[index]):
                sharing = (np.array(counters) == counters[index]) @ dead_times
                yield term("", index, 1, max(item.uncertainty_ns, 0.5) * sharing)
                yield term("", index, _OWN_ERROR_PROBABILITY, _OWN_ERROR_NS * sharing)
            for size_m, probability in _OFFSETS_M.items():
                yield term(_OFFSET, index, probability, size_m * offsets[index])

    def _bent_counters(self) -> Iterator[_Family]:
        """The two models differ by load^2 / 2. A real counter may miss the nearer by a part."""
        kind, none = "a counter that follows neither model", np.zeros(3 * self._count)
        for index in range(self._count):
            columns = [0.3 * x.own[[index]] * x.load_squared / 2 for x in self._blocks]
            yield _Family(kind, index, 0.1, none, columns)

    def _mimic_terms(self, layers: LayerSignals) -> Iterator[_Family]:
        tilts, night = TILT_PERCENT * np.eye(3 * self._count)[2 * self._count :], self._blocks[0]
        for index in np.flatnonzero(night.used.any(axis=1)).tolist():
            trace, own = self._signals.traces[index], night.used[index]
            for kind, probability, changes in mimics(
                self._signals.altitude_m[own],
                trace.altitude_m[trace.rate_hz.argmax()],
                layers.signal_hz[index, own],
                trace.altitude_m[trace.sky].mean(),
            ):
                columns = np.zeros((len(changes), night.data.size))
                columns[:, night.own[index]] = changes
                target = tilts[index] * (kind == MISALIGNMENT)
                yield _Family(kind, index, probability, target, [columns])

    def _weigh(self, state: SearchState) -> None:
        self._state, self.log_scale, rows = state, 0.0, []
        for block, columns in zip(self._blocks, self._columns, strict=True):
            whitening, log_scale = block.whitening(state.roughness, state.aerosol)
            absent = self._columns[0].shape[1] - columns.shape[1]
            rows.append(np.pad(whitening @ columns, ((0, 0), (0, absent))))
            self.log_scale += log_scale
        self._white = np.vstack(rows)

    def weighed(self, state: SearchState) -> SearchState:
        """Take this state's aerosol and roughness for correlated noise, and find its best terms."""
        self._weigh(state)
        best = self.best(most_sets=8)
        log_probability = best.log_probability + self.log_scale
        self._state = replace(state, terms=best.terms, log_probability=log_probability)
        return self._state

    def _fit(self, families: Sequence[_Family]) -> LinearFit:
        shares = np.array([item.probability / len(item.columns[0]) for item in families])
        targets = np.array([item.target for item in families])[self._family].T
        data, columns = self._white[:, 0], self._white[:, 1:]
        return LinearFit(data, columns, shares[self._family], targets, self._family)

    def best(self, most_sets: int) -> TermSetFit:
        """The most probable explanation that a search of so many sets finds."""
        return self._fit(self._families).best(self._state.terms, most_sets)

    def result(self, reference: int | None = None) -> RatioFit:
        """The average over explanations, with offsets from this channel or from the soundest."""
        count, fit = self._count, self._fit(self._families)
        dead_times, offsets, tilts = np.split(np.eye(3 * count), 3)
        averaged = fit.averaged(self._state.terms, most_sets=40)
        dead_time = self._spread(fit, averaged, dead_times)

        def size(rows: Floats) -> Floats:
            return np.hypot(rows @ averaged.mean, _deviation(averaged.covariance, rows))

        # Only differences of offsets show. Measure them from the channel least likely to have one.
        if reference is None:
            reference = self._signals.reference(size(offsets), self._state.used)
        relative = offsets - offsets[reference]

        def chances(*kinds: str) -> Floats:
            return np.array([self._chance(averaged, kinds, (x, reference)) for x in range(count)]).T

        is_needed = chances(_OFFSET)[0] > _SURE
        # Sound nights lower the odds of these two, so any rise speaks for one of them.
        doubted = chances(_OFFSET, MISALIGNMENT)[1] > 1
        tilted = np.where(is_needed, chances(MISALIGNMENT)[1] > _POSITIVE_EVIDENCE, doubted)
        tilted[reference] = np.delete(tilted, reference).any()
        # A tilt that passes for part of a needed offset is corrected with it, and so is no error.
        untilted = np.flatnonzero(~tilted).tolist() if np.delete(is_needed, reference).any() else []
        offset = self._free_offsets(averaged.best, relative, reference, untilted)
        # Where an offset only seems to be there, the odds that it is another fault count too.
        seeming = (np.abs(offset.value) > 2 * offset.uncertainty) & ~is_needed
        error_m = np.hypot(
            relative @ averaged.mean - offset.value, _deviation(averaged.covariance, relative)
        )
        uncertainty_m = np.maximum(offset.uncertainty, seeming * error_m)
        found = [self._families[self._family[term]] for term in sorted(averaged.best.terms)]
        return RatioFit(
            trial=self._state.trial,
            used=self._state.used,
            dead_time_ns=dead_time._replace(value=dead_time.value + self.centre_ns),
            offset_m=offset._replace(uncertainty=uncertainty_m),
            needs_offset=is_needed.tolist(),
            reference=reference,
            reference_doubt_m=float(size(offsets)[reference]),
            offset_doubt_m=doubted * size(relative),
            tilt_doubt=tilted * size(tilts),
            hidden_ns=np.array([self._hidden_ns(averaged.best, x) for x in range(count)]),
            mimics=[self._kinds(found, index) for index in range(count)],
            model_doubt=~self._shows_model / (1 + math.exp(STATED_ODDS)),
            log_evidence=averaged.log_evidence + self.log_scale,
        )

    def _free_offsets(
        self, best: TermSetFit, relative: Floats, reference: int, untilted: Sequence[int]
    ) -> Spread:
        """Fitted as if each channel surely had one, which is what bounds them."""

        def probability(item: _Family) -> float:
            if item.kind == _OFFSET and item.probability < 1:
                return _NEVER if item.channel == reference else 1.0
            barred = item.kind == MISALIGNMENT and item.channel in untilted
            return _NEVER if barred else item.probability

        families = [item._replace(probability=probability(item)) for item in self._families]
        kept = (x for x in best.terms if families[self._family[x]].probability != _NEVER)
        fit = self._fit(families)
        return self._spread(fit, fit.averaged(frozenset(kept), most_sets=40), relative)

    def _chance(
        self, averaged: Averaged, kinds: Sequence[str], channels: tuple[int, int]
    ) -> tuple[float, float]:
        """The probability of such a fault in these channels, and how the data raise its odds."""
        chosen = np.array(
            [
                x.kind in kinds and x.channel in channels and x.probability < 1
                for x in self._families
            ]
        )
        before = sum(
            x.probability for x, is_chosen in zip(self._families, chosen, strict=True) if is_chosen
        )
        after = averaged.presence(chosen[self._family])
        return after, after / max(1 - after, 1e-12) / math.expm1(before) if before else 0.0

    def _hidden_ns(self, best: TermSetFit, channel: int) -> float:
        """A gain that recovers over some 5 km has a dead time's own shape."""
        own = np.array([(x.kind, x.channel) == (RECOVERY, channel) for x in self._families])
        chosen = own[self._family]
        odds = np.exp(np.minimum(best.gains[chosen], 0))
        if odds.sum() < _REMOTE:
            return 0.0
        squares = (best.amplitude**2 + best.amplitude_variance) * best.moves[channel] ** 2
        return math.sqrt(np.average(squares[chosen], weights=odds))

    def _spread(self, fit: LinearFit, averaged: Averaged, rows: Floats) -> Spread:
        """Of the sums of targets that the ``rows`` weigh."""
        best = averaged.best
        wanted = (x for x in best.terms if self._families[self._family[x]].kind in ("", _OFFSET))
        shift = rows @ (fit.explanation(frozenset(wanted)).mean - best.mean)
        uncertainty = np.hypot(_deviation(averaged.covariance, rows), _SHAPE_DOUBT * shift)
        noise = np.minimum(_deviation(best.covariance, rows), uncertainty)
        return Spread(rows @ averaged.mean, uncertainty, noise)

    def _kinds(self, found: Sequence[_Family], channel: int) -> tuple[str, ...]:
        """In this channel, or in one that sees the same light and so cannot be told from it."""
        light = self._signals.light
        kinds = [
            item.kind
            for item in found
            if item.kind not in ("", _OFFSET) and light[item.channel] == light[channel]
        ]
        if self._state.aerosol > 0.03 and (light == light[channel]).sum() == 1:
            kinds.append("aerosol or cloud")
        if self._state.roughness > 2e-3:
            kinds.append("structure of unknown cause")
        return tuple(dict.fromkeys(kinds))


def _deviation(covariance: Floats, rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum((rows @ covariance * rows).sum(axis=1), 0)))
