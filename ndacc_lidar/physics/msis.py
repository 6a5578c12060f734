"""The MSIS model atmosphere, offline."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.constants import MOLAR_MASS_OF_AIR


class ModelColumn(NamedTuple):
    """MSIS above a station."""

    name: str
    temperature_k: Floats
    density_m3: Floats
    molar_mass: Floats


def msis_column(settings: Settings, time: datetime, altitude_m: Floats) -> ModelColumn:
    """The column at ``altitude_m``, which starts in well-mixed air."""
    import pymsis

    options = settings.ancillary
    # Unless it is given all three indices, pymsis downloads them. Its results are float32.
    output = pymsis.calculate(
        np.datetime64(time.astimezone(UTC).replace(tzinfo=None)),
        settings.station.longitude_deg,
        settings.station.latitude_deg,
        altitude_m / 1e3,
        f107s=options.solar_flux_sfu,
        f107as=options.solar_flux_sfu,
        aps=[[options.ap_index] * 7],
        version=0 if options.msis_version == "00" else 2.1,
    )
    column = output.reshape(altitude_m.size, -1).astype(np.float64)
    # A species is NaN at heights where the model leaves it out.
    density = np.nansum(column[:, pymsis.Variable.N2 : pymsis.Variable.TEMPERATURE], axis=1)
    molecular_mass = column[:, pymsis.Variable.MASS_DENSITY] / density
    return ModelColumn(
        name="NRLMSISE-00" if options.msis_version == "00" else "NRLMSIS 2.1",
        temperature_k=column[:, pymsis.Variable.TEMPERATURE],
        density_m3=density,
        # MSIS has no CO2, so only its change with height is used.
        molar_mass=MOLAR_MASS_OF_AIR * molecular_mass / molecular_mass[0],
    )
