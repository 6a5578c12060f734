"""Backgrounds fitted together with air's signal, in all channels of one wavelength at once.

A channel's counts are its own multiple of air's signal, plus a constant, plus perhaps
signal-induced noise. Air is the same in all channels, and departs from the ancillary profile as
far as that profile's uncertainty allows. The fit finds the most probable parameters (Rodgers 2000,
Inverse Methods for Atmospheric Sounding, Eq. 5.8), and only the backgrounds are kept.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ndacc_lidar.budget.levels import moved, shared
from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.retrieval.air_fit_rows import FitChannel, SlabRows
from ndacc_lidar.retrieval.air_signal import departures
from ndacc_lidar.retrieval.background import (
    BackgroundFit,
    far_levels,
    triangular_root,
)
from ndacc_lidar.retrieval.induced_noise import Decay
from ndacc_lidar.retrieval.layers import Grid, Layers

#: The error of a tie-on temperature that is taken from the ancillary profile.
ANCILLARY_TIE_ON = Mode("tie_on", "ancillary")
#: Above this, air returns too little for its shape to matter.
_HIGHEST_DEPARTURE_M = 120e3
#: Of a channel's scale, in its logarithm: no constraint, but a dark channel stays solvable.
_SCALE_SPREAD = 10.0
#: In chi-squared; it takes odds of about ten to one to leave the usual decay lengths.
_LEAST_GAIN_OF_UNUSUAL = 5.0
_MOST_STEPS = 40
#: In standard deviations: the step that ends a fit, and the last step of one that can be used.
_EXACT, _CONVERGED = 1e-7, 1e-2
#: Of the logarithm of air's signal and of a decay length, in one step.
_LONGEST_STEP = 0.5


class AirFit:
    """The fit of one night.

    The parameters are, in order: those of air's signal (the size of each pattern of temperature,
    each channel's scale, patterns of gain), the errors that other steps have too, the
    constants, and for each decay its amplitude and length. Those with a prior are in standard
    deviations of it.
    """

    def __init__(
        self, channels: Sequence[FitChannel], grid: Grid, atmosphere: Atmosphere, latitude: float
    ) -> None:
        self.channels = {item.channel.name: item for item in channels}
        #: The channels whose background this fit gives.
        self.fitted = [name for name, item in self.channels.items() if not item.known]
        self._grid, self._slabs = grid, SlabRows(self.channels, grid)
        self._take_counts()
        self._describe_air(atmosphere, latitude)
        self._describe_backgrounds()
        self._fit()

    def _take_counts(self) -> None:
        counts = self._slabs.rows(
            {name: item.layers.counts for name, item in self.channels.items()}
        )
        noise = self._slabs.rows(
            {name: item.layers.variance for name, item in self.channels.items()}
        )
        self._sky = self._slabs.rows({name: item.sky for name, item in self.channels.items()})
        self._measured = counts - self._sky
        self._variance_per_count = np.divide(noise, counts, np.ones_like(counts), where=counts > 0)

    def _describe_air(self, atmosphere: Atmosphere, latitude_deg: float) -> None:
        count = max(2, int((self._slabs.altitude_m <= _HIGHEST_DEPARTURE_M).sum()))
        self._temperatures, density = departures(
            latitude_deg, atmosphere.at(self._slabs.altitude_m[:count])
        )
        slabs = np.concatenate(
            [np.array(place.slabs, int) for place in self._slabs.places.values()]
        )
        patterns = [density[:, np.minimum(slabs, count - 1)]]
        self._air = self._slabs.rows({name: item.air for name, item in self.channels.items()})
        self._first_constants = {}
        for name, item in self.channels.items():
            rows, share = (
                self._slabs.places[name].rows,
                np.full_like(item.air, 1 / self._slabs.size),
            )
            scale, constant = _first_guess(self._air[rows], self._measured[rows])
            self._air[rows] *= scale
            self._first_constants[name] = constant / self._slabs.size
            patterns.append(self._slabs.rows({name: _SCALE_SPREAD * share[None, :]}))
            if item.gain_patterns is not None:
                patterns.append(self._slabs.rows({name: item.gain_patterns * share}))
        self._air_patterns = np.vstack(patterns)

    def _describe_backgrounds(self) -> None:
        self._changes: dict[Mode, Floats] = {}
        for name, item in self.channels.items():
            for mode, change in item.changes(self._first_constants[name]).items():
                self._changes[mode] = self._changes.get(mode, 0.0) + self._slabs.rows(
                    {name: change}
                )
        ones = [
            self._slabs.rows({name: np.ones_like(self.channels[name].air)}) for name in self.fitted
        ]
        self._linear = np.array([*self._changes.values(), *ones])

        first = len(self._air_patterns) + len(self._changes)
        #: For each fitted channel, where its constant and any amplitude and length stand.
        self._own = {name: [first + index] for index, name in enumerate(self.fitted)}
        self._decays: dict[str, Decay] = {}
        precision = [1.0] * first + [0.0] * len(self.fitted)
        models = {name: item.channel.background for name, item in self.channels.items()}
        induced = [name for name in self.fitted if models[name].model == "induced"]
        for name in induced:
            rows, slab_m = (
                self._slabs.places[name].rows,
                self._slabs.altitude_m[self._slabs.places[name].slabs],
            )
            # Where air fades into the sky, the amplitude hardly depends on the length.
            above_sky = self._air[rows] > self._measured[rows].min()
            pivot_m = slab_m[np.clip(above_sky.sum() - 1, 0, slab_m.size // 2)]
            self._decays[name] = Decay.expected(models[name], pivot_m, slab_m[-1], len(induced))
            self._own[name] += [len(precision), len(precision) + 1]
            precision += [0.0, 1.0]
        self._precision = np.array(precision)

    def _fit(self) -> None:
        """With the decay lengths held, then free, and then each as the counts allow."""
        start = np.zeros(self._precision.size)
        for name in self.fitted:
            start[self._own[name][0]] = self._first_constants[name]
        self._adopt(start)
        held, decays = self._best, dict(self._decays)
        if promising := [name for name in decays if abs(self.significance(name)) > 2]:
            self._decays |= {name: decays[name].freed() for name in promising}
            if not self._adopt(held):
                self._decays = decays
                self._adopt(held)
            self._try_unusual_lengths(promising)
        if self._decays:
            self._decays = {
                name: decay.settled(*self._decay_estimate(name))
                for name, decay in self._decays.items()
            }
            self._adopt(self._best)

    def _try_unusual_lengths(self, names: Sequence[str]) -> None:
        """Give up the expectation of a decay length if the counts fit clearly better without."""
        decays, best, cost = self._decays, self._best, self.cost
        self._decays, start = dict(decays), best.copy()
        for name in names:
            if self.channels[name].channel.background.scale_km is None:
                self._decays[name] = decays[name].widened()
                start[self._own[name][2]] *= decays[name].spread / self._decays[name].spread
        if not (self._adopt(start) and self.cost < cost - _LEAST_GAIN_OF_UNUSUAL):
            self._decays = decays
            self._adopt(best)

    def _adopt(self, start: Floats) -> bool:
        """Fit the night's own counts, and say whether the fit converged."""
        best, converged = self._solve(self._measured, start, np.zeros_like(start), 0.0)
        self._best = best[0]
        expected, jacobian = self._model(self._best)
        self._variance = self._noise(expected)
        weighted = jacobian / self._variance
        self._covariance = _solved(weighted @ jacobian.T + np.diag(self._precision), None)
        misfit = (self._measured - expected) ** 2 / self._variance
        #: Minus twice the logarithm of the posterior, and the value that chance would give it.
        self.cost = float(misfit.sum() + self._precision @ self._best**2)
        self.degrees_of_freedom = max(
            1, self._slabs.row_count - len(self.channels) - int((self._precision == 0).sum())
        )
        return converged

    @cached_property
    def _sensitivities(self) -> tuple[Floats, Floats]:
        """The derivatives of the best parameters by the counts, and by their priors' centres.

        Gauss-Newton's covariance leaves out that the model bends, which can change them by a
        sixth. They come from the slope of the condition that the fit really solves.
        """
        _, jacobian = self._model(self._best)
        steps = 1e-2 / np.sqrt((jacobian**2 / self._variance).sum(axis=1) + self._precision)
        trials = self._best + np.array([np.diag(steps), -np.diag(steps)])
        pull, _ = self._pull(trials, self._measured, np.zeros_like(steps))
        inverse = _solved(((pull[1] - pull[0]) / (2 * steps[:, None])).T, None)
        return inverse @ (jacobian / self._variance), inverse * self._precision

    def _pull(self, parameters: Floats, measured: Floats, prior: Floats) -> tuple[Floats, Floats]:
        """The slope of the log posterior, and the derivatives of the counts over their noise."""
        expected, jacobian = self._model(parameters)
        deviation = np.sqrt(self._noise(expected))
        jacobian /= deviation[..., None, :]
        pull = (jacobian @ ((measured - expected) / deviation)[..., None])[..., 0]
        return pull + self._precision * (prior - parameters), jacobian

    def _noise(self, expected: Floats) -> Floats:
        """From the expected counts, since weights from the measured ones bias a fit low."""
        return np.asarray(self._variance_per_count * np.maximum(expected + self._sky, 1.0))

    def _model(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The counts in each row, and their derivatives as (parameter, row)."""
        air_count = len(self._air_patterns)
        linear = slice(air_count, air_count + len(self._linear))
        air = self._air * np.exp(parameters[..., :air_count] @ self._air_patterns)
        counts = air + parameters[..., linear] @ self._linear
        jacobian = np.empty((*parameters.shape, self._slabs.row_count))
        np.multiply(air[..., None, :], self._air_patterns, out=jacobian[..., :air_count, :])
        jacobian[..., linear, :] = self._linear
        for name, decay in self._decays.items():
            own, altitude_m = self._own[name][1:], self._altitudes(name)
            values, derivatives = decay.counts(parameters[..., own], altitude_m)
            counts += self._slabs.rows({name: values})
            jacobian[..., own, :] = self._slabs.rows({name: derivatives})
        return counts, jacobian

    def _solve(
        self, measured: Floats, start: Floats, prior: Floats, tolerance: float
    ) -> tuple[Floats, bool]:
        """Gauss-Newton steps for each row, until they are this share of the first or of noise."""
        parameters = np.array(start, ndmin=2)
        measured = np.broadcast_to(measured, (len(parameters), self._slabs.row_count))
        prior = np.broadcast_to(prior, parameters.shape)
        moving, enough = np.arange(len(parameters)), None
        last, last_slope = np.zeros_like(parameters), np.ones(len(parameters))
        share = np.ones(len(parameters))
        for _ in range(_MOST_STEPS):
            pull, jacobian = self._pull(parameters[moving], measured[moving], prior[moving])
            step = _solved(jacobian @ jacobian.mT + np.diag(self._precision), pull)
            slope = np.abs((step * pull).sum(axis=1))
            # Where the last step overshot, the next is shortened by as much (a secant's estimate).
            left = (last[moving] * pull).sum(axis=1) / last_slope[moving]
            share[moving] = np.clip(share[moving] / np.maximum(1 - left, 0.5), 0.3, 1)
            last[moving], last_slope[moving] = step, slope
            allowed = 1 / np.maximum(self._length(step) / _LONGEST_STEP, 1)
            parameters[moving] += step * np.minimum(share[moving], allowed)[:, None]
            sigmas = np.sqrt(slope)
            if enough is None:
                enough = np.maximum(tolerance * np.minimum(sigmas, 1), _EXACT)
            if not (moving := moving[sigmas > enough[moving]]).size:
                break
        return parameters, bool(sigmas.max() < _CONVERGED)

    def _length(self, steps: Floats) -> Floats:
        """The most that each step changes the logarithm of air's signal or of a decay length."""
        length = np.abs(steps[:, : len(self._air_patterns)] @ self._air_patterns).max(axis=1)
        for name, decay in self._decays.items():
            if decay.is_free:
                length = np.maximum(length, decay.spread * np.abs(steps[:, self._own[name][2]]))
        return np.asarray(length)

    def _altitudes(self, name: str) -> Floats:
        return self._grid.altitudes(self.channels[name].layers.levels)

    def _curve(self, name: str, parameters: Floats, altitude_m: Floats) -> tuple[Floats, Floats]:
        """A layer's background at these altitudes, and its derivatives by the channel's terms."""
        own = parameters[..., self._own[name]]
        ones = np.ones((*own.shape[:-1], 1, altitude_m.size))
        if name not in self._decays:
            return own * ones[..., 0, :], ones
        values, derivatives = self._decays[name].counts(own[..., 1:], altitude_m)
        return own[..., :1] + values, np.concatenate([ones, derivatives], axis=-2)

    def _decay_estimate(self, name: str) -> tuple[Floats, Floats]:
        own = self._own[name][1:]
        return self._best[own], self._covariance[np.ix_(own, own)]

    def significance(self, name: str) -> float:
        """A decay's amplitude over its standard deviation at the fitted length."""
        (amplitude, _), covariance = self._decay_estimate(name)
        return float(amplitude * np.sqrt(np.linalg.inv(covariance)[0, 0]))

    def decay_length(self, name: str) -> tuple[float, float]:
        """In metres, with its standard uncertainty."""
        (_, sigmas), covariance = self._decay_estimate(name)
        decay = self._decays[name]
        length_m = float(decay.length_m(sigmas))
        return length_m, float(length_m * decay.spread * np.sqrt(covariance[1, 1]))

    def air_counts(self, name: str, levels: range) -> float:
        """The fitted laser light that a channel has in these layers."""
        item, place = self.channels[name], self._slabs.places[name]
        air = self._air * np.exp(self._best[: len(self._air_patterns)] @ self._air_patterns)
        inside = self._slabs.rows(
            {name: item.air * moved(np.ones(len(levels)), levels, item.layers.levels)}
        )
        whole = self._slabs.rows({name: item.air})
        return float((air * inside)[place.rows] @ (1 / whole[place.rows]))

    def background_fit(self, name: str, layers: Layers, grid: Grid) -> BackgroundFit:
        """A channel's background on any layers, with all noise in its modes."""
        values, design = self._curve(name, self._best, grid.altitudes(layers.levels))
        thickness = grid.length_m / self._grid.length_m
        modes, others = self._modes(name, thickness * design, self._variance, None)
        far = BackgroundFit.from_elsewhere(
            far_levels(layers, grid), thickness * values, modes=modes, shared=others
        )
        freedom = self.degrees_of_freedom
        return replace(far, chi_squared=self.cost / freedom, degrees_of_freedom=freedom)

    def background(
        self, name: str, counts: Mapping[str, Uncertain], tie_on_m: float | None
    ) -> Uncertain:
        """A channel's background, with what it shares with the ``counts`` that the chain reads.

        An ancillary tie-on at ``tie_on_m`` errs as the air in this fit does there.
        """
        onto = counts[name].levels
        values, design = self._curve(name, self._best, self._grid.altitudes(onto))
        unread = self._slabs.rows(
            {
                other: item.layers.variance
                * (1 - moved(np.ones(len(read)), read, item.layers.levels))
                for other, item in self.channels.items()
                for read in [counts[other].levels]
            }
        )
        modes, others = self._modes(name, design, unread, tie_on_m)
        background = Uncertain.of_input(onto, values, modes | others, {})
        for other, place in self._slabs.places.items():
            if read := shared(place.levels, counts[other].levels):
                noise = Uncertain(
                    counts[other].levels, counts[other].values, noise=counts[other].noise
                )
                by_slab = self._sensitivities[0][self._own[name], place.rows]
                gains = np.repeat(by_slab, self._slabs.size, axis=1)
                for gain, curve in zip(
                    moved(gains, place.levels, noise.levels), design, strict=True
                ):
                    term = noise.scaled(len(read) * gain).mean(read, onto).scaled(curve)
                    background = background.plus_errors_of(term)
        return background

    def _modes(
        self, name: str, design: Floats, variance: Floats, tie_on_m: float | None
    ) -> tuple[dict[Mode, Floats], dict[Mode, Floats]]:
        """The fit's own modes, from noise of this variance and its priors; and those it shares."""
        terms = [(owner, number) for owner, own in self._own.items() for number in range(len(own))]
        kept = [self._own[owner][number] for owner, number in terms]
        to_curve = np.zeros((len(terms), design.shape[1]))
        to_curve[[owner == name for owner, _ in terms]] = design

        gain, from_prior = (rows[kept] for rows in self._sensitivities)
        from_prior = from_prior * self._own_priors()
        others = {mode: gain @ change @ to_curve for mode, change in self._changes.items()}
        if (direction := self._tie_on_direction(tie_on_m)).any():
            others[ANCILLARY_TIE_ON] = from_prior @ direction @ to_curve
            from_prior = from_prior - np.outer(from_prior @ direction, direction)
        root = triangular_root(np.hstack([gain * np.sqrt(variance), from_prior]))
        modes = {
            Mode("background", f"channel {owner}, term {number + 1}"): row @ to_curve
            for (owner, number), row in zip(terms, root, strict=True)
        }
        return modes, others

    def _own_priors(self) -> Floats:
        """One for the parameters whose prior error no other step has: air's, and decay lengths."""
        own = np.zeros_like(self._precision)
        own[: len(self._temperatures)] = 1
        own[[self._own[name][2] for name in self._decays]] = 1
        return own

    def _tie_on_direction(self, tie_on_m: float | None) -> Floats:
        """The unit vector of parameters that changes the temperature there; zero if none does."""
        direction, count = np.zeros_like(self._precision), len(self._temperatures)
        if tie_on_m is not None:
            distance_m = np.abs(self._slabs.altitude_m[:count] - tie_on_m)
            if distance_m.min() <= self._slabs.size * self._grid.length_m:
                patterns = self._temperatures[:, distance_m.argmin()]
                direction[:count] = patterns / np.linalg.norm(patterns)
        return direction

    @property
    def drawn_modes(self) -> list[Mode]:
        """The errors of other steps that reach the fit, other than through the counts."""
        gains = (mode for item in self.channels.values() for mode in item.gain_errors)
        return [ANCILLARY_TIE_ON, *dict.fromkeys(gains)]

    def draw_priors(self, count: int, generator: np.random.Generator) -> Floats:
        """Rows of random errors of the ancillary air and of the expected decay lengths."""
        return generator.standard_normal((count, self._precision.size)) * self._own_priors()

    def refitted(
        self,
        signals: Mapping[str, Floats],
        priors: Floats | None,
        tie_on_m: float | None,
        draws: Draws,
        to_first_order: bool = False,
    ) -> dict[str, Floats]:
        """The backgrounds on all layers, for each row of counts less known backgrounds.

        ``priors`` come from ``draw_priors``; their part at the tie-on gives way to its own error.
        """
        direction, prior = self._tie_on_direction(tie_on_m), np.zeros_like(self._precision)
        if priors is not None:
            prior = priors - np.outer(priors @ direction, direction)
        if ANCILLARY_TIE_ON in draws:
            prior = prior + draws[ANCILLARY_TIE_ON] * direction
        measured, (gain, from_prior) = np.atleast_2d(self._slabs.rows(signals)), self._sensitivities
        for mode in self.drawn_modes:
            if mode in draws and mode in self._changes:
                measured = measured + draws[mode] * self._changes[mode]
        change = (measured - self._measured) @ gain.T + prior @ from_prior.T
        if to_first_order:
            curves = {
                name: self._curve(name, self._best, self._altitudes(name)) for name in self.fitted
            }
            return {
                name: values + change[:, self._own[name]] @ design
                for name, (values, design) in curves.items()
            }
        best, _ = self._solve(measured, self._best + change, prior, 1e-2)
        return {name: self._curve(name, best, self._altitudes(name))[0] for name in self.fitted}


def _first_guess(air: Floats, counts: Floats) -> tuple[float, float]:
    """The multiple of air's signal and the constant that fit the counts within about a tenth."""
    if not counts.size:
        return 1.0, 0.0
    weights = 1 / np.sqrt(1 + np.abs(counts) + (counts / 10) ** 2)
    terms = np.column_stack([air / air.max(), np.ones_like(air)]) * weights[:, None]
    peak, constant = np.linalg.lstsq(terms, counts * weights)[0]
    return float(max(peak, 1.0) / air.max()), float(constant)


def _solved(normal: Floats, right: Floats | None) -> Floats:
    """The solution of normal equations whose terms differ hugely in size; or else the inverse."""
    scale = 1 / np.sqrt(np.abs(np.diagonal(normal, axis1=-2, axis2=-1)))
    both = scale[..., :, None] * scale[..., None, :]
    # The ridge is at the level of rounding, and keeps two terms of one shape solvable.
    balanced = normal * both + 1e-14 * np.eye(scale.shape[-1])
    if right is None:
        return np.asarray(np.linalg.inv(balanced) * both)
    return np.asarray(scale * np.linalg.solve(balanced, (scale * right)[..., None])[..., 0])
