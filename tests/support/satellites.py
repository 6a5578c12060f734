"""Simulated files in the layouts of satellite products and reanalyses.

Each writer takes times (seconds since 1970), places, and ``temperature_of``, which turns
altitudes in metres into kelvin as (level) or (profile, level). It returns the data file's path.
"""

from datetime import UTC, datetime

import h5py
import netCDF4
import numpy as np

SCALE_HEIGHT_M = 7000.0
MLS_PRESSURE_HPA = 10.0 ** np.concatenate(
    [3 - np.arange(37) / 12, -np.arange(1, 7) / 6, -1 - np.arange(1, 13) / 3]
)
MLS_FILL = -999.99
CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def unix(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def wavy_temperature(altitude_m):
    return 240 + 25 * np.sin(np.asarray(altitude_m) / 9000)


def pressure_pa(altitude_m):
    return 101325 * np.exp(-np.asarray(altitude_m) / SCALE_HEIGHT_M)


def altitude_at(pressure_hpa):
    return SCALE_HEIGHT_M * np.log(1013.25 / np.asarray(pressure_hpa))


def geopotential_height(latitude_deg, altitude_m):
    """The inverse-square form with an effective radius, not the package's series."""
    sine = np.sin(np.radians(latitude_deg)) ** 2
    gravity = 9.7803253359 * (1 + 0.00193185265241 * sine) / np.sqrt(1 - 0.00669437999013 * sine)
    radius = 6378137 / (1.006803 - 0.006706 * sine)
    return gravity / 9.80665 * radius * altitude_m / (radius + altitude_m)


def write_netcdf(path, variables, attributes=None, file_format="NETCDF3_64BIT_OFFSET"):
    """``variables`` maps "name" or "group/name" to (dimensions, values) or those and attributes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=file_format) as dataset:
        dataset.setncatts(attributes or {})
        for name, (dimensions, values, *more) in variables.items():
            *groups, name = name.split("/")
            holder = dataset.createGroup(groups[0]) if groups else dataset
            values = np.asarray(values)
            if values.dtype == np.int64:
                values = values.astype("i4")
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in holder.dimensions:
                    holder.createDimension(dimension, length)
            stored = holder.createVariable(name, values.dtype, dimensions)
            stored[...] = values
            stored.setncatts(more[0] if more else {})
    return path


def _per_profile(time_s, *others):
    return np.broadcast_arrays(*(np.atleast_1d(x).astype(float) for x in (time_s, *others)))


def write_mls_product(
    folder, product, time_s, latitude_deg, longitude_deg, values, *, version="05-01", **fields
):
    """One day of one product. ``fields`` replace datasets; APriori and Pressure count as such."""
    time_s, latitude_deg, longitude_deg = _per_profile(time_s, latitude_deg, longitude_deg)
    day = datetime.fromtimestamp(time_s[0], UTC)
    midnight_s = time_s[0] // 86400 * 86400
    tai93_at_midnight = midnight_s - unix("1993-01-01") + 10
    levels = fields.pop("Pressure", MLS_PRESSURE_HPA)
    shape = (len(time_s), len(levels))
    geolocation = {
        "Time": time_s - midnight_s + tai93_at_midnight,
        "Latitude": latitude_deg.astype("f4"),
        "Longitude": longitude_deg.astype("f4"),
        "Pressure": np.asarray(levels, "f4"),
    }
    swaths = {product: {"L2gpValue": values}}
    if "APriori" in fields:
        swaths[f"{product}-APriori"] = {"L2gpValue": fields.pop("APriori")}
    swaths[product] |= {"L2gpPrecision": 0.7, "Status": 0, "Quality": 1.6, "Convergence": 1.0}
    swaths[product] |= fields
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"MLS-Aura_L2GP-{product}_v{version}-c01_{day:%Yd%j}.he5"
    with h5py.File(path, "w") as file:
        file.create_group("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES").attrs.update(
            InstrumentName=np.bytes_("MLS Aura"),
            PGEVersion=np.bytes_(f"V{version}"),
            GranuleYear=[day.year],
            GranuleMonth=[day.month],
            GranuleDay=[day.day],
            TAI93At0zOfGranule=[tai93_at_midnight],
        )
        for swath, data in swaths.items():
            group = file.create_group(f"HDFEOS/SWATHS/{swath}")
            for name, stored in geolocation.items():
                group[f"Geolocation Fields/{name}"] = stored
                group[f"Geolocation Fields/{name}"].attrs["_FillValue"] = np.float32([MLS_FILL])
            for name, stored in data.items():
                stored = np.broadcast_to(stored, shape if name.startswith("L2gp") else shape[0])
                group[f"Data Fields/{name}"] = stored.astype("i4" if name == "Status" else "f4")
                fill = -1e15 if (swath, name) == ("GPH", "L2gpValue") else MLS_FILL
                fill = np.int32([513]) if name == "Status" else np.float32([fill])
                group[f"Data Fields/{name}"].attrs["_FillValue"] = fill
    return path


def write_mls(
    folder, time_s, latitude_deg, longitude_deg, temperature_of, *, version="05-01", **fields
):
    """The Temperature and GPH files of one UTC day."""
    where = _per_profile(time_s, latitude_deg, longitude_deg)
    altitude_m = altitude_at(MLS_PRESSURE_HPA)
    height_m = geopotential_height(where[1][:, None], altitude_m)
    write_mls_product(folder, "GPH", *where, height_m, version=version)
    fields = {"APriori": 250.0} | fields
    values = temperature_of(altitude_m)
    return write_mls_product(folder, "Temperature", *where, values, version=version, **fields)


def write_mls_kernel(folder, matrix, *, case="Eq", version="05-01"):
    """The text form of a (retrieved level, true level) matrix."""
    lines = ["; Simulated", f"Temperature {len(matrix)}"]
    for run in (MLS_PRESSURE_HPA, *np.transpose(matrix)):
        lines += ["".join(f"{x:13.5e}" for x in run[i : i + 6]) for i in range(0, len(run), 6)]
    path = folder / f"MLS-Aura_L2AK-Temperature-{case}_v{version}_0000d000.txt"
    path.write_text("\n".join(lines) + "\n")
    return path


def write_saber(
    folder,
    time_s,
    latitude_deg,
    longitude_deg,
    temperature_of,
    *,
    orbit=None,
    orbit_start_s=None,
    date_advances=True,
    version="02.08",
):
    """An orbit file; a monthly one if ``orbit`` and ``orbit_start_s`` are given for each scan."""
    time_s, latitude_deg, longitude_deg = _per_profile(time_s, latitude_deg, longitude_deg)
    start_s = np.broadcast_to(time_s[0] if orbit_start_s is None else orbit_start_s, time_s.shape)
    altitude_m = np.arange(110e3, 11e3, -400)
    shape, both = (len(time_s), len(altitude_m) + 3), ("event", "altitude")

    def scans(values, kind="f4"):
        stored = np.full(shape, -999, kind)
        stored[:, :-3] = values
        return both, stored, {"missing_value": np.array(-999, kind)}

    def day(moment_s):
        return datetime.fromtimestamp(moment_s, UTC)

    # A scan takes about 50 s and is at the given place and time when it passes 50 km.
    along = (50e3 - altitude_m) / 100e3
    since_midnight_s = (time_s - start_s // 86400 * 86400)[:, None] + 50 * along
    variables = {
        "date": (
            ("event",),
            [int(f"{day(t):%Y%j}") for t in (time_s if date_advances else start_s)],
        ),
        "time": scans(np.round(since_midnight_s * 1000), "i4"),
        "tplatitude": scans(latitude_deg[:, None] + along),
        "tplongitude": scans((longitude_deg[:, None] + along) % 360),
        "tpaltitude": scans(altitude_m / 1000),
        "pressure": scans(pressure_pa(altitude_m) / 100),
        "ktemp": scans(temperature_of(altitude_m)),
    }
    first = day(start_s[0])
    if orbit is None:
        name = f"SABER_L2A_{first:%Y%j}_{int(start_s[0] - 1e9) // 5820:05d}_{version}.nc"
    else:
        name = f"SABER_Temp_O3_{first:%B%Y}_v2.0.nc"
        variables["orbit"] = (("event",), orbit)
        variables["tpaltitude"][1][:, -1] = 9.97e36
    return write_netcdf(folder / name, variables, {"Data_Product_Version": version})


def _occultation(time_s, temperature_of):
    altitude_m = np.arange(5e3, 60e3, 200)
    temperature_k, pressure = np.ravel(temperature_of(altitude_m)), pressure_pa(altitude_m)
    moment = datetime.fromtimestamp(round(time_s), UTC)
    return moment, altitude_m, temperature_k, pressure, 0.776 * pressure / temperature_k


def write_atmprf(folder, time_s, latitude_deg, longitude_deg, temperature_of, *, bad="0"):
    """One occultation, as are the next two."""
    moment, altitude_m, temperature_k, pressure, refractivity = _occultation(time_s, temperature_of)
    columns = {
        "MSL_alt": (altitude_m / 1000, "km"),
        "Temp": (temperature_k - 273.15, "C"),
        "Pres": (pressure / 100, "mb"),
        "Ref": (refractivity, "N"),
    }
    return write_netcdf(
        folder / f"atmPrf_C2E1.{moment:%Y.%j.%H.%M}.G01_0001.0001_nc",
        {
            name: (("MSL_alt",), values[::-1].astype("f4"), {"units": units})
            for name, (values, units) in columns.items()
        },
        {field: np.int32(getattr(moment, field)) for field in CALENDAR}
        | {"lat": latitude_deg, "lon": longitude_deg, "bad": bad},
    )


def write_romsaf(folder, time_s, latitude_deg, longitude_deg, temperature_of, *, pcd=2):
    moment, altitude_m, temperature_k, _, refractivity = _occultation(time_s, temperature_of)
    single = {field: getattr(moment, field) for field in CALENDAR}
    single |= {"lat": float(latitude_deg), "lon": float(longitude_deg), "pcd": pcd}
    columns = {
        "alt_refrac": (altitude_m, "metres"),
        "dry_temp": (temperature_k, "kelvin"),
        "dry_temp_sigma": (np.full(altitude_m.shape, 0.5), "kelvin"),
        "refrac": (refractivity, "N-units"),
    }
    variables = {name: (("dim_unlim",), [value]) for name, value in single.items()}
    for name, (values, units) in columns.items():
        variables[name] = (("dim_unlim", "dim_lev2a"), [[-99999000, *values]], {"units": units})
    path = folder / f"atm_{moment:%Y%m%d_%H%M%S}_META_G001_O_0001_0001.nc"
    return write_netcdf(path, variables, {"format_version": "ROPP I/O V1.1"})


def write_aws(folder, time_s, latitude_deg, longitude_deg, temperature_of, *, version="1.1"):
    """The GPS time is that of 2017 and later."""
    moment, altitude_m, _, pressure, refractivity = _occultation(time_s, temperature_of)
    scalars = (time_s - unix("1980-01-06") + 18, float(latitude_deg), float(longitude_deg))
    if version == "1.1":
        names = (
            "refTime",
            "refLatitude",
            "refLongitude",
            "altitude",
            "refractivity",
            "dryPressure",
        )
    else:
        names = ("time", "reference_latitude", "reference_longitude")
        names += tuple(f"post_Abel/{x}" for x in ("altitude", "refractivity", "dry_pressure"))
    stored = [((), value) for value in scalars]
    stored += [(("level",), [*x, -9.99e20]) for x in (altitude_m, refractivity, pressure)]
    path = folder / f"refractivityRetrieval_cosmic2_ucar_{version}_e1-G01-{moment:%Y%m%d%H%M}.nc"
    return write_netcdf(path, dict(zip(names, stored, strict=True)), file_format="NETCDF4")


def write_harp(folder, time_s, latitude_deg, longitude_deg, temperature_of, *, uncertainty_k=1.0):
    time_s, latitude_deg, longitude_deg = _per_profile(time_s, latitude_deg, longitude_deg)
    altitude_m = np.arange(90e3, 9e3, -1000)
    values = np.broadcast_to(temperature_of(altitude_m), (len(time_s), len(altitude_m)))
    both = ("time", "vertical")
    days = (time_s - unix("2000-01-01")) / 86400
    variables = {
        "datetime": (("time",), days, {"units": "days since 2000-01-01"}),
        "latitude": (("time",), latitude_deg, {"units": "degree_north"}),
        "longitude": (("time",), longitude_deg, {"units": "degree_east"}),
        "altitude": (("vertical",), altitude_m / 1000, {"units": "km"}),
        "temperature": (both, values, {"units": "K"}),
        "temperature_uncertainty": (both, np.full(values.shape, uncertainty_k), {"units": "K"}),
    }
    path = folder / f"harp_{time_s[0]:.0f}.nc"
    return write_netcdf(path, variables, {"Conventions": "HARP-1.0"})


def write_merra2(folder, day, latitude_deg, longitude_deg, temperature_of, *, ozone_kg_kg=8e-6):
    """Eight times of a "yyyy-mm-dd" on a grid. ``temperature_of`` takes altitude, hour, latitude
    and longitude. The lowest level is below ground."""
    levels_hpa = np.array([1000.0, 850, 500, 300, 100, 50, 30, 10, 5, 3, 1, 0.5, 0.1])
    hours = np.arange(0, 24, 3)
    hour, altitude_m, north, east = np.meshgrid(
        hours, altitude_at(levels_hpa), latitude_deg, longitude_deg, indexing="ij"
    )
    fields = {
        "T": (temperature_of(altitude_m, hour, north, east), "K"),
        "H": (geopotential_height(north, altitude_m), "m"),
        "O3": (np.where(altitude_m > 15e3, ozone_kg_kg, ozone_kg_kg / 100), "kg kg-1"),
    }
    variables = {
        "time": (("time",), hours * 60, {"units": f"minutes since {day} 00:00:00"}),
        "lev": (("lev",), levels_hpa, {"units": "hPa"}),
        "lat": (("lat",), np.asarray(latitude_deg, float)),
        "lon": (("lon",), np.asarray(longitude_deg, float)),
    }
    for name, (values, units) in fields.items():
        stored = np.where(altitude_m < 500, 1e15, values).astype("f4")
        variables[name] = (("time", "lev", "lat", "lon"), stored, {"units": units})
    path = folder / f"MERRA2_400.inst3_3d_asm_Np.{day.replace('-', '')}.nc4"
    return write_netcdf(path, variables, file_format="NETCDF4")
