"""The rules file: which values and profiles a comparison leaves out."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ndacc_lidar.model.settings.section import (
    NotNegative,
    Number,
    Positive,
    RangeKm,
    Section,
    Whole,
)


class Limit(Section):
    """Bounds on the values in an altitude band, in the SI unit of the quantity."""

    #: The lower edge is in the band and the upper is not; by default all altitudes are.
    range_km: RangeKm | None = None
    min_value: Number | None = None
    max_value: Number | None = None
    #: Of the random and systematic uncertainty combined, as far as they are stated.
    max_uncertainty: Positive | None = None
    max_uncertainty_percent: Positive | None = None
    removes: Literal["value", "profile"] = "value"
    #: Counting from 1 in the order given; by default every data set.
    data_set: Whole | None = Field(None, ge=1, le=3)

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        low, high = self.min_value, self.max_value
        if {low, high, self.max_uncertainty, self.max_uncertainty_percent} == {None}:
            raise ValueError(
                "give min_value, max_value, max_uncertainty or max_uncertainty_percent"
            )
        if low is not None and high is not None and low > high:
            raise ValueError("min_value is above max_value; swap them")
        return self


class Rules(Section):
    """Screening in the manner of Sofieva et al. (2014, AMT 7, 2147), Appendix C."""

    format_version: Literal[1] = 1
    limits: tuple[Limit, ...] = Field((), alias="limit")
    #: Remove the levels that our own products flag: tie-on dominated, aerosol or cloud likely.
    remove_flagged: bool = False
    #: What must be left of a profile after the limits.
    min_levels: Whole = Field(1, ge=1)
    min_span_km: NotNegative = Field(0.0, le=1000)
