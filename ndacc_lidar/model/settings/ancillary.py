"""The ``[ancillary]``, ``[uncertainty]`` and ``[[cross_section]]`` tables."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ndacc_lidar.model.components import COMPONENTS
from ndacc_lidar.model.settings.section import Name, NotNegative, Number, Positive, Section

Percent = Annotated[Number, Field(ge=0, le=100)]


class Ancillary(Section):
    """Where the atmosphere that corrects extinction and gives the tie-on comes from."""

    #: Files, folders, globs or date patterns. The first has priority; MSIS fills the rest.
    profiles: tuple[str, ...] = ()
    #: A profile further from the measurement than this earns a warning.
    warn_after_h: Positive = 12.0
    #: Whether a gridded field is interpolated to the measurement, or taken at its nearest time.
    interpolate_in_time: bool = False
    absorbers: tuple[Literal["O3", "NO2"], ...] = ("O3", "NO2")
    #: How the errors of air density arise: Eq. 45, 46 or 47 of Leblanc et al. (2016).
    air_density_errors: Literal["direct", "independent", "correlated"] = "independent"
    msis_version: Literal["00", "2.1"] = "00"
    #: Fixed solar and geomagnetic indices, so that MSIS needs no download.
    solar_flux_sfu: Positive = Field(150.0, le=400)
    ap_index: NotNegative = Field(4.0, le=400)


class Uncertainty(Section):
    """Standard uncertainties of the inputs; the defaults are Table 2 of Leblanc et al. (2016).

    The table has one figure per cross section. It is counted once, as the systematic part.
    """

    rayleigh_xsec_random_percent: Percent = 0.0
    rayleigh_xsec_systematic_percent: Percent = 2.0
    o3_xsec_random_percent: Percent = 0.0
    o3_xsec_systematic_percent: Percent = 5.0
    o3_density_percent: Percent = 10.0
    no2_xsec_random_percent: Percent = 0.0
    no2_xsec_systematic_percent: Percent = 5.0
    no2_density_percent: Percent = 10.0
    gravity_percent: Percent = 0.002
    molar_mass_percent: Percent = 0.02
    #: An ancillary profile below 30 km.
    sonde_temperature_k: NotNegative = 0.5
    sonde_pressure_hpa: NotNegative = 0.1
    #: An ancillary profile from 30 to 47 km.
    analysis_temperature_k: NotNegative = 5.0
    analysis_pressure_percent: Percent = 5.0
    #: MSIS at any height, and an ancillary profile above 47 km.
    model_temperature_k: NotNegative = 20.0
    model_pressure_percent: Percent = 5.0
    #: Used in place of the six above when ``air_density_errors`` is "direct".
    air_density_percent: Percent = 5.0
    #: What a night cannot reveal, as it is common to all channels. Absent unless given.
    range_offset_m: NotNegative | None = Field(None, le=200_000)
    misalignment_percent_per_10km: Percent | None = None
    #: Components, besides detection noise, whose errors are new each night.
    independent_between_nights: tuple[Name, ...] = ()

    @field_validator("independent_between_nights")
    @classmethod
    def _known_components(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in COMPONENTS:
                raise ValueError(f"no component {name!r}; use one of {', '.join(COMPONENTS)}")
        return names


class CrossSection(Section):
    """A station's own values at one wavelength, in place of the built-in ones."""

    wavelength_nm: Positive
    rayleigh_cm2: Positive | None = Field(None, ge=1e-29, le=1e-23)
    o3_cm2: NotNegative | None = Field(None, le=1e-16)
    no2_cm2: NotNegative | None = Field(None, le=1e-16)
