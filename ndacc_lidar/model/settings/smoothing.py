"""A channel's ``signal_smoothing`` and ``temperature_smoothing`` tables."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ndacc_lidar.model.settings.section import Kilometres, Number, Positive, Section, Whole

MOST_POINTS = 2001


def _odd(points: int) -> int:
    if points % 2 == 0:
        raise ValueError(f"a centred filter has an odd length; use {points - 1} or {points + 1}")
    return points


Points = Annotated[Whole, Field(ge=1, le=MOST_POINTS), AfterValidator(_odd)]


class Smoothing(Section):
    """A filter's shape, and exactly one way of setting its width."""

    filter: Literal["boxcar", "hann", "blackman", "savitzky-golay"] = "boxcar"
    #: Of the Savitzky-Golay polynomial.
    degree: Whole = Field(2, ge=0, le=10)
    points: Points | None = None
    #: Pairs of altitude (km) and points, interpolated linearly and held beyond the ends.
    points_by_altitude: tuple[tuple[Kilometres, Points], ...] | None = Field(None, min_length=1)
    noise_target_k: Positive | None = None
    #: A noise target that grows with the filter: so many kelvin for each km of resolution.
    noise_k_per_km: Positive | None = None
    #: Cap on the full width at half maximum; goes with either noise target.
    max_resolution_m: Positive | None = Field(None, le=25_000)
    #: The station's own symmetric filter, in place of ``filter``. It is scaled to sum to one.
    coefficients: tuple[Number, ...] | None = Field(None, max_length=MOST_POINTS)

    @model_validator(mode="after")
    def _one_width(self) -> Self:
        target = self.noise_target_k or self.noise_k_per_km
        ways = (self.points, self.points_by_altitude, self.noise_target_k, self.noise_k_per_km)
        if sum(way is not None for way in (*ways, self.coefficients)) != 1:
            raise ValueError(
                "give exactly one of points, points_by_altitude, noise_target_k, noise_k_per_km "
                "and coefficients"
            )
        if (target is None) != (self.max_resolution_m is None):
            key = "noise_k_per_km" if self.noise_k_per_km else "noise_target_k"
            raise ValueError(f"give {key} and max_resolution_m together")
        if any(low[0] >= high[0] for low, high in pairwise(self.points_by_altitude or ())):
            raise ValueError("list points_by_altitude from the lowest altitude up")
        own = self.coefficients
        if own is not None and (len(own) % 2 == 0 or own != own[::-1] or sum(own) <= 0):
            raise ValueError("give an odd number of symmetric coefficients with a positive sum")
        if own is not None and self.filter != "boxcar":
            raise ValueError("coefficients replace filter; remove one of the two")
        return self

    @property
    def follows_noise(self) -> bool:
        """Whether each night chooses the width for itself."""
        return self.max_resolution_m is not None
