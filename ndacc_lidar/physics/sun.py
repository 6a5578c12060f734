"""Where the sun stands, and which night a moment belongs to."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Floats

_J2000_S = datetime(2000, 1, 1, 12, tzinfo=UTC).timestamp()


def solar_zenith_deg(
    time_s: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike
) -> Floats:
    """The sun's geometric zenith angle at times in seconds since 1970-01-01 00:00 UTC.

    The Astronomical Almanac's low-precision formulas (Michalsky 1988, Solar Energy 40, 227),
    good to about 0.01 degrees from 1950 to 2050. The arguments broadcast.
    """
    days = (np.asarray(time_s, dtype=np.float64) - _J2000_S) / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic_longitude = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic_longitude))
    right_ascension = np.arctan2(
        np.cos(obliquity) * np.sin(ecliptic_longitude), np.cos(ecliptic_longitude)
    )
    sidereal_deg = 280.46061837 + 360.98564736629 * days + np.asarray(longitude_deg)
    hour_angle = np.radians(sidereal_deg) - right_ascension
    latitude = np.radians(latitude_deg)
    cosine = np.sin(latitude) * np.sin(declination)
    cosine = cosine + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def night_of(time: datetime, longitude_deg: float) -> date:
    """The date of the evening: a night runs from one local mean solar noon to the next.

    A time without a zone is taken as UTC.
    """
    utc = time.astimezone(UTC) if time.tzinfo else time
    return (utc + timedelta(hours=longitude_deg / 15 - 12)).date()


def night_bounds(night: date, longitude_deg: float) -> tuple[datetime, datetime]:
    """When that night begins and ends, in UTC."""
    midnight = datetime(night.year, night.month, night.day, tzinfo=UTC)
    noon = midnight + timedelta(hours=12 - longitude_deg / 15)
    return noon, noon + timedelta(days=1)
