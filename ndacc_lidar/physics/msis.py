"""The MSIS model atmosphere, offline."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.machine import scratch_folder, writing_temporary
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.constants import MOLAR_MASS_OF_AIR

#: Before 0.13, pymsis cuts its folder's path at 128 characters and then ends the process.
_LONGEST_PATH = 110


class ModelColumn(NamedTuple):
    """MSIS above a station."""

    name: str
    temperature_k: Floats
    density_m3: Floats
    molar_mass: Floats


@contextmanager
def _parameters_in_reach() -> Iterator[None]:
    """Lend pymsis a copy of its parameters if its own path is too long for it, or not ASCII."""
    from pymsis import msis

    own = getattr(msis, "_MSIS_PARAMETER_PATH", "")
    if own.isascii() and len(own) <= _LONGEST_PATH:
        yield
        return
    with scratch_folder() as folder:
        with writing_temporary():
            shutil.copyfile(Path(own, "msis21.parm"), folder / "msis21.parm")
        msis._MSIS_PARAMETER_PATH = f"{folder}/"
        try:
            yield
        finally:
            msis._MSIS_PARAMETER_PATH = own


def msis_column(settings: Settings, time: datetime, altitude_m: Floats) -> ModelColumn:
    """The column at ``altitude_m``, which starts in well-mixed air."""
    import pymsis

    options = settings.ancillary
    # Unless it is given all three indices, pymsis downloads them. Its results are float32.
    with _parameters_in_reach():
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
