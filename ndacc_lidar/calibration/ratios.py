"""Dead times and range offsets from the ratios between channels, all fitted together.

All channels see the same air, so in each layer the logarithms of their signals differ only by a
constant and by their faults. The air itself is left free, and nothing rests on a model of it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ndacc_lidar.calibration.explanations import NEGLIGIBLE
from ndacc_lidar.calibration.ratio_problem import (
    STATED_ODDS,
    Expectation,
    RatioFit,
    RatioProblem,
    SearchState,
    Spread,
    shows_model,
)
from ndacc_lidar.calibration.signals import Signals, Trial
from ndacc_lidar.calibration.traces import NON_PARALYSABLE, PARALYSABLE, RATE_SHARE

#: The highest rate that is used, as a share of the channel's highest; then a second fit range.
_RATE_SHARES = (RATE_SHARE, 0.35)
#: Relative structure that no fault explains, and that of aerosol. The data choose from each.
_ROUGHNESS = (0.0, 5e-4, 1.5e-3, 5e-3, 1.5e-2, 5e-2)
_AEROSOL = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
#: The logarithm of the odds that counters all have one model. It takes the same odds to change
#: the stated model.
_MODEL_ODDS = 3.0


def fit_ratios(signals: Signals, expected: Sequence[Expectation]) -> RatioFit | None:
    """None if no two channels share enough layers."""
    stated = Trial.of([item.dead_time_ns for item in expected], [item.model for item in expected])
    state = SearchState(trial=stated, used=signals.usable(stated, _RATE_SHARES[0]))
    if not state.used.any():
        return None
    state = _converged(signals, expected, state)
    if np.abs(state.trial.offset_m).max() > signals.layer_m / 2:
        state = _converged(signals, expected, _on_range(signals, state, _RATE_SHARES[0]))
    state = _with_best_scales(signals, expected, state)
    state, rivals = _with_best_models(signals, expected, state)
    scaled = _converged(signals, expected, _with_best_scales(signals, expected, state))
    problem = RatioProblem(signals, expected, scaled)
    fit = problem.result()
    # The rival models were tried at the scales before, and are weighed against the winner there.
    gain = scaled.log_probability - state.log_probability
    others = [
        (log_odds + gain, RatioProblem(signals, expected, rival).result(fit.reference))
        for log_odds, rival in rivals
    ]
    for roughness in _ROUGHNESS[_ROUGHNESS.index(scaled.roughness) + 1 :]:
        rougher = problem.weighed(replace(scaled, roughness=roughness))
        if rougher.log_probability < scaled.log_probability - NEGLIGIBLE:
            break
        others.append((0.0, problem.result(fit.reference)))
    fit, state = _among(fit, others), scaled

    narrow = _on_range(signals, state, _RATE_SHARES[1])
    if not narrow.used.any():
        return fit
    other = RatioProblem(signals, expected, _converged(signals, expected, narrow)).result(
        fit.reference
    )
    return replace(
        fit,
        dead_time_ns=_widened(fit.dead_time_ns, other.dead_time_ns),
        offset_m=_widened(fit.offset_m, other.offset_m),
    )


def _among(fit: RatioFit, others: Sequence[tuple[float, RatioFit]]) -> RatioFit:
    """With the root mean square error that is left, as other fits have these log odds."""
    fits = [fit, *(other for _, other in others)]
    logs = np.array([fit.log_evidence, *(odds + other.log_evidence for odds, other in others)])
    weights = np.exp(logs - np.logaddexp.reduce(logs))

    models = np.array([item.trial.models for item in fits])

    def widened(own: Spread, *rest: Spread) -> Spread:
        squares = [item.uncertainty**2 + (item.value - own.value) ** 2 for item in (own, *rest)]
        return own._replace(uncertainty=np.sqrt(weights @ squares))

    return replace(
        fit,
        dead_time_ns=widened(*(item.dead_time_ns for item in fits)),
        offset_m=widened(*(item.offset_m for item in fits)),
        model_doubt=np.maximum(fit.model_doubt, weights @ (models != models[0])),
        needs_offset=(weights @ [item.needs_offset for item in fits] > 0.5).tolist(),
    )


def _on_range(signals: Signals, state: SearchState, rate_share: float) -> SearchState:
    used = signals.usable(state.trial, rate_share)
    return replace(state, used=used, terms=frozenset())


def _widened(whole: Spread, narrow: Spread) -> Spread:
    """With the part of the difference between two fit ranges that their uncertainties leave."""
    excess = (whole.value - narrow.value) ** 2 - narrow.uncertainty**2
    # The narrower fit is the less certain, and so speaks with the smaller weight.
    weight = whole.uncertainty**2 / np.maximum(whole.uncertainty**2 + narrow.uncertainty**2, 1e-30)
    return whole._replace(
        uncertainty=np.sqrt(whole.uncertainty**2 + weight * np.maximum(excess, 0))
    )


def _converged(
    signals: Signals,
    expected: Sequence[Expectation],
    state: SearchState,
    to_beat: float = -math.inf,
) -> SearchState:
    """Gauss-Newton steps, each to the values of the most probable explanation.

    They end early if the log probability changes too little to come near the one ``to_beat``.
    """
    last = -math.inf
    for _ in range(10):
        problem = RatioProblem(signals, expected, state)
        best = problem.best(most_sets=10)
        dead_time_ns, offset_m, _ = np.split(best.mean, 3)
        trial = Trial(problem.centre_ns + dead_time_ns, offset_m, state.trial.models)
        trial = _with_light(signals, state, signals.possible(trial, state.used))
        step = np.concatenate(trial[:2]) - np.concatenate(state.trial[:2])
        log_probability = best.log_probability + problem.log_scale
        state = replace(state, trial=trial, terms=best.terms, log_probability=log_probability)
        change, last = abs(log_probability - last), log_probability
        is_hopeless = log_probability + change < to_beat - 2 * NEGLIGIBLE
        if is_hopeless or (step**2 <= best.covariance.diagonal()[: step.size] / 4).all():
            break
    return state


def _with_light(signals: Signals, state: SearchState, trial: Trial) -> Trial:
    """The trial, or a shorter step towards it if it leaves a layer in use without any signal."""
    for _ in range(8):
        if np.isfinite(signals.on_layers(trial).log_signal[state.used]).all():
            return trial
        dead_time_ns, offset_m = np.add(state.trial[:2], trial[:2]) / 2
        trial = Trial(dead_time_ns, offset_m, trial.models)
    return state.trial


def _with_best_scales(
    signals: Signals, expected: Sequence[Expectation], state: SearchState
) -> SearchState:
    """Climb to the most probable roughness and amount of aerosol."""
    problem = RatioProblem(signals, expected, state)
    state = problem.weighed(state)
    for name, scales in (("aerosol", _AEROSOL), ("roughness", _ROUGHNESS)):
        at = scales.index(getattr(state, name))
        for onwards in (scales[:at][::-1], scales[at + 1 :]):
            for scale in onwards:
                other = problem.weighed(replace(state, **{name: scale}))  # type: ignore[arg-type]
                if other.log_probability <= state.log_probability:
                    break
                state = other
            if getattr(state, name) != scales[at]:
                break
    return state


def _with_best_models(
    signals: Signals, expected: Sequence[Expectation], state: SearchState
) -> tuple[SearchState, list[tuple[float, SearchState]]]:
    """Try the other model for the counters that lose enough to tell: for all, then for each.

    Also the models that lost but still count, with their prior log odds against the winner.
    """
    state = _converged(signals, expected, state)
    layers = signals.on_layers(state.trial)
    by_load = np.argsort(-layers.load.max(axis=1, where=state.used, initial=0))
    telling = by_load[shows_model(layers, state.used)[by_load]].tolist()
    open_to_it = [index for index in telling if not expected[index].model_is_known]

    def prior(state: SearchState, stated_odds: float) -> float:
        models = state.trial.models
        are_alike = len({models[index] for index in telling}) == 1
        as_stated = models == [trace.channel.dead_time_model for trace in signals.traces]
        return _MODEL_ODDS * are_alike + stated_odds * as_stated

    tried = {tuple(state.trial.models): state}
    for indices in [open_to_it] * (len(open_to_it) > 1) + [[index] for index in open_to_it]:
        models = list(state.trial.models)
        for index in indices:
            models[index] = NON_PARALYSABLE if models[index] == PARALYSABLE else PARALYSABLE
        trial = signals.possible(state.trial._replace(models=models), state.used)
        # Faults that were found may have stood in for the model.
        start = replace(state, trial=trial, terms=frozenset())
        other = _converged(signals, expected, start, state.log_probability)
        tried.setdefault(tuple(models), other)
        state = max(tried.values(), key=lambda x: x.log_probability + prior(x, _MODEL_ODDS))
    return state, [
        (log_odds, other)
        for other in tried.values()
        for log_odds in [prior(other, STATED_ODDS) - prior(state, STATED_ODDS)]
        if other is not state
        and other.log_probability + log_odds > state.log_probability - NEGLIGIBLE
    ]
