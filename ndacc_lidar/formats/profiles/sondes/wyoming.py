"""Soundings from the University of Wyoming: CSV, and the TEXT:LIST page, old and current."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, one_position, padded, profile_set, require
from ndacc_lidar.formats.profiles.netcdf_input import calendar_time
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.profiles.sondes.ascent import ascent, flight_file
from ndacc_lidar.formats.table import Column, parse_table, units
from ndacc_lidar.formats.units import ZERO_CELSIUS_K
from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import TEMPERATURE
from ndacc_lidar.model.wording import MONTHS

FORMAT = "Wyoming radiosonde"

_LIST_HEADER = re.compile(r"^ +PRES +HGHT +TEMP\b.*\n.*\n-+ *\n", re.MULTILINE)
_LIST_ROWS = re.compile(r"(?is)(.*?)(</PRE>|Station information)")
_TITLE = re.compile(
    r"Observations (?:for Station \S+ )?at (\d\d?) ?(?:Z|UTC) (\d\d?) ([A-Z][a-z]{2}) (\d{4})"
)
_FIELD_WIDTH = 7
_CSV_COLUMNS = (
    Column("time", units.TIME),
    Column("latitude", units.DEGREES, gaps=True),
    Column("longitude", units.DEGREES, gaps=True),
    Column("pressure", units.PRESSURE, gaps=True),
    Column("geopotential_height", units.LENGTH, gaps=True),
    Column("temperature", units.TEMPERATURE, gaps=True),
)
_NO_DATA = re.compile(r"Unable to retrieve|Can't get .* Observations")


def recognises(content: Content) -> bool:
    text = content.text
    return bool(_is_csv(text) or _LIST_HEADER.search(text) or _NO_DATA.search(text))


def _is_csv(text: str) -> bool:
    return bool(re.search(r"(?i)geopotential.height.*dew.point", text))


def open_file(path: Path, quantity: str) -> ProfileFile:
    require(path, quantity, [TEMPERATURE])
    if _is_csv(text_of(path)):
        launch, _ = _read_csv(path)
        return flight_file(path, FORMAT, quantity, launch, lambda: _read_csv(path)[1])
    positions, _ = _read_page(path)
    return ProfileFile(
        source=str(path), format=FORMAT, positions=positions, load=partial(_load_page, path)
    )


def _read_csv(path: Path) -> tuple[Positions, Columns]:
    """An unknown place is written -99.99, which is out of range and so counts as none."""
    table = parse_table(text_of(path), str(path), _CSV_COLUMNS)
    order = np.argsort(-table["pressure"], kind="stable")
    launch = one_position(*(table[name][order[0]] for name in ("time", "latitude", "longitude")))
    return launch, {
        "values": table["temperature"][order],
        "geopotential_height_m": table["geopotential_height"][order],
        "pressure_pa": table["pressure"][order],
    }


def _read_page(path: Path) -> tuple[Positions, list[str]]:
    """The nominal time and the place of each sounding on the page, and the text of its table."""
    text = text_of(path)
    titles = list(_TITLE.finditer(text))
    if not titles:
        cause = (
            "says that there are no data; choose another time or station"
            if _NO_DATA.search(text)
            else "lacks the title with its time; save the whole page, or fetch the sounding as CSV"
        )
        raise DataError(f"{path}: this Wyoming page {cause}")
    found, tables = [], []
    for title, end in zip(titles, [*(title.start() for title in titles[1:]), None], strict=True):
        sounding = text[title.end() : end]
        header = _LIST_HEADER.search(sounding)
        table = header and _LIST_ROWS.match(sounding, header.end())
        if not table:
            raise DataError(f"{path} is cut short; fetch it again and save it whole")
        hour, day, month, year = title.groups()
        time_s = calendar_time(int(year), MONTHS.index(month) + 1, int(day), int(hour))
        found.append((time_s, _stated(sounding, "latitude"), _stated(sounding, "longitude")))
        tables.append(table[1])
    time, latitude, longitude = np.array(found).T
    return Positions(time_s=time, latitude_deg=latitude, longitude_deg=longitude), tables


def _stated(sounding: str, coordinate: str) -> float:
    found = re.search(rf"(?i)\b{coordinate}: *(-?\d+\.\d+)[\s<]", sounding)
    return float(found[1]) if found else np.nan


def _load_page(path: Path, indices: Integers) -> ProfileSet:
    positions, tables = _read_page(path)
    soundings = [ascent(_page_levels(tables[index])) for index in indices]
    columns = padded(soundings, ("values", "geopotential_height_m", "pressure_pa"))
    return profile_set(FORMAT, TEMPERATURE, positions.take(indices), columns)


def _page_levels(table: str) -> Columns:
    # A blank field is a missing value, so the fields are cut by position.
    lines = table.splitlines()
    pressure_hpa, height_m, temperature_c = (
        np.array([float(line[start : start + _FIELD_WIDTH].strip() or "nan") for line in lines])
        for start in range(0, 3 * _FIELD_WIDTH, _FIELD_WIDTH)
    )
    return {
        "values": temperature_c + ZERO_CELSIUS_K,
        "geopotential_height_m": height_m,
        "pressure_pa": pressure_hpa * 100,
    }
