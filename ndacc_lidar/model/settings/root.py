"""The station file as a whole."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings.aerosol import MeasuredAerosol
from ndacc_lidar.model.settings.ancillary import Ancillary, CrossSection, Uncertainty
from ndacc_lidar.model.settings.archive import Archive
from ndacc_lidar.model.settings.channel import Channel, Merge
from ndacc_lidar.model.settings.linking import check_aerosol, check_links
from ndacc_lidar.model.settings.periods import Period
from ndacc_lidar.model.settings.screening import Screening
from ndacc_lidar.model.settings.section import Section, Whole, describe
from ndacc_lidar.model.settings.simulation import Simulation
from ndacc_lidar.model.settings.station import Retrieval, Station

STATION_FORMAT_VERSION = 1


class Settings(Section):
    """A station's checked settings. They are frozen; change them through ``to_tables``.

    Attributes are the tables of the station file, and theirs are its keys, whose names end in their
    unit. The manual's page on the station file describes each.

    Attributes
    ----------
    format_version
        Of the station file.
    station
        The name, the position and the clock.
    retrieval, ancillary, uncertainty, cross_sections
        How temperature is retrieved, the atmosphere that is assumed, and the uncertainty of the
        inputs.
    channels, merges
        Each ``[[channel]]``, and each ``[[merge]]`` of two.
    aerosol, archive, simulation
        Those tables, or None.
    screening
        When a record is left out.
    periods
        Each ``[[period]]``, which holds other values for some dates.

    Examples
    --------
    >>> tables = ndacc_lidar.read_settings("example/station.toml").to_tables()
    >>> tables["station"]["name"] = "Summit"
    >>> ndacc_lidar.Settings.from_tables(tables, folder="example").station.name
    'Summit'
    """

    format_version: Whole = STATION_FORMAT_VERSION
    station: Station
    retrieval: Retrieval = Field(default_factory=Retrieval)
    ancillary: Ancillary = Field(default_factory=Ancillary)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    cross_sections: tuple[CrossSection, ...] = Field((), alias="cross_section")
    channels: tuple[Channel, ...] = Field(alias="channel", min_length=1)
    merges: tuple[Merge, ...] = Field((), alias="merge")
    aerosol: MeasuredAerosol | None = None
    screening: Screening = Field(default_factory=Screening)
    archive: Archive | None = None
    simulation: Simulation | None = None
    periods: tuple[Period, ...] = Field((), alias="period")

    _folder: Path = PrivateAttr(default_factory=Path)

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != STATION_FORMAT_VERSION:
            raise ValueError(
                f"this software reads version {STATION_FORMAT_VERSION}; upgrade ndacc-lidar"
            )
        return version

    @model_validator(mode="after")
    def _channels_make_one_profile(self) -> Self:
        check_links(self.channels, self.merges)
        if self.aerosol:
            check_aerosol(self.aerosol, self.channels)
        return self

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], *, folder: str | Path = ".") -> Self:
        """Validate the tables of a station file, whose paths are relative to ``folder``."""
        try:
            settings = cls.model_validate(tables)
        except ValidationError as error:
            raise SettingsError(describe(error)) from None
        settings._folder = Path(folder)
        # A fault in a period should show now, not hours into a batch. Every distinct
        # combination of periods holds on the day of some period's edge or next to it.
        edges = {edge for period in settings.periods for edge in (period.start, period.stop)}
        for edge in sorted(edge for edge in edges if edge and date.min < edge < date.max):
            for days in (-1, 0, 1):
                settings.for_night(edge + timedelta(days))
        return settings

    def to_tables(self) -> dict[str, Any]:
        """Every setting, defaults included, as plain values that ``from_tables`` accepts."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def for_night(self, night: date) -> Self:
        """The settings that hold on the night that starts on this date, without any periods."""
        if not self.periods:
            return self
        tables = self.to_tables()
        del tables["period"]
        try:
            for period in self.periods:
                if period.covers(night):
                    tables = period.applied_to(tables)
            if "period" in tables:
                raise ValueError("a period cannot hold periods; move them to the top level")
            return self.from_tables(tables, folder=self._folder)
        except (ValueError, SettingsError) as error:
            raise SettingsError(f"[[period]] as it applies on {night}: {error}") from None

    def locate(self, path: str) -> Path:
        """Where a path written in the station file points."""
        return self._folder / Path(path.replace("\\", "/")).expanduser()
