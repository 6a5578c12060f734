"""Findings as rows of text for the terminal and the report."""

from collections.abc import Iterator, Sequence

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.report.comparison.summary import landmark_levels, number
from ndacc_lidar.validation.findings import MethodResult
from ndacc_lidar.validation.methods.estimate import Estimate, Flag, Verdict, divide
from ndacc_lidar.validation.methods.self_collocation import SelfCollocation
from ndacc_lidar.validation.methods.three_cornered_hat import ThreeCorneredHat

VERDICTS = (
    Verdict.CONSISTENT,
    Verdict.TOO_SMALL,
    Verdict.TOO_LARGE,
    Verdict.UPPER_BOUND,
    Verdict.UNDECIDABLE,
)
_LEVELS_SHOWN = 12
#: The median of variances from fewer rows lies well below their mean.
_FEWEST_FOR_MEDIAN = 10


def in_words(item: Verdict | Flag) -> str:
    """A verdict, or one flag."""
    return str(item.name).lower().replace("_", " ")


def numbers_of(finding: MethodResult) -> str:
    """The data sets that a finding drew on, as they were given: "1+3"."""
    return "+".join(str(index + 1) for index in finding.used)


def signed_root(variance: Floats) -> Floats:
    """A standard deviation that shows a negative variance by its sign."""
    return np.asarray(np.sign(variance) * np.sqrt(np.abs(variance)))


def overview(findings: Sequence[MethodResult]) -> tuple[list[str], list[list[str]]]:
    """A header, and for each method and data set the number of levels with each verdict."""
    header = ["method", "from", "data set", "sample", "real/stated", *map(in_words, VERDICTS)]
    rows = []
    for finding, method, estimate in _estimates(findings):
        for row, name in enumerate(finding.names):
            verdicts = estimate.verdict[row, estimate.count[row] > 0]
            ratio = _median_ratio(estimate, row)
            rows.append(
                [
                    method,
                    numbers_of(finding),
                    name,
                    str(estimate.count[row].max()),
                    _at_most(estimate, row) + number(ratio) if np.isfinite(ratio) else "-",
                    *(str(np.count_nonzero(verdicts == verdict)) for verdict in VERDICTS),
                ]
            )
    return header, rows


def _estimates(findings: Sequence[MethodResult]) -> Iterator[tuple[MethodResult, str, Estimate]]:
    for finding in findings:
        yield finding, finding.method, finding.estimate
        if isinstance(finding.estimate, ThreeCorneredHat) and finding.estimate.at_footprint:
            yield finding, "hat, at footprint", finding.estimate.at_footprint


def is_bound(estimate: Estimate, row: int) -> bool:
    """Whether a data set's estimate holds an unknown mismatch."""
    return bool((estimate.flags[row] & Flag.MISMATCH_UNKNOWN).any())


def _at_most(estimate: Estimate, row: int) -> str:
    return "≤ " if is_bound(estimate, row) else ""


def _median_ratio(estimate: Estimate, row: int) -> float:
    """Real over stated standard deviation; NaN where the levels' estimates are mostly noise."""
    ratio, bar = (
        divide(item[row], estimate.ex_ante[row] ** 2)
        for item in (estimate.ex_post_variance, estimate.ex_post_variance_uncertainty)
    )
    sound = (estimate.flags[row] & Flag.ILL_CONDITIONED) == 0
    known = np.isfinite(ratio + bar) & sound & (estimate.count[row] >= _FEWEST_FOR_MEDIAN)
    if not known.any() or np.median(bar[known] / np.maximum(ratio[known], 1)) > 0.5:
        return np.nan
    return float(np.median(signed_root(ratio[known])))


def by_level(
    estimate: Estimate, names: Sequence[str], altitude_m: Floats, units: str, precision: float
) -> tuple[list[str], list[list[str]]]:
    """A header, and each data set's estimate at a few levels."""
    header = ["data set", "km", "sample", f"stated ({units})", "real", "variance"]
    header += ["verdict", f"sample for {precision:.0%}", "flags"]
    needed = estimate.pairs_needed(precision)
    rows = []
    for row, name in enumerate(names):
        for level in landmark_levels(altitude_m, estimate.count[row], _LEVELS_SHOWN):
            at = row, level
            rows.append(
                [
                    name,
                    f"{altitude_m[level] / 1e3:.1f}",
                    *cells(estimate, row, level),
                    f"{needed[at]:.0f}" if np.isfinite(needed[at]) else "-",
                    ", ".join(map(in_words, Flag(int(estimate.flags[at])))),
                ]
            )
    return header, rows


def cells(estimate: Estimate, row: int, level: int) -> list[str]:
    """The sample, the stated and the real error, the variance and the verdict at one level."""
    at = row, level
    variance = estimate.ex_post_variance[at], estimate.ex_post_variance_uncertainty[at]
    return [
        str(estimate.count[at]),
        _digits(estimate.ex_ante[at]),
        _digits(estimate.ex_post[at]),
        " ± ".join(map(_digits, variance)),
        in_words(Verdict(estimate.verdict[at])),
    ]


def _digits(value: float) -> str:
    """Three significant digits, as variances span many powers of ten."""
    return "-" if np.isnan(value) else f"{value:.3g}"


def pooled_lines(findings: Sequence[MethodResult]) -> Iterator[str]:
    """The ratio of real to stated noise over all levels, where it could be pooled."""
    for finding in findings:
        pooled = finding.estimate.pooled if isinstance(finding.estimate, SelfCollocation) else None
        if pooled is not None and np.isfinite(pooled.ex_post_variance).all():
            variances = (
                pooled.ex_post_variance,
                pooled.ex_post_variance_low,
                pooled.ex_post_variance_high,
            )
            ratio, low, high = signed_root(np.ravel(variances))
            bound = "at most " if is_bound(pooled, 0) else ""
            yield (
                f"{finding.names[0]}, all levels pooled: real noise is {bound}{ratio:.2f} times "
                f"the stated (95 % interval {low:.2f} to {high:.2f}): "
                f"{in_words(Verdict(pooled.verdict.item()))}."
            )
