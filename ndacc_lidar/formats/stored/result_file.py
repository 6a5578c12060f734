"""The variables and attributes of an open result file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class ResultFile:
    """Wraps a ``netCDF4.Dataset``."""

    def __init__(self, dataset: Any) -> None:
        dataset.set_auto_maskandscale(False)
        self._dataset = dataset
        self.names: list[str] = list(dataset.variables)

    def __contains__(self, name: str) -> bool:
        return name in self._dataset.variables

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(self._dataset.variables[name][...])

    def get(self, name: str, *shape: int) -> NDArray[Any]:
        """A variable that not every file has; NaN of this shape if this one has not."""
        return self[name] if name in self else np.full(shape, np.nan)

    def number(self, name: str) -> float | None:
        """A scalar; None if the file has none."""
        return float(self[name]) if name in self else None

    def dimensions(self, name: str) -> tuple[str, ...]:
        """Those of a variable."""
        return tuple(self._dataset.variables[name].dimensions)

    def text(self, attribute: str, of: str | None = None) -> str:
        """An attribute of the file or of a variable; empty if there is none."""
        holder = self._dataset if of is None else self._dataset.variables[of]
        return str(holder.getncattr(attribute)) if attribute in holder.ncattrs() else ""

    def lines(self, attribute: str) -> tuple[str, ...]:
        """The lines of one of the file's attributes."""
        return tuple(self.text(attribute).splitlines())
