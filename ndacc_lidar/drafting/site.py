"""The ``[station]`` table from the headers, with what looks wrong in them."""

from ndacc_lidar.drafting.headers import Given, Headers, Site
from ndacc_lidar.drafting.marks import CONFIRM, FILL_IN
from ndacc_lidar.model.draft import DraftEntry, DraftTable

#: Boxes around the continents: south, north, west and east, in degrees. They need only tell a
#: place on land from one far out at sea.
_LAND = (
    (34, 81, -25, 45),  # Europe and its islands
    (-35, 37, -18, 45),  # Africa
    (5, 78, 26, 180),  # Asia
    (-48, 6, 95, 179),  # Indonesia to New Zealand
    (7, 84, -168, -52),  # North America
    (-56, 13, -82, -34),  # South America
    (-90, -62, -180, 180),  # Antarctica
)
_MOST_TILT_DEG = 75
#: A header's angle above this is more likely measured from the horizon.
_LEAST_ELEVATION_DEG = 60


def simulation_tables(headers: Headers) -> list[DraftTable]:
    """For the files of ``simulate``, whose site a Licel header cuts to eight letters."""
    if headers.site.name not in ("Simulate", "Simulated"):
        return []
    comment = "The raw files are simulated, and this table labels their products so."
    return [DraftTable("[simulation]", [DraftEntry("seed", 0, comment)])]


def station_table(headers: Headers, *, dark_by_day: bool = False) -> DraftTable:
    """``dark_by_day`` says that the sky was dark when, by UTC, the sun was up."""
    site, given = headers.site, headers.given
    entries = [DraftEntry("name", site.name.strip(" _")[:200] or "Lidar"), *_position(site, given)]
    if site.altitude_m is None:
        comment = f"{FILL_IN} the height above sea level (--altitude-m)."
        entries.append(DraftEntry("altitude_m", None, comment))
    else:
        entries.append(DraftEntry("altitude_m", site.altitude_m))
    entries.append(_zenith(site.zenith_deg))
    if headers.local_clock or given.utc_offset_h is not None:
        comment = "The files' clock minus UTC, for times that are written without their zone."
        if given.utc_offset_h is None or dark_by_day:
            comment = f"{CONFIRM} the files give no time zone. This is their clock minus UTC."
        if dark_by_day:
            comment += (
                " As it stands the sky was dark while the sun was up, so this or the position is "
                f"wrong; local time would be about {round((site.longitude_deg or 0) / 15):+d}."
            )
        entries.append(DraftEntry("utc_offset_h", given.utc_offset_h or 0, comment))
    if given.laser_rate_hz or headers.untimed:
        entries.append(_laser_rate(headers))
    return DraftTable("[station]", entries)


def _laser_rate(headers: Headers) -> DraftEntry:
    if headers.given.laser_rate_hz:
        return DraftEntry("laser_rate_hz", headers.given.laser_rate_hz)
    wanted = "the laser's shots a second, since the files give no stop time (--laser-rate-hz)."
    if headers.least_rate_hz is None:
        return DraftEntry("laser_rate_hz", None, f"{FILL_IN} {wanted}")
    comment = f"{CONFIRM} {wanted} This is right if the records follow without a pause."
    return DraftEntry("laser_rate_hz", float(f"{headers.least_rate_hz:.2g}"), comment)


def _position(site: Site, given: Given) -> list[DraftEntry]:
    latitude, longitude = site.latitude_deg, site.longitude_deg
    comment = "From the headers. North and east are positive."
    if None not in (given.latitude_deg, given.longitude_deg):
        comment = "North and east are positive."
    elif latitude is None or longitude is None or latitude == longitude == 0:
        latitude, longitude = given.latitude_deg, given.longitude_deg
        comment = (
            f"{FILL_IN} the position, which the files do not give (--latitude-deg, "
            "--longitude-deg). North and east are positive."
        )
    elif abs(latitude) > 90 >= abs(longitude):
        latitude, longitude = longitude, latitude
        comment = f"{CONFIRM} the headers' latitude is beyond a pole, so the two are swapped here."
    elif _on_land(longitude, latitude) and not _on_land(latitude, longitude):
        comment = (
            f"{CONFIRM} latitude and longitude look swapped in the headers. As written here the "
            "station is out at sea, and the other way round it is on land."
        )
    if longitude is not None and longitude > 180:
        longitude -= 360
    return [DraftEntry("latitude_deg", latitude, comment), DraftEntry("longitude_deg", longitude)]


def _on_land(latitude: float, longitude: float) -> bool:
    return any(
        south <= latitude <= north and west <= longitude <= east
        for south, north, west, east in _LAND
    )


def _zenith(written: float | None) -> DraftEntry:
    if written is None:
        zenith, reading = 0.0, "the files give no angle"
    elif written < 0:
        zenith, reading = abs(written + 90), f"the headers say {written:g}, counted from -90"
    elif written > _LEAST_ELEVATION_DEG:
        zenith, reading = abs(90 - written), f"the headers say {written:g}, taken as an elevation"
    else:
        zenith, reading = written, f"the headers say {written:g}"
    if zenith > _MOST_TILT_DEG:
        return DraftEntry("zenith_deg", None, f"{FILL_IN} the angle from the vertical; {reading}.")
    return DraftEntry(
        "zenith_deg", zenith, f"{CONFIRM} the beam's angle from the vertical; {reading}."
    )
