"""A verification in a few rows, for the terminal and the report."""

import numpy as np

from ndacc_lidar.model.verification import Check, Verification

TITLES = {"monte-carlo": "Monte Carlo", "mcmc": "Bayesian posterior", "ensemble": "Ensemble"}

#: Below this, a component is what rounding leaves of zero.
_ROUNDING_K = 1e-9


def verdict(verification: Verification) -> str:
    """The outcome in a few words. An ensemble judges nothing."""
    if verification.method == "ensemble":
        return "Spread from choices outside the budget"
    limit_m = verification.first_order_limit_m
    confirmed = "confirmed" if limit_m is None else f"confirmed up to {limit_m / 1e3:.1f} km"
    return f"The budget is {confirmed if verification.passed else 'NOT confirmed'}"


def summary_table(verification: Verification) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each check."""
    if verification.method == "ensemble":
        return ["choice", "reruns", "median change (K)", "largest change (K)"], [
            [
                check.name,
                str(len(check.diagnostics)),
                f"{np.nanmedian(check.sampled_k):.3g}",
                f"{np.nanmax(check.sampled_k):.3g}",
            ]
            for check in verification.checks
        ]
    header = ["check", "levels judged", "missed", "sampled / budget: median", "range"]
    return header, [_row(check) for check in verification.checks]


def _row(check: Check) -> list[str]:
    counts = [check.name, str(check.judged.sum()), str(check.missed.sum())]
    known = check.judged & (check.propagated_k > _ROUNDING_K)
    if not known.any():
        return [*counts, "-", "-"]
    ratio = check.sampled_k[known] / check.propagated_k[known]
    return [*counts, f"{np.median(ratio):.3f}", f"{ratio.min():.3f} to {ratio.max():.3f}"]
