"""Which methods to run on which data sets, and running them."""

from collections.abc import Callable, Iterator

import numpy as np

from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.validation.findings import MethodResult
from ndacc_lidar.validation.methods import Flag
from ndacc_lidar.validation.runs import collocated, one_instrument, uncollocated
from ndacc_lidar.validation.runs.supply import Supply

_RUNS: dict[str, Callable[[Supply, tuple[int, ...]], MethodResult]] = {
    "self-collocation": one_instrument.self_collocation,
    "structure-function": one_instrument.structure_function,
    "fioletov": collocated.fioletov,
    "differential": uncollocated.differential,
    "model": collocated.model,
    "reference": collocated.reference,
    "triple-collocation": collocated.triple_collocation,
    "von-clarmann": collocated.von_clarmann,
    "three-cornered-hat": collocated.three_cornered_hat,
}
_TOO_ALIKE = {
    "structure-function": "the pairs' separations are too alike to extrapolate; widen the limits, "
    "or fit fewer --powers",
    "differential": "the stated uncertainties are too alike to group; give a second data set",
}


def run_methods(supply: Supply) -> tuple[tuple[MethodResult, ...], dict[str, str]]:
    """Run the method that was named, or else all that the data allow; and say why not others."""
    findings, not_run = [], {}
    if supply.options.method is not None:
        findings.append(_run(supply.options.method, supply, tuple(range(len(supply)))))
    else:
        for method, indices in _candidates(supply):
            try:
                findings.append(_run(method, supply, indices))
            except MachineError:
                raise
            except DataError as error:
                numbers = "+".join(str(index + 1) for index in indices)
                not_run[f"{method} {numbers}"] = str(error)
    if not findings:
        first, cause = next(iter(not_run.items()))
        raise DataError(f"the data allow no method; {first}: {cause}")
    return tuple(sorted(findings, key=lambda item: list(_RUNS).index(item.method))), not_run


def _candidates(supply: Supply) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Those with most data sets come first, so that the grid is that of the coarsest."""
    everything = tuple(range(len(supply)))
    measured = tuple(index for index in everything if not supply.is_gridded(index))
    if not measured:
        raise DataError("every data set is a gridded field; name one that holds measurements")
    if len(everything) == 3:
        for method in ("triple-collocation", "von-clarmann", "three-cornered-hat"):
            yield method, everything
    for other in everything:
        if other not in measured:
            yield "model", (measured[0], other)
        elif other != measured[0]:
            yield "fioletov", (measured[0], other)
            yield "reference", (measured[0], other)
    if len(measured) == 2 and _hold_halves(supply, measured):
        yield "self-collocation", measured
    for index in measured:
        yield "self-collocation", (index,)
        yield "structure-function", (index,)
    yield "differential", measured


def _hold_halves(supply: Supply, indices: tuple[int, ...]) -> bool:
    try:
        return bool(one_instrument.are_halves(supply.matched(*indices)).any())
    except MachineError:
        raise
    except DataError:  # reported by the methods that met it first
        return False


def _run(method: str, supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """A method that gives no number at any level has failed."""
    finding = _RUNS[method](supply, indices)
    estimate = finding.estimate
    if np.isfinite(estimate.ex_post_variance).any():
        return finding
    most = estimate.count.max()
    alike = most > 5 and method in _TOO_ALIKE and (estimate.flags & Flag.ILL_CONDITIONED).any()
    cause = _TOO_ALIKE[method] if alike else f"the sample size is only {most}; add profiles"
    raise DataError(f"no level has an estimate: {cause}")
