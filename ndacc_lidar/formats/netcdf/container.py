"""Groups of variables to and from a netCDF-4 file, with text that comes back unchanged."""

import math
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.formats.hdf_libraries import HDF5_MAGIC, hdf5_file, netcdf_at
from ndacc_lidar.model.errors import DataError, MachineError, SettingsError
from ndacc_lidar.model.machine import (
    cannot_read,
    raise_if_machine,
    scratch_folder,
    writing_temporary,
)
from ndacc_lidar.model.variables import Variable

#: The root attribute that marks a product, and gives the version of its layout.
VERSION_ATTRIBUTE = "ndacc_lidar_product_version"
FORMAT_VERSION = 2

#: A smaller array gains less from compression than its index of chunks costs.
_COMPRESS_FROM_BYTES = 8192
#: More than the attributes and bookkeeping of one variable take.
_VARIABLE_OVERHEAD_BYTES = 8192
_LIBRARY_ERRORS = (OSError, RuntimeError, UnicodeError)
_SIGNS_OF_DAMAGE = (
    *_LIBRARY_ERRORS,
    LookupError,
    OverflowError,
    ValueError,
    TypeError,
    SettingsError,
)
_BOUNDS_KEYS = ("bounds", "climatology")
#: netCDF text cannot hold NUL, nor the surrogates that stand for undecodable bytes in file names.
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]|\\(?=x\{)")
_ESCAPE = re.compile(r"\\x\{([0-9a-f]{4})\}")


def _escaped(text: str) -> str:
    return _UNSTORABLE.sub(lambda match: f"\\x{{{ord(match[0]):04x}}}", text)


def _restored(stored: bytes) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), stored.decode())


def text_variable(dimensions: tuple[str, ...], texts: Any, long_name: str) -> Variable:
    """Nested lists of strings as characters, which unlike netCDF strings can be compressed."""
    plain = np.array(texts, dtype=object)
    stored = np.array([_escaped(text).encode() for text in plain.flat], dtype=bytes)
    characters = stored.view("S1").reshape(*plain.shape, stored.itemsize)
    return Variable(
        (*dimensions, f"characters_{stored.itemsize}"),
        characters,
        {"long_name": long_name, "_Encoding": "utf-8"},
    )


def write_groups(
    path: Path, attributes: Mapping[str, Any], groups: Mapping[str, Mapping[str, Variable]]
) -> None:
    """Write the variables of each group, parents first. Raises OSError if the disk refuses.

    The root group is named "". Dimensions take their lengths from the variables, NaN marks a
    missing number, and arrays of ``str`` become netCDF strings.
    """
    with suppress(*_LIBRARY_ERRORS):
        _create(path, attributes, groups)
        return
    # The library says the same of a full disk, a disk without locks and a name that it cannot
    # take. Python's own writing tells the first, and a detour avoids the others.
    arrays = [variable.values for variables in groups.values() for variable in variables.values()]
    filler = bytes(sum(values.nbytes + _VARIABLE_OVERHEAD_BYTES for values in arrays))
    path.write_bytes(filler)
    with scratch_folder() as folder:
        with writing_temporary():
            (scratch := folder / "scratch.nc").write_bytes(filler)
        try:
            _create(scratch, attributes, groups)
        except _LIBRARY_ERRORS as error:
            raise MachineError(
                f"the netCDF library cannot write {path.name} ({error}); "
                "if no disk here has locks, set the variable HDF5_USE_FILE_LOCKING to FALSE, "
                "and otherwise upgrade netCDF4 and h5py"
            ) from error
        shutil.copyfile(scratch, path)


def _create(
    path: Path, attributes: Mapping[str, Any], groups: Mapping[str, Mapping[str, Variable]]
) -> None:
    with netcdf_at(path, "w") as root:
        root.setncatts(_storable_attributes(attributes))
        # Define everything first: each switch to writing flushes all definitions.
        defined = [
            pair
            for group, variables in groups.items()
            for pair in _defined(root.createGroup(group) if group else root, variables)
        ]
        for target, values in defined:
            if values.size:
                target[...] = values


def bounds_among(variables: Mapping[str, Variable]) -> set[str | None]:
    """The names of the variables that are the bounds of a coordinate."""
    return {item.attributes.get(key) for item in variables.values() for key in _BOUNDS_KEYS}


def _defined(group: Any, variables: Mapping[str, Variable]) -> Iterator[tuple[Any, NDArray[Any]]]:
    """Each variable as defined in the file, with the values that it is to get."""
    bounds = bounds_among(variables)
    for name, (dimensions, given, attributes) in variables.items():
        values = _storable_array(given)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if (known := _length(group, dimension)) is None:
                group.createDimension(dimension, size)
            elif known != size:
                raise ValueError(f"{name} disagrees with earlier variables on {dimension}")
        # CF allows no missing values in coordinates, which may be scalars, or in their bounds.
        has_gaps = values.dtype.kind == "f" and (
            dimensions != (name,) and name not in bounds if dimensions else np.isnan(values)
        )
        is_text = values.dtype.kind == "O"
        target = group.createVariable(
            name,
            str if is_text else values.dtype,
            dimensions,
            fill_value=np.nan if has_gaps else None,
            compression="zlib" if values.nbytes >= _COMPRESS_FROM_BYTES and not is_text else None,
            complevel=1,
            # The default cache would keep a second copy of every large variable until the end.
            chunk_cache=1 << 20,
        )
        if name not in bounds:  # these inherit the attributes of their coordinate
            target.setncatts(_storable_attributes(attributes))
        target.set_auto_maskandscale(False)
        yield target, values


def _storable_array(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind in "UO":
        texts = [_escaped(text) for text in values.flat]
        return np.array(texts, dtype=object).reshape(values.shape)
    return values.astype(np.int8) if values.dtype.kind == "b" else values


def _storable_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    # As bytes, text outside ASCII stays the classic attribute type that all tools read.
    return {
        name: _escaped(value).encode() if isinstance(value, str) else value
        for name, value in attributes.items()
    }


def _length(group: Any, dimension: str) -> int | None:
    """That of a dimension which the group or one of its parents has."""
    if dimension in group.dimensions:
        return len(group.dimensions[dimension])
    return None if group.parent is None else _length(group.parent, dimension)


def optional(value: float) -> float | None:
    """A stored number, in which NaN stands for none."""
    return None if math.isnan(value) else float(value)


class StoredGroup:
    """A group of an open product.

    It is read through h5py, which opens only the variables asked for; netCDF4 opens them all.
    The variables are small, so h5py's low-level calls take half the time of its objects.
    """

    def __init__(self, identifier: Any) -> None:
        self._identifier = identifier

    def __getitem__(self, name: str) -> NDArray[Any]:
        from h5py import h5d, h5s

        variable = h5d.open(self._identifier, name.encode())
        values = np.empty(variable.shape, variable.dtype)
        variable.read(h5s.ALL, h5s.ALL, values)
        return values

    def __contains__(self, name: str) -> bool:
        return bool(self._identifier.links.exists(name.encode()))

    def group(self, name: str) -> "StoredGroup":
        """A group within this one."""
        from h5py import h5g

        return StoredGroup(h5g.open(self._identifier, name.encode()))

    def texts(self, name: str) -> Any:
        """The nested lists of strings that ``text_variable`` was given."""
        characters = self[name]
        stored = characters.view(f"S{characters.shape[-1]}")[..., 0]
        items = stored.ravel().tolist()
        restored = {item: _restored(item) for item in set(items)}
        return np.array([restored[item] for item in items], object).reshape(stored.shape).tolist()

    def attribute(self, name: str) -> str:
        """A text attribute; empty if there is none."""
        import h5py

        value = h5py.AttributeManager(h5py.HLObject(self._identifier)).get(name, b"")
        return _restored(value.encode() if isinstance(value, str) else value)


@contextmanager
def open_product(path: Path) -> Iterator[StoredGroup]:
    """The root of a product. Whatever shows the file to be unsound becomes a DataError."""
    try:
        with path.open("rb") as stream:
            magic = stream.read(len(HDF5_MAGIC))
    except OSError as error:
        raise cannot_read(path, error) from error
    foreign = DataError(
        f"{path} is not a product of ndacc-lidar; name a .nc file as process wrote it"
    )
    if magic != HDF5_MAGIC:
        raise foreign
    try:
        with hdf5_file(path) as file:
            if VERSION_ATTRIBUTE not in file.attrs:
                raise foreign
            version = np.asarray(file.attrs[VERSION_ATTRIBUTE]).item()
            if version > FORMAT_VERSION:
                raise DataError(
                    f"{path} has product format version {version}, and this software reads up "
                    f"to version {FORMAT_VERSION}; upgrade ndacc-lidar"
                )
            yield StoredGroup(file.id)
    except _SIGNS_OF_DAMAGE as error:
        raise_if_machine(error, path)
        cause = " ".join(str(error).split())
        raise DataError(
            f"{path} is cut, damaged or edited ({cause:.150}); process the night again"
        ) from error
