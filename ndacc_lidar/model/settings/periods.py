"""The ``[[period]]`` tables: settings that held only between two dates."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Self, TypeAlias

from pydantic import ConfigDict, field_validator, model_validator

from ndacc_lidar.model.settings.section import Name, Section

_Table: TypeAlias = Mapping[str, Any]

#: The lists of tables, and the keys by which a period names the one that it changes.
_IDENTITIES = {"channel": ("name",), "merge": ("low", "high"), "cross_section": ("wavelength_nm",)}
#: Their keys exclude each other, so a period's takes the place of the old one.
_REPLACED_WHOLE = ("signal_smoothing", "temperature_smoothing")


class Period(Section):
    """Changes for the nights from ``start`` to ``stop`` inclusive, dated by their evening.

    Every other key is a change to the station file's own tables. What it does not name stays,
    at any depth; ``reset`` lists the keys of a table that return to their defaults.
    """

    model_config = ConfigDict(extra="allow")

    start: date | None = None
    stop: date | None = None
    remove_channels: tuple[Name, ...] = ()

    @field_validator("start", "stop", mode="before")
    @classmethod
    def _not_a_number(cls, value: Any) -> Any:
        # Either would be read as seconds since 1970.
        if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
            raise ValueError(f"{value} is not a date; write it as 2009-03-13")
        return value

    @model_validator(mode="after")
    def _dates_and_tables(self) -> Self:
        for key, value in self.changes.items():
            if not isinstance(value, Mapping | list | tuple):
                raise ValueError(
                    f"unknown key {key!r}; a period holds start, stop, remove_channels and "
                    "tables such as [period.station] or [[period.channel]]"
                )
        if self.start is None and self.stop is None:
            raise ValueError("give start, stop or both")
        if self.start and self.stop and self.start > self.stop:
            raise ValueError("start is after stop; swap them")
        return self

    @property
    def changes(self) -> dict[str, Any]:
        """The period's own tables."""
        return dict(self.model_extra or {})

    def covers(self, night: date) -> bool:
        """Whether the changes hold on that night."""
        return (self.start or date.min) <= night <= (self.stop or date.max)

    def applied_to(self, tables: _Table) -> dict[str, Any]:
        """The station file's tables with these changes."""
        changes, lists = self.changes, {key: list(tables.get(key, ())) for key in _IDENTITIES}
        for name in self.remove_channels:
            if name not in [channel["name"] for channel in lists["channel"]]:
                raise ValueError(f"remove_channels: there is no channel {name!r}")
            lists["channel"] = [item for item in lists["channel"] if item["name"] != name]
            lists["merge"] = [
                item for item in lists["merge"] if name not in (item["low"], item["high"])
            ]
        for key, old in lists.items():
            lists[key] = _changed_list(key, old, changes.pop(key, []))
        return _changed({**tables, **lists}, changes)


def _changed_list(key: str, old: Sequence[_Table], changes: Any) -> list[_Table]:
    identity = _IDENTITIES[key]
    if isinstance(changes, Mapping):
        raise ValueError(f"write [[period.{key}]], with double brackets")
    tables = list(old)
    for change in changes:
        if not isinstance(change, Mapping) or not change.keys() >= set(identity):
            raise ValueError(f"each [[period.{key}]] needs its {' and '.join(identity)}")
        matches = [[table[name] == change[name] for name in identity] for table in tables]
        same = [index for index, match in enumerate(matches) if all(match)]
        if same:
            before = tables[same[0]]
            tables[same[0]] = _changed(before, _with_implied_counter(before, change))
        else:
            # A merge to a new neighbour takes the place of the one to the old neighbour.
            tables = [item for item, match in zip(tables, matches, strict=True) if not any(match)]
            tables.append(_changed({}, change))
    return tables


def _with_implied_counter(channel: _Table, change: _Table) -> _Table:
    """Another dead time belongs to other hardware, unless the period names the counter.

    Left on the old counter, its error would hide a step from the uncertainty of a trend.
    """
    if change.get("dead_time_ns") in (None, channel.get("dead_time_ns")):
        return change
    old = channel.get("counter", channel["name"])
    return {"counter": f"{old} at {change['dead_time_ns']} ns", **change}


def _changed(old: _Table, changes: _Table) -> dict[str, Any]:
    table, reset = dict(old), changes.get("reset", [])
    if not isinstance(reset, list | tuple):
        raise ValueError('reset is a list of keys, such as ["signal_smoothing"]')
    for key in reset:
        # A channel's table holds its offset only if it was given.
        if not isinstance(key, str) or (table.pop(key, None) is None and key != "range_offset_m"):
            raise ValueError(f"reset: {key!r} is not set; name any of {', '.join(old)}")
    for key, value in changes.items():
        if isinstance(value, Mapping) and key not in _REPLACED_WHOLE:
            before = table.get(key)
            table[key] = _changed(before if isinstance(before, Mapping) else {}, value)
        elif key != "reset":
            table[key] = value
    return table
