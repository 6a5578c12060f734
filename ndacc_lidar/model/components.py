"""The components of the uncertainty budget (Leblanc et al. 2016, Eq. 77)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ndacc_lidar.model.settings import Settings

DETECTION = "detection"
VARIABILITY = "variability"


@dataclass(frozen=True)
class Component:
    """One term of the budget. Its output variable is ``u_`` and its name."""

    name: str
    description: str
    equations: str
    #: Whether a station file gives this term.
    is_given: Callable[["Settings"], object] = lambda settings: True


#: The 15 terms that every product holds.
STANDARD_COMPONENTS = (
    Component(DETECTION, "detection noise", "22-28"),
    Component("saturation", "saturation (dead time)", "29-33"),
    Component("background", "background fit", "34-39"),
    Component("tie_on", "tie-on temperature", "61"),
    Component("gravity", "gravity", "63"),
    Component("molar_mass", "molar mass of air", "64"),
    Component("air_density", "ancillary air density", "45-50"),
    Component("rayleigh_xsec_random", "Rayleigh cross section, random", "40, 41, 43, 44"),
    Component("rayleigh_xsec_systematic", "Rayleigh cross section, systematic", "40, 42-44"),
    Component("o3_xsec_random", "O3 cross section, random", "51, 52, 54-56"),
    Component("o3_xsec_systematic", "O3 cross section, systematic", "51, 53-56"),
    Component("o3_density", "ancillary O3 density", "57-60"),
    Component("no2_xsec_random", "NO2 cross section, random", "51, 52, 54-56"),
    Component("no2_xsec_systematic", "NO2 cross section, systematic", "51, 53-56"),
    Component("no2_density", "ancillary NO2 density", "57-60"),
)

#: Terms present only where the station supplies the correction or sizes the error.
STATION_COMPONENTS = (
    Component(
        "overlap",
        "overlap function",
        "12",
        lambda settings: any(channel.overlap for channel in settings.channels),
    ),
    Component(
        "aerosol",
        "aerosol backscatter and extinction",
        "3-5",
        lambda settings: settings.aerosol or any(channel.aerosol for channel in settings.channels),
    ),
    Component(
        "range_offset",
        "range offset",
        "12",
        lambda settings: (
            settings.uncertainty.range_offset_m
            or any(channel.range_offset_uncertainty_m for channel in settings.channels)
        ),
    ),
    Component(
        "misalignment",
        "misalignment of beam and telescope",
        "12",
        lambda settings: settings.uncertainty.misalignment_percent_per_10km,
    ),
)

#: Present only in windows that are tied on to their night's mean.
WINDOW_COMPONENT = Component(VARIABILITY, "air's departure from the night's mean", "61")

COMPONENTS = {
    item.name: item for item in (*STANDARD_COMPONENTS, *STATION_COMPONENTS, WINDOW_COMPONENT)
}
