"""GEOMS files as the HDF libraries give them, without our reader."""

import h5py
import numpy as np
from pyhdf.SD import SD, SDC

JPL = (
    "geoms/groundbased_lidar.o3_nasa.jpl003_table.mountain.ca"
    "_20190611t202845z_20190611t213129z_002.hdf"
)
HUNTSVILLE = (
    "geoms/groundbased_lidar.o3_uah001_hires_huntsville.al"
    "_20200921t130039z_20200921t175533z_002.hdf"
)
_TYPES = {SDC.CHAR8: str, SDC.FLOAT32: np.float32, SDC.FLOAT64: np.float64}


def raw_geoms(path):
    """The global attributes, and by name each variable's values and attributes."""
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            variables = {name: (item[()], _hdf5_attributes(item)) for name, item in file.items()}
            return _hdf5_attributes(file), variables
    file = SD(str(path))
    datasets = {name: file.select(name) for name in file.datasets()}
    variables = {name: (_joined(item.get()), _typed(item)) for name, item in datasets.items()}
    attributes = _typed(file)
    for dataset in datasets.values():
        dataset.endaccess()
    file.end()
    return attributes, variables


def _hdf5_attributes(item):
    return {
        name: value.decode("ascii") if isinstance(value, bytes) else value
        for name, value in item.attrs.items()
    }


def _typed(item):
    return {name: _TYPES[kind](value) for name, (value, _, kind, _) in item.attributes(1).items()}


def _joined(values):
    return values.view(f"S{values.shape[-1]}").ravel() if values.dtype.kind == "S" else values
