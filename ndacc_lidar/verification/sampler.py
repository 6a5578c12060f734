"""Metropolis-Hastings sampling of a nearly normal posterior, and its convergence diagnostics."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ndacc_lidar.model.arrays import Floats

#: Maps rows of parameters to rows whose summed squares are minus twice the log posterior. The
#: last few residuals are the last parameters themselves: standard normal priors.
Residuals = Callable[[Floats], Floats]

CHAINS = 16
_WARM_UP = 500
_SHORT_STEPS = 0.3
_VALLEY_NODES = (-3.0, -1.5, 1.5, 3.0)


def sample(
    residuals: Residuals,
    first_guess: Floats,
    steps: int,
    generator: np.random.Generator,
    prior_count: int = 1,
) -> Floats:
    """(step, chain, parameter), by the Crank-Nicolson proposal of Cotter et al. (2013).

    The proposal leaves a normal approximation unchanged, and the acceptance step corrects for
    all that it gets wrong; so the approximation decides only how fast the chains mix.
    """
    to_parameters = _normal_coordinates(residuals, first_guess, prior_count)

    def misfit(position: Floats) -> Floats:
        squares = (residuals(to_parameters(position)) ** 2).sum(axis=1)
        return np.asarray((squares - (position**2).sum(axis=1)) / 2)

    # Chains start further apart than the posterior is wide, as R-hat requires.
    position = 1.5 * generator.standard_normal((CHAINS, first_guess.size))
    current, angle, kept = misfit(position), 0.5, []
    for step in range(_WARM_UP + steps):
        # Some steps are short, or a chain in a tail that is heavier than the normal one would stay.
        short = generator.random((CHAINS, 1)) < _SHORT_STEPS
        turn = angle * np.where(short, 10 ** generator.uniform(-1.3, 0, (CHAINS, 1)), 1)
        noise = generator.standard_normal(position.shape)
        proposal = np.cos(turn) * position + np.sin(turn) * noise
        proposed = misfit(proposal)
        accepted = proposed < current + generator.exponential(size=CHAINS)
        position = np.where(accepted[:, None], proposal, position)
        current = np.where(accepted, proposed, current)
        if step < _WARM_UP:
            angle = min(angle * np.exp(0.1 * (accepted.mean() - 0.5)), np.pi / 2)
        else:
            kept.append(position)
    return to_parameters(np.vstack(kept)).reshape(steps, CHAINS, -1)


def _normal_coordinates(
    residuals: Residuals, first_guess: Floats, held: int
) -> Callable[[Floats], Floats]:
    """A map of constant Jacobian from standard normal values to about the posterior.

    Counts are so precise that the last ``held`` parameters, such as the dead time, can only move
    along a narrow, curved valley. The map shears that valley straight.
    """
    axes, pairs = np.eye(held), list(combinations(range(held), 2))
    nodes = np.array(
        [
            np.zeros(held),
            *(node * axis for axis in axes for node in _VALLEY_NODES),
            *(axes[one] + axes[other] for one, other in pairs),
        ]
    )

    def terms(last: Floats) -> Floats:
        powers = [last ** (power + 1) for power in range(len(_VALLEY_NODES))]
        products = [last[:, one] * last[:, other] for one, other in pairs]
        return np.column_stack([np.ones(len(last)), *powers, *products])

    fits = [_best_fit(residuals, first_guess[:-held], node) for node in nodes]
    valley = np.linalg.solve(terms(nodes), np.array([best for best, _ in fits]))
    spread = np.linalg.inv(np.linalg.qr(fits[0][1]).R)

    def to_parameters(position: Floats) -> Floats:
        last = position[:, -held:]
        return np.hstack([terms(last) @ valley + position[:, :-held] @ spread.T, last])

    return to_parameters


def _best_fit(residuals: Residuals, start: Floats, held: Floats) -> tuple[Floats, Floats]:
    """The most probable first parameters with the last ones held, and the residuals' Jacobian."""
    from scipy.optimize import least_squares

    def with_last_held(free: Floats) -> Floats:
        return np.asarray(residuals(np.append(free, held)[None, :])[0])

    fit = least_squares(with_last_held, start, x_scale="jac", jac="3-point", xtol=1e-12)
    return fit.x, fit.jac


def convergence(samples: Floats) -> tuple[Floats, Floats]:
    """Split R-hat and effective sample size of each quantity in a (step, chain, quantity) array.

    Gelman et al. (2013), Bayesian Data Analysis, 3rd edition, Sects. 11.4 and 11.5.
    """
    length = len(samples) // 2
    halves = np.concatenate([samples[:length], samples[length : 2 * length]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    pooled = within * (length - 1) / length + halves.mean(axis=0).var(axis=0, ddof=1)
    power = np.abs(np.fft.rfft(halves - halves.mean(axis=0), 2 * length, axis=0)) ** 2
    autocovariance = np.fft.irfft(power.mean(axis=1), axis=0)[:length] / length
    correlation = 1 - (within - autocovariance) / pooled
    # Sum pairs of lags for as long as they stay positive (Geyer 1992).
    pairs = correlation[: length - 1 : 2] + correlation[1::2]
    memory = 2 * (pairs * np.logical_and.accumulate(pairs > 0)).sum(axis=0) - 1
    return np.sqrt(pooled / within), length * halves.shape[1] / np.maximum(memory, 1)
