"""A channel's ``background`` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ndacc_lidar.model.settings.section import (
    Kilometres,
    NotNegative,
    Positive,
    RangeKm,
    Section,
    Whole,
)

_Bin = Annotated[Whole, Field(ge=1)]
#: The models that each optional key goes with.
_MODELS_OF = {
    "scale_km": ("exponential", "induced"),
    "scale_uncertainty_km": ("induced",),
    "from_km": ("air-fit", "induced"),
    "bins": ("pre-trigger",),
    "rate_hz": ("given",),
    "rate_uncertainty_hz": ("given",),
}


class Background(Section):
    """The counts that are not laser light (Leblanc et al. 2016, Sect. 4.3)."""

    model: Literal[
        "constant",
        "linear",
        "quadratic",
        "exponential",
        "air-fit",
        "induced",
        "pre-trigger",
        "given",
    ] = "constant"
    #: Altitudes at the far end; by default the last fifth of the record.
    range_km: RangeKm | None = None
    #: The decay length; fitted unless given.
    scale_km: Positive | None = None
    scale_uncertainty_km: NotNegative | None = None
    #: The lowest altitude of a fit that includes air's signal.
    from_km: Kilometres | None = None
    #: The first and last raw bin to average, counted from 1; by default all before the shot.
    bins: tuple[_Bin, _Bin] | None = None
    rate_hz: NotNegative | None = Field(None, le=1e9)
    rate_uncertainty_hz: NotNegative | None = Field(None, le=1e9)

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        for key, models in _MODELS_OF.items():
            if getattr(self, key) is not None and self.model not in models:
                choices = " or ".join(f'"{model}"' for model in models)
                raise ValueError(f"{key} goes with model = {choices}; set that or remove it")
        if self.model == "given" and None in (self.rate_hz, self.rate_uncertainty_hz):
            raise ValueError('model = "given" needs both rate_hz and rate_uncertainty_hz')
        if self.bins and self.bins[0] > self.bins[1]:
            raise ValueError("bins: give the first bin and then the last")
        return self

    @model_validator(mode="after")
    def _decay_length_has_an_uncertainty(self) -> Self:
        length, uncertainty = self.scale_km, self.scale_uncertainty_km
        if self.model != "induced" or (length is None and uncertainty is None):
            return self
        if length is None or uncertainty is None:
            raise ValueError("give both scale_km and scale_uncertainty_km, or neither")
        if not 2 <= length <= 1000 or uncertainty > length:
            raise ValueError(
                "scale_km must lie from 2 to 1000 and exceed scale_uncertainty_km; leave both out "
                "to have the decay length fitted"
            )
        return self

    @property
    def is_fitted_with_air(self) -> bool:
        """Whether the fit takes in layers that hold laser light."""
        return self.model in _MODELS_OF["from_km"]
