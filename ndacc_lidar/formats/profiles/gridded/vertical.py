"""The pressure of a gridded variable's levels: stated, by CF's formula, or by their numbers."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndacc_lidar.formats.profiles.gridded.containers import Group
from ndacc_lidar.formats.profiles.gridded.names import AtmosphericModel
from ndacc_lidar.formats.profiles.netcdf_input import floats, read_si
from ndacc_lidar.formats.units import PRESSURE, stated_unit
from ndacc_lidar.model.arrays import Floats

#: CAM's, which its newer files no longer state.
_REFERENCE_PA = 1e5


class Levels(NamedTuple):
    """A level's pressure is ``a_pa`` plus ``b`` times the surface pressure; NaN if unknown."""

    #: What tells the same level in another variable.
    labels: Floats
    a_pa: Floats
    b: Floats
    on_pressure: bool = False
    #: What keeps some pressures unknown, and the remedy; it continues the file's name.
    lack: str = ""

    def pressure_pa(self, surface_pa: float) -> Floats:
        """The upper levels need no surface pressure, and are given even if that is NaN."""
        return self.a_pa + np.where(self.b == 0, 0, self.b * surface_pa)

    def taken_from(self, other: "Levels", values: Floats) -> Floats:
        """Another variable's values on these levels; NaN on those that it lacks."""
        same = np.isclose(self.labels[:, None], other.labels, rtol=1e-5, atol=0)
        return np.where(same.any(axis=1), values[same.argmax(axis=1)], np.nan)


def levels_of(path: Path, group: Group, stored: Any, axis: Any, model: AtmosphericModel) -> Levels:
    values = floats(axis[...]).ravel()
    unit = stated_unit(str(getattr(axis, "units", "")), PRESSURE)
    kind = " ".join(str(getattr(axis, key, "")) for key in ("standard_name", "long_name"))
    is_hybrid = bool(re.search("hybrid|sigma", kind))
    numbered = bool(((values % 1 == 0) & (values > 0)).all())
    # Model levels are numbered 1, 2, 3 and on, whatever units the file gives them.
    counts_up = len(values) > 5 and bool((np.abs(np.diff(values)) == 1).all())
    if unit and not is_hybrid and not counts_up:
        return _on_pressure(unit.to_si(values), model)
    if (stated := _by_formula(path, group, axis, values)) is not None:
        return Levels(values, *stated)
    unknown = np.full(values.shape, np.nan)
    if is_hybrid and not numbered:
        nominal_pa = unit.to_si(values) if unit else 100 * values
        pure_pa = np.where(nominal_pa <= model.pure_pressure_pa, nominal_pa, np.nan)
        needed = model.surface_fields if model.pure_pressure_pa else "its formula_terms"
        lack = f"lacks the coefficients of its hybrid levels; fetch it with {needed}"
        return Levels(values, pure_pa, np.zeros(values.shape), lack=lack)
    edges = _edges(stored, values, model) if numbered else None
    if edges is None:
        lack = (
            f"is on model levels that may be those of another model than {model.name}; "
            "fetch it with its lowest level, or on pressure levels"
            if model.edges is not None and numbered and values.max() <= model.rival_levels
            else f"is on model levels or others ({axis.name}) whose pressure it does not give; "
            "fetch it with its pressure, or on pressure levels"
        )
        return Levels(values, unknown, unknown, lack=lack)
    below = values.astype(int)
    return Levels(values, *(edges[:, below - 1] + edges[:, below]) / 2)


def _on_pressure(pressure_pa: Floats, model: AtmosphericModel) -> Levels:
    lost = pressure_pa <= 0
    if lost.any() and lost.sum() == len(model.fractional_levels_hpa):
        pressure_pa[lost] = 100 * np.array(model.fractional_levels_hpa)[:: 1 if lost[0] else -1]
    pressure_pa[pressure_pa <= 0] = np.nan
    lack = "gives some levels a pressure of 0; fetch it with its levels as decimal numbers"
    known = np.isfinite(pressure_pa).all()
    return Levels(pressure_pa, pressure_pa, np.zeros(lost.shape), True, "" if known else lack)


def _by_formula(path: Path, group: Group, axis: Any, values: Floats) -> Floats | None:
    """Rows of a and b by CF's Appendix D, in either of its forms: p = a p0 + b ps or ap + b ps."""
    named = dict(re.findall(r"(\w+): *(\S+)", str(getattr(axis, "formula_terms", ""))))
    terms = {
        term: group.variables.get(name)
        for term, name in (named or {"a": "hyam", "b": "hybm", "p0": "P0"}).items()
    }
    a, b = terms.get("ap", terms.get("a")), terms.get("b")
    if a is None or b is None:
        return None
    if "ap" in terms or stated_unit(str(getattr(a, "units", "")), PRESSURE):
        a_pa = read_si(path, a, "Pa")
    else:
        reference = terms.get("p0")
        a_pa = floats(a[...]) * (_REFERENCE_PA if reference is None else floats(reference[...]))
    coefficients = np.array([a_pa, floats(b[...])])
    if coefficients.ndim != 2:
        return None
    if a.dimensions == axis.dimensions:
        return coefficients
    # CDO keeps the coefficients of all levels, and numbers those that the file holds.
    numbered = np.isin(values, np.arange(a_pa.size) + 1).all()
    return coefficients[:, values.astype(int) - 1] if numbered else None


def _edges(stored: Any, numbers: Floats, model: AtmosphericModel) -> Floats | None:
    """GRIB carries its coefficients. Converted to netCDF, it keeps at most their number."""
    edges = model.edges
    if np.size(stated := getattr(stored, "GRIB_pv", ())) > 1:
        edges = np.reshape(stated, (2, -1))
    elif edges is not None:
        count = getattr(stored, "GRIB_NV", None)
        if (count != edges.size) if count else numbers.max() <= model.rival_levels:
            return None
    return edges if edges is not None and numbers.max() < edges.shape[1] else None
