"""Products and xarray datasets as profiles to compare, validate or average."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from ndacc_lidar.formats import units
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.profiles.impossible import without_impossible
from ndacc_lidar.formats.profiles.product import FORMAT, lidar_name, outside_sources
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.level_grid import LevelGrid
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import NUMBER_DENSITY, TEMPERATURE, units_of
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.physics.constants import BOLTZMANN

if TYPE_CHECKING:
    import xarray

ProfileSource: TypeAlias = Union[PathLike, Product, "xarray.Dataset"]
#: One data set.
Profiles: TypeAlias = ProfileSource | Iterable[ProfileSource]

#: What a dataset calls the fields of a ``ProfileSet`` that go with temperature.
_OF_TEMPERATURE = {
    "random_uncertainty": ("u_random", units.TEMPERATURE_DIFFERENCE),
    "systematic_uncertainty": ("u_systematic", units.TEMPERATURE_DIFFERENCE),
    "combined_uncertainty": ("u_combined", units.TEMPERATURE_DIFFERENCE),
    "resolution_m": ("resolution_fwhm", units.LENGTH),
    "resolution_cutoff_m": ("resolution_cutoff", units.LENGTH),
}


def is_one_source(given: object) -> bool:
    """Whether this is a path, a product or a dataset, and not a collection of them."""
    return isinstance(given, str | os.PathLike | Product) or is_dataset(given)


def is_dataset(given: object) -> bool:
    """Told without importing xarray."""
    return isinstance(given, Mapping) and hasattr(given, "data_vars")


def open_product(product: Product, source: str, quantity: str) -> ProfileFile:
    """The same profiles as the product's netCDF file gives."""
    if quantity not in (TEMPERATURE, NUMBER_DENSITY) or not product.profiles:
        raise DataError(f"{source} holds no {quantity}; give a product that does")
    station, count = product.settings.station, len(product.profiles)
    time_s, start_s, stop_s = np.array(
        [[x.timestamp() for x in (item.time, item.start, item.stop)] for item in product.profiles]
    ).T
    positions = Positions(
        time_s=time_s,
        latitude_deg=np.full(count, station.latitude_deg),
        longitude_deg=_wrapped(np.full(count, station.longitude_deg)),
        start_s=start_s,
        stop_s=stop_s,
    )
    return ProfileFile(
        source=source,
        format=FORMAT,
        positions=positions,
        load=partial(_of_product, product, quantity, positions),
        load_budgets=lambda rows: tuple(_budget(quantity, product.profiles[row]) for row in rows),
    )


def _budget(quantity: str, profile: Profile) -> Budget:
    return profile.temperature_budget if quantity == TEMPERATURE else profile.number_density_budget


def _of_product(
    product: Product, quantity: str, positions: Positions, rows: Integers
) -> ProfileSet:
    grid = LevelGrid(profile.altitude_m for profile in product.profiles)
    chosen, is_temperature = [product.profiles[row] for row in rows], quantity == TEMPERATURE

    def spread(field: Callable[[Profile], Any]) -> Floats:
        values = np.full((len(rows), grid.altitude_m.size), np.nan)
        for own, row in zip(values, rows, strict=True):
            own[grid.runs[row]] = field(product.profiles[row])
        return values

    budget = partial(_budget, quantity)
    sources = (x for item in chosen for x in (item.tie_on.source, *item.ancillary_source))
    return ProfileSet(
        name=lidar_name(product.settings.station.name, simulated=product.simulated),
        quantity=quantity,
        units=units_of(quantity),
        positions=positions.take(rows),
        values=spread(lambda x: x.temperature_k if is_temperature else x.number_density_m3),
        altitude_m=np.tile(grid.altitude_m, (len(rows), 1)),
        pressure_pa=BOLTZMANN * spread(lambda x: x.number_density_m3 * x.temperature_k),
        random_uncertainty=spread(lambda x: budget(x).random),
        systematic_uncertainty=spread(lambda x: budget(x).systematic),
        combined_uncertainty=spread(lambda x: budget(x).combined),
        resolution_m=spread(lambda x: x.resolution_fwhm_m) if is_temperature else None,
        resolution_cutoff_m=spread(lambda x: x.resolution_cutoff_m) if is_temperature else None,
        flags=np.nan_to_num(spread(lambda x: x.flags)).astype(np.int8),
        independent_between_nights=tuple(product.settings.uncertainty.independent_between_nights),
        budgets=tuple(map(budget, chosen)),
        halves=(product.half or "",) * len(rows),
        depends_on=outside_sources(sources),
    )


def open_dataset(dataset: "xarray.Dataset", source: str, quantity: str) -> ProfileFile:
    """A dataset with a product's names, whatever was selected, masked or joined in it.

    It holds the sizes of the uncertainties but not their correlations, so it has no budgets.
    """
    dataset = _by_time_and_altitude(dataset, source, quantity)

    def read(name: str, kind: units.Units, *dimensions: str) -> Floats | None:
        return _in_si(dataset, source, name, kind, dimensions or ("time", "altitude"))

    latitude_deg, longitude_deg = (
        read(x, units.DEGREES, "time") for x in ("latitude", "longitude")
    )
    assert latitude_deg is not None and longitude_deg is not None
    time_s = _seconds(dataset["time"].values)
    if not np.all(
        (np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360) & ~np.isnan(time_s)
    ):
        raise DataError(f"{source} has a profile without a valid time or place; drop it")
    positions = Positions(
        time_s=time_s, latitude_deg=latitude_deg, longitude_deg=_wrapped(longitude_deg)
    )
    if "time_bounds" in dataset.variables and dataset["time_bounds"].dtype.kind == "M":
        bounds = dataset["time_bounds"].transpose("time", "bound", ..., missing_dims="ignore")
        # ``where`` spreads the bounds over altitude, and masks them along with the values.
        ends_s = np.fmax.reduce(_seconds(bounds.values).reshape(time_s.size, 2, -1), axis=2)
        start_s, stop_s = np.where(np.isnan(ends_s), time_s[:, None], ends_s).T
        positions = replace(positions, start_s=start_s, stop_s=stop_s)

    stated = _OF_TEMPERATURE if quantity == TEMPERATURE else {}
    arrays: dict[str, Any] = {field: read(*named) for field, named in stated.items()}
    arrays["values"] = read(quantity, units.BY_SI_UNIT.get(units_of(quantity), units.NUMBER))
    arrays["altitude_m"] = read("altitude", units.LENGTH)
    arrays["flags"] = _flags(dataset, source)
    if quantity != TEMPERATURE:
        arrays["combined_uncertainty"] = read(
            f"{quantity}_uncertainty", units.BY_SI_UNIT.get(units_of(quantity), units.NUMBER)
        )
    density = read(NUMBER_DENSITY, units.NUMBER_DENSITY)
    temperature = read(TEMPERATURE, units.TEMPERATURE)
    if density is not None and temperature is not None:
        arrays["pressure_pa"] = BOLTZMANN * density * temperature

    def load(rows: Integers) -> ProfileSet:
        profiles = ProfileSet(
            name=_instrument(dataset.attrs) or source,
            quantity=quantity,
            units=units_of(quantity),
            positions=positions.take(rows),
            halves=(dataset.attrs.get("half", ""),) * len(rows),
            **{name: array[rows] for name, array in arrays.items() if array is not None},
        )
        return without_impossible(profiles, source)

    return ProfileFile(source=source, format="xarray", positions=positions, load=load)


def _by_time_and_altitude(
    dataset: "xarray.Dataset", source: str, quantity: str
) -> "xarray.Dataset":
    needed = (quantity, "time", "altitude", "latitude", "longitude")
    if missing := [name for name in needed if name not in dataset.variables]:
        raise DataError(
            f"{source} has no {', '.join(missing)}; give it {', '.join(needed)} as "
            "Product.to_xarray() names them, or name the file that it came from"
        )
    if dataset["time"].dtype.kind != "M":
        raise DataError(f"{source}: time is not of type datetime64; decode or convert it")
    for name in ("time", "altitude"):
        if not dataset[name].ndim:
            dataset = dataset.set_coords(name).expand_dims(name)
        if dataset[name].ndim > 1 or not dataset[name].size:
            raise DataError(
                f"{source}: {name} has the shape {dataset[name].shape}; give a row of values"
            )
        if dataset[name].dims != (name,):
            dataset = dataset.swap_dims({dataset[name].dims[0]: name})
    dataset = dataset.sortby("altitude")
    if not (np.diff(dataset["altitude"].values) > 0).all():
        raise DataError(f"{source} has an altitude that is missing or comes twice; drop it")
    return dataset


def _in_si(
    dataset: "xarray.Dataset",
    source: str,
    name: str,
    kind: units.Units,
    dimensions: tuple[str, ...],
) -> Floats | None:
    if name not in dataset.variables:
        return None
    variable: Any = dataset[name].variable
    if not set(variable.dims) <= set(dimensions) or variable.dtype.kind not in "fiu":
        raise DataError(
            f"{source}: {name} is {variable.dtype} on {variable.dims}; give numbers on "
            f"{' and '.join(dimensions)} only, or name the file that it came from"
        )
    text = str(variable.attrs.get("units", ""))
    if (unit := units.stated_unit(text, kind)) is None:
        fault = f"has the unknown units {text!r}" if text else "states no units"
        raise DataError(f"{source}: {name} {fault}; set its attribute units, as to 'K' or 'm'")
    sizes = {dimension: dataset.sizes[dimension] for dimension in dimensions}
    return unit.to_si(np.array(variable.set_dims(sizes).transpose(*dimensions).values, np.float64))


def _flags(dataset: "xarray.Dataset", source: str) -> Integers | None:
    """Flags that declare other meanings than a product's, such as an average's, are not ours."""
    if "flags" not in dataset.variables:
        return None
    meanings = dataset["flags"].attrs.get("flag_meanings", "").upper().split()
    if meanings != list(LevelFlag.__members__)[: len(meanings)]:
        return None
    flags = _in_si(dataset, source, "flags", units.NUMBER, ("time", "altitude"))
    return np.asarray(np.nan_to_num(np.asarray(flags)), np.int8)


def _instrument(attributes: Mapping[Any, Any]) -> str:
    if "station" not in attributes:
        return str(attributes.get("instrument", ""))
    return lidar_name(attributes["station"], simulated=attributes.get("simulated") == "true")


def _seconds(times: Any) -> Floats:
    return np.asarray((times - np.datetime64(0, "s")) / np.timedelta64(1, "s"), float)


def _wrapped(longitude_deg: Floats) -> Floats:
    usual = (longitude_deg >= -180) & (longitude_deg < 180)
    return np.where(usual, longitude_deg, (longitude_deg + 180) % 360 - 180)
