"""The outcome of checking a night's budget by another route."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.presentation import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Check:
    """A propagated uncertainty beside a sampled one, level by level, in kelvin."""

    #: A component or "combined" (Monte Carlo), a channel (MCMC) or a kind of choice (ensemble).
    name: str
    altitude_m: Floats
    propagated_k: Floats
    sampled_k: Floats
    #: How far the two may differ; NaN at levels that are shown but not judged.
    allowed_k: Floats
    #: Further columns of the table, by name.
    diagnostics: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def judged(self) -> Booleans:
        """The levels that can fail the check."""
        return ~np.isnan(self.allowed_k)

    @property
    def missed(self) -> Booleans:
        """The levels that do."""
        return self.judged & ~(np.abs(self.sampled_k - self.propagated_k) <= self.allowed_k)


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification(Result):
    """All checks of one method.

    Attributes
    ----------
    method
        "monte-carlo", "mcmc" or "ensemble".
    checks
        One for each component, channel or kind of choice. Each has its ``name``, and by level
        ``altitude_m`` in m, ``propagated_k``, ``sampled_k`` and ``allowed_k`` in K, and whether the
        level is ``judged`` and ``missed``.
    findings
        What was done and found, a sentence each.
    failures
        Why the budget is not confirmed, a sentence each.
    first_order_limit_m
        The highest altitude at which first-order propagation is adequate, in m; Monte Carlo only.

    Examples
    --------
    >>> verification = ndacc_lidar.verify("example/station.toml", "example/raw", draws=100)
    >>> verification.checks[-1].name
    'combined'
    """

    method: str
    checks: tuple[Check, ...]
    findings: tuple[str, ...]
    failures: tuple[str, ...]
    first_order_limit_m: float | None = None

    @property
    def passed(self) -> bool:
        """Whether nothing speaks against the budget."""
        return not self.failures
