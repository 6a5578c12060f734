"""The ``[screening]`` table."""

from typing import Literal

from pydantic import Field

from ndacc_lidar.model.settings.section import Name, Number, Section

Check = Literal["short", "background", "spike", "signal", "shape"]


class Screening(Section):
    """Which raw records are left out of a night.

    Records that cannot be summed with the rest, and duplicates, are left out whatever it says.
    """

    enabled: bool = True
    #: Checks to leave out.
    skip: tuple[Check, ...] = ()
    #: How far beyond its limit a record must be, in standard deviations of its counting noise.
    threshold_sigma: Number = Field(6.0, ge=3)
    #: Of the night's median.
    min_shots_ratio: Number = Field(0.5, gt=0, le=1)
    #: Of the night's usual background.
    max_background_ratio: Number = Field(3.0, gt=1)
    #: Of the night's clear-sky signal.
    min_signal_ratio: Number = Field(0.5, gt=0, lt=1)
    #: Of a bin from its neighbours, and of a layer from the night's usual shape.
    max_departure_percent: Number = Field(25.0, gt=0)
    #: Leaves out records with the sun above this, however dark their sky.
    max_sun_elevation_deg: Number | None = Field(None, ge=-90, le=90)
    #: Datasets that no channel names, and that are too unsound to judge the channels by.
    ignore_datasets: tuple[Name, ...] = ()
