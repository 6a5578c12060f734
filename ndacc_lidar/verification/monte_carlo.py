"""The budget against the propagation of distributions (JCGM 101:2008)."""

from collections.abc import Collection, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.verification import Check, Verification
from ndacc_lidar.verification.judging import MOST_NONLINEARITY, allowance, misses
from ndacc_lidar.verification.perturbation import Errors, PerturbedNight, fast_generator

#: Values worked on at once: few enough to stay in the processor's cache.
_BATCH_VALUES = 150_000
#: Shrinking a draw by this much leaves only its linear effect.
_SMALL = 1e-3


def monte_carlo(
    night: PerturbedNight, *, draws: int, seed: int, tolerance: float, progress: Progress
) -> Verification:
    """Draw each source in turn and then all together, and set the scatter beside the budget."""
    setup, budget = night.setup, night.nominal.budget()
    altitude = setup.grid.altitudes(night.nominal.levels)
    generator = fast_generator(seed)
    nonlinearity, bias = _nonlinearity(night, draws, generator)
    judged = _adequate(night, nonlinearity)

    # A source whose propagated size is zero by mistake must still be drawn.
    present = {DETECTION, "background"} | {mode.component for mode in night.nominal.modes}
    sources = {name: {name} for name in budget.components if name in present}
    sources["combined"] = present
    checks, lost = [], 0
    for index, (name, components) in enumerate(sources.items()):
        progress("Drawing sources", index, len(sources))
        same_draws = _batches(night, components, draws, deepcopy(generator))
        deviations = _usable(
            np.vstack([night.deviations(e) for e in _batches(night, components, draws, generator)])
        )
        lost = max(lost, draws - len(deviations))
        propagated = budget.combined if name == "combined" else budget.components[name]
        check = Check(
            name=name,
            altitude_m=altitude,
            propagated_k=propagated,
            sampled_k=deviations.std(axis=0, ddof=1),
            allowed_k=allowance(propagated, len(deviations), tolerance, judged),
        )
        if setup.air_fits and name != "combined" and check.missed.any():
            check = _with_second_order(check, night, same_draws, tolerance * budget.combined)
        checks.append(check)

    diagnostics = {
        "coverage_68": (np.abs(deviations) <= budget.combined).mean(axis=0),
        "coverage_95": (np.abs(deviations) <= 1.96 * budget.combined).mean(axis=0),
        "noise_bias_k": bias,
        "nonlinearity": nonlinearity,
    }
    checks[-1] = replace(checks[-1], diagnostics=diagnostics)
    return Verification(
        method="monte-carlo",
        checks=tuple(checks),
        findings=(
            f"{draws} draws of each source (seed {seed}) against the "
            f"{setup.settings.retrieval.propagation} budget; a component may differ by "
            f"{100 * tolerance:g} % plus four standard errors of the sample",
            *_findings(checks[-1], lost),
        ),
        failures=tuple(misses(checks if judged.any() else checks[-1:])),
        first_order_limit_m=float(altitude[judged][-1]) if judged.any() else None,
    )


def _with_second_order(
    check: Check, night: PerturbedNight, batches: Iterator[Errors], most_k: Floats
) -> Check:
    """Allow for what the curvature of a fit adds to one source's spread, if that is immaterial.

    A source's direct effect and its effect through a fit can cancel over many kilometres, and
    leave only second-order terms. Those are measured on the same draws, shrunk, so a wrong budget
    still misses.
    """
    linear = np.vstack([night.deviations(errors.scaled(_SMALL)) / _SMALL for errors in batches])
    second_order = np.abs(check.sampled_k - linear.std(axis=0, ddof=1))
    return replace(check, allowed_k=check.allowed_k + np.minimum(second_order, most_k))


def _batches(
    night: PerturbedNight, components: Collection[str], draws: int, generator: np.random.Generator
) -> Iterator[Errors]:
    for count in batch_sizes(draws, len(night.nominal.levels)):
        yield night.draw(components, count, generator)


def batch_sizes(draws: int, level_count: int) -> list[int]:
    """How many draws go through the chain at once."""
    size = max(32, _BATCH_VALUES // level_count)
    return [min(size, draws - done) for done in range(0, draws, size)]


def _usable(deviations: Floats) -> Floats:
    """The draws that could be retrieved; a real night like the others would be refused."""
    usable = deviations[np.isfinite(deviations).all(axis=1)]
    if len(usable) < max(2, len(deviations) // 10):
        raise DataError(
            "noise takes the signal to zero or below in over nine tenths of the draws; "
            "lower the tie-on or raise retrieval.bin_width_m"
        )
    return usable


def _nonlinearity(
    night: PerturbedNight, draws: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """The non-linear part of the noise over the linear part (root mean squares), and its mean.

    Both parts come from the chain's values alone, so a wrong budget cannot excuse itself. The
    curvature of fits with air's signal is only in the mean: it must not excuse a level either.
    """

    def parts(errors: Errors) -> Floats:
        straight = night.deviations(errors, straight_fits=True)
        linear = night.deviations(errors.scaled(_SMALL), straight_fits=True) / _SMALL
        full = night.deviations(errors) if night.setup.air_fits else straight
        return np.hstack([straight, linear, full])

    batches = _batches(night, {DETECTION, "background"}, draws, generator)
    straight, linear, full = np.hsplit(_usable(np.vstack([parts(e) for e in batches])), 3)
    size, rest = np.linalg.norm(linear, axis=0), np.linalg.norm(straight - linear, axis=0)
    ratio = np.divide(rest, size, out=np.zeros_like(size), where=size > 0)
    return ratio, (full - linear).mean(axis=0)


def _adequate(night: PerturbedNight, nonlinearity: Floats) -> Booleans:
    """Up to the highest channel's first inadequate level. A lower channel's are only left out."""
    setup = night.setup
    last_merge_m = max((1e3 * merge.range_km[1] for merge in setup.settings.merges), default=0.0)
    inadequate = nonlinearity > MOST_NONLINEARITY
    in_highest = setup.grid.altitudes(night.nominal.levels) > last_merge_m
    return np.asarray(~inadequate & ~np.logical_or.accumulate(inadequate & in_highest))


def _findings(combined: Check, lost: int) -> Iterator[str]:
    judged, kilometres, columns = combined.judged, combined.altitude_m / 1e3, combined.diagnostics
    if judged.any():
        limit = int(np.flatnonzero(judged)[-1])
        left_out, beyond = limit + 1 - int(judged.sum()), judged.size - limit - 1
        yield (
            f"first-order propagation is adequate up to {kilometres[limit]:.1f} km"
            + (f", except at {left_out} levels of a lower channel" if left_out else "")
            + (f"; the {beyond} levels beyond that are shown and not judged" if beyond else "")
        )
        yield (
            f"the 68 % and 95 % intervals cover {columns['coverage_68'][judged].mean():.1%} and "
            f"{columns['coverage_95'][judged].mean():.1%} of the draws at the judged levels"
        )
    worst = np.abs(columns["noise_bias_k"]).argmax()
    yield (
        f"noise biases the temperature by at most {columns['noise_bias_k'][worst]:+.2g} K, at "
        f"{kilometres[worst]:.1f} km, where the uncertainty is {combined.propagated_k[worst]:.2g} K"
    )
    if lost:
        yield f"up to {lost} draws were left out, as noise took their signal to zero or below"
