"""What a GEOMS file holds, whether its container is HDF4 or HDF5."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray


class GeomsVariable(NamedTuple):
    """Numbers, or text as a bytes array. Its attributes are strings or single numbers."""

    values: NDArray[Any]
    attributes: Mapping[str, Any]


class OpenGeoms(NamedTuple):
    """An open file, whose variables are read when asked for."""

    attributes: Mapping[str, Any]
    names: Sequence[str]
    read: Callable[[str], GeomsVariable]


def plain(attribute: Any) -> Any:
    """An attribute as text without padding or as a number, however its writer stored it."""
    if hasattr(attribute, "tolist"):
        attribute = attribute.tolist()
    if isinstance(attribute, list) and len(attribute) == 1:
        attribute = attribute[0]
    if isinstance(attribute, bytes):
        attribute = attribute.decode(errors="replace")
    return attribute.strip("\0 ") if isinstance(attribute, str) else attribute
