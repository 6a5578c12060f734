"""Simulated data with known errors, for each validation method.

The methods treat each level on its own, so one call with many levels is that many trials.
"""

import numpy as np

from ndacc_lidar.validation import methods

NOISE = np.array([1.0, 1.3, 0.8])
NATURAL = 1.5
CALIBRATION = np.array([1.0, 1.2, 0.9])
MISMATCH_VARIANCE = 0.3

METHODS = (
    "self_collocation",
    "structure_function",
    "fioletov",
    "differential",
    "model",
    "reference",
    "triple_collocation",
    "von_clarmann",
    "three_cornered_hat",
)


def planted_variance(method, result):
    """The real error variance of each data set in a result of ``Trials``."""
    noise = NOISE[[0, 2]] if method == "differential" else NOISE[: len(result.count)]
    return noise[:, None] ** 2


class Trials:
    """Each method on data whose first set states ``stated`` times its real noise.

    With ``repeats`` every row comes that many times, as the most dependent neighbours there are.
    With ``unequal`` the rows' noise varies threefold about the same mean variance.
    """

    def __init__(self, rows, trials, *, stated=1.0, repeats=1, unequal=False, gaps=0.0, seed=1):
        self.random = np.random.default_rng(seed)
        self.shape, self.repeats, self.gaps = (rows, trials), repeats, gaps
        scale = np.resize([1, 1, 1, 3.0] if unequal else [1.0], (rows, 1))
        self.noise = NOISE[:, None, None] * scale / np.sqrt(np.mean(scale**2))
        self.stated = self.noise * np.array([stated, 1, 1])[:, None, None]
        self.options = {"resamples": 300}
        if repeats > 1:
            self.options["blocks"] = self.rows(np.arange(rows))

    def normal(self, deviation):
        return deviation * self.random.standard_normal(self.shape)

    def air(self):
        return 230 + self.normal(NATURAL)

    def rows(self, array):
        return np.repeat(array, self.repeats, axis=0)

    def measure(self, air, noise):
        values = air + self.normal(noise)
        if self.gaps:
            values[self.random.random(self.shape) < self.gaps] = np.nan
        return self.rows(values)

    def call(self, method, airs, instruments, **options):
        values = [
            self.measure(air, self.noise[i]) for air, i in zip(airs, instruments, strict=True)
        ]
        stated = [self.rows(self.stated[i]) for i in instruments]
        return method(values, stated, **self.options | options)

    def mismatched(self):
        air = self.air()
        return [air + self.normal(np.sqrt(MISMATCH_VARIANCE / 2)) for _ in range(3)]

    def self_collocation(self):
        airs = self.mismatched()[:2]
        return self.call(
            methods.self_collocation, airs, [0, 0], mismatch_variance=MISMATCH_VARIANCE
        )

    def structure_function(self):
        distance, lag = self.random.random((2, self.shape[0], 1))
        air = self.air()
        later = air + self.normal(np.sqrt(2 * distance**2 + lag**2))
        separations = {"distance_m": 5e5 * distance[:, 0], "lag_s": 2e4 * lag[:, 0]}
        separations = {name: self.rows(item) for name, item in separations.items()}
        return self.call(methods.structure_function, [air, later], [0, 0], **separations)

    def fioletov(self):
        first, second, _ = self.mismatched()
        return self.call(
            methods.fioletov, [first, second + 2], [0, 1], mismatch_variance=MISMATCH_VARIANCE
        )

    def differential(self):
        blocks = [self.options.get("blocks")] * 2
        return self.call(methods.differential, [self.air(), self.air()], [0, 2], blocks=blocks)

    def model(self):
        shared = self.normal(0.8 * NATURAL)
        air, modelled = (shared + self.normal(0.6 * NATURAL) for _ in range(2))
        values = [self.measure(air, self.noise[0]), self.rows(modelled)]
        return methods.model(values, [self.rows(self.stated[0]), None], **self.options)

    def reference(self):
        first, second, _ = self.mismatched()
        return self.call(
            methods.reference, [first + 2, second], [0, 2], mismatch_variance=MISMATCH_VARIANCE
        )

    def triple_collocation(self):
        air = self.air()
        values = [
            c * self.measure(air, noise) for c, noise in zip(CALIBRATION, self.noise, strict=True)
        ]
        stated = [c * self.rows(item) for c, item in zip(CALIBRATION, self.stated, strict=True)]
        return methods.triple_collocation(values, stated, **self.options)

    def von_clarmann(self):
        airs = self.mismatched()
        # A quarter of the rows lacks each data set, and the last has all three.
        for index, air in enumerate(airs):
            air[np.arange(len(air)) // 4 % 4 == index] = np.nan
        mismatch = [MISMATCH_VARIANCE] * 3
        return self.call(methods.von_clarmann, airs, [0, 1, 2], mismatch_variance=mismatch)

    def three_cornered_hat(self):
        air = self.air()
        return self.call(methods.three_cornered_hat, [air, air + 2, air - 1], [0, 1, 2])


def covered(value, uncertainty, truth):
    """The share of trials, which are the last axis, whose error bar holds the truth."""
    return np.mean(np.abs(value - truth) <= uncertainty, axis=-1)
