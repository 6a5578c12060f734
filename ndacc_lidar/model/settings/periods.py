"""The ``[[period]]`` tables: settings that held only between two dates."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Self

from pydantic import ConfigDict, model_validator

from ndacc_lidar.model.settings.section import Name, Section


class Period(Section):
    """Changes for the nights from ``start`` to ``stop`` inclusive, dated by their evening.

    Every other key is a change to the station file's own tables.
    """

    model_config = ConfigDict(extra="allow")

    start: date | None = None
    stop: date | None = None
    remove_channels: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start is None and self.stop is None:
            raise ValueError("give start, stop or both")
        if self.start and self.stop and self.start > self.stop:
            raise ValueError("start is after stop; swap them")
        return self

    def covers(self, night: date) -> bool:
        """Whether the changes hold on that night."""
        return (self.start or date.min) <= night <= (self.stop or date.max)

    def applied_to(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """The station file's tables with these changes. Channels are matched by name."""
        changes = dict(self.model_extra or {})
        channels = {channel["name"]: channel for channel in tables["channel"]}
        for name in self.remove_channels:
            if channels.pop(name, None) is None:
                raise ValueError(f"remove_channels: there is no channel {name!r}")
        changed_channels = changes.pop("channel", [])
        if not isinstance(changed_channels, list | tuple):
            raise ValueError("write [[period.channel]], with double brackets")
        for channel in changed_channels:
            if not isinstance(channel, Mapping) or not isinstance(channel.get("name"), str):
                raise ValueError("each [[period.channel]] needs the channel's name")
            channels[channel["name"]] = {**channels.get(channel["name"], {}), **channel}
        for key, value in changes.items():
            if isinstance(value, Mapping) and isinstance(tables.get(key), Mapping):
                changes[key] = {**tables[key], **value}
        return {**tables, **changes, "channel": list(channels.values())}
