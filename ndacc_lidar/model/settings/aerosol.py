"""Particles: a channel's ``aerosol`` table, and the station file's ``[aerosol]``."""

from typing import Annotated

from pydantic import Field

from ndacc_lidar.model.settings.section import Name, NotNegative, Number, RangeKm, Section

#: Carries the extinction to a Raman channel's received wavelength.
_AngstromExponent = Annotated[Number, Field(ge=-1, le=4)]


class Aerosol(Section):
    """A table of particle backscatter and extinction at the emitted wavelength."""

    table: Name
    angstrom_exponent: _AngstromExponent = 1.0


class MeasuredAerosol(Section):
    """Particles measured each night by an elastic and a Raman channel of one laser."""

    elastic: Name
    raman: Name
    #: The air is taken as free of particles in this range and above it.
    reference_km: RangeKm = (35.0, 45.0)
    #: The particles' extinction over their backscatter.
    lidar_ratio_sr: NotNegative = Field(50.0, le=200)
    lidar_ratio_uncertainty_sr: NotNegative = Field(10.0, le=200)
    angstrom_exponent: _AngstromExponent = 1.0
