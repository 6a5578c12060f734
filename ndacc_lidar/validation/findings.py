"""What validating data sets with one method or many has found."""

from collections.abc import Mapping
from dataclasses import dataclass

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.presentation import Result
from ndacc_lidar.validation.methods import Estimate

#: The methods by their names on the command line, each with what it takes for granted.
ASSUMPTIONS = {
    "self-collocation": "Both profiles of a pair saw the same air, with independent errors.",
    "structure-function": "Differences in the air fall smoothly to zero with the separation.",
    "fioletov": "Both saw the same air with the same response; errors are independent of it.",
    "differential": "All samples hold the same natural variance, and the others state theirs "
    "rightly, or all groups are misstated by one factor.",
    "model": "The model varies exactly as much as the air that was measured.",
    "reference": "The reference saw the same air, and its stated uncertainty is right.",
    "triple-collocation": "Each is a linear function of the same air, with independent errors.",
    "von-clarmann": "Errors are independent, and the mismatch variance of each pairing is known.",
    "three-cornered-hat": "Errors are independent between data sets; all respond to the air alike.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class MethodResult:
    """One method's estimate. The tuples have an item for each of its data sets."""

    method: str
    estimate: Estimate
    names: tuple[str, ...]
    #: The place of each among the data sets given, from 0.
    inputs: tuple[int, ...]
    #: The places of all data sets that the method drew on.
    used: tuple[int, ...]
    #: Which profiles were used, and how they were made comparable.
    basis: str
    #: (level, level) correlation of the noise as propagated; None but for our own products.
    propagated_correlations: tuple[Floats | None, ...] = ()

    @property
    def assumption(self) -> str:
        """What the method takes for granted, in a line."""
        return ASSUMPTIONS[self.method]


@dataclass(frozen=True, kw_only=True, eq=False)
class Validation(Result):
    """All findings, on one altitude grid and in SI units.

    Attributes
    ----------
    quantity, units
        What was judged, and its SI unit.
    altitude_m
        Of the levels, in m.
    findings
        One for each method and combination of data sets: the ``method``, the data sets' ``names``,
        the ``estimate`` (a ``methods.Estimate``), and the ``assumption`` that it rests on.
    not_run
        Why, for each method and data sets that were tried in vain.
    notes
        Warnings about the data sets. Those about a method are in its estimate.
    collocation
        How the profiles were collocated, in a sentence.
    precision
        The relative uncertainty of a variance for which tables give the sample size.

    Examples
    --------
    >>> validation = ndacc_lidar.validate("example/visitor.csv")
    >>> real_k = validation.findings[0].estimate.ex_post
    """

    quantity: str
    units: str
    altitude_m: Floats
    findings: tuple[MethodResult, ...]
    not_run: Mapping[str, str]
    notes: tuple[str, ...]
    collocation: str = ""
    precision: float = 0.2
