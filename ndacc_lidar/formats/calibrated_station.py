"""A copy of a station file with calibrated values, and with its comments and layout kept."""

import glob
import os
import re
from collections.abc import Iterator, Mapping, MutableMapping
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import tomlkit
from tomlkit.items import AoT, Table

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.toml_file import toml_text
from ndacc_lidar.model.calibration import (
    DEAD_TIME,
    DECAY_LENGTH,
    RANGE_OFFSET,
    UNCERTAINTY_KEYS,
    Calibration,
    Stretch,
)
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings import Settings

_Table: TypeAlias = MutableMapping[str, Any]
_MARK = "calibrate:"


class StationCopy:
    """The station file as it is to stand in another folder."""

    def __init__(self, station: PathLike | Settings, settings: Settings, folder: Path) -> None:
        self.path, self._settings = folder / "station.toml", settings
        if isinstance(station, Settings):
            tables = settings.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
            self._text = tomlkit.dumps(tables)
            return
        source = Path(station).expanduser()
        if self.path.exists() and self.path.samefile(source):
            raise SettingsError(f"the copy would replace {source} itself; give -o another folder")
        self._text = toml_text(source)

    def text_with(self, calibration: Calibration) -> str:
        """With the measured values, a ``[[period]]`` before each step, and paths that resolve."""
        document = tomlkit.parse(self._text)
        self._redirect_paths(document)
        latest = [item for item in calibration.stretches if item.stop is None]
        for stretch in latest:
            if changes := stretch.fitted.changes():
                document = self._sheltered(document, stretch)
                entry = _entry(_owner(document, stretch.period), stretch.fitted.channel)
                document = _with_keys(document, entry, changes, _origin(stretch))
        if (common_m := calibration.common_offset_uncertainty_m) is not None:
            remark = "the channels' offsets differ, and nothing tells which is right"
            if _get(document, "uncertainty") is None:
                document["uncertainty"] = tomlkit.table()
            table = _get(document, "uncertainty")
            document = _with_keys(document, table, {RANGE_OFFSET: common_m}, remark)
        earlier = [item for item in calibration.stretches if item.stop is not None]
        # From the last, so that the places of those before it stay as they were counted.
        for stretch in sorted(earlier, key=_place)[::-1]:
            self._propose_period(document, stretch)
        return tomlkit.dumps(document)

    def _redirect_paths(self, document: _Table) -> None:
        source = self._settings.locate(".").resolve()
        try:
            way = Path(os.path.relpath(source, self.path.parent.resolve()))
        except ValueError:  # on another drive
            way = source

        def redirected(path: str, *, is_pattern: bool) -> str:
            written = Path(path.replace("\\", "/")).expanduser()
            if written.is_absolute() or way == Path():
                return path
            escaped = is_pattern and not (source / written).exists()
            return (Path(glob.escape(str(way)) if escaped else way) / written).as_posix()

        for owner in (document, *_get(document, "period", ())):
            profiles = _get(_get(owner, "ancillary", {}), "profiles", [])
            for index, entry in enumerate(list(profiles)):
                profiles[index] = redirected(entry, is_pattern=True)
            for channel in _get(owner, "channel", ()):
                for table in (_get(channel, "overlap", {}), _get(channel, "aerosol", {})):
                    if path := _get(table, "table"):
                        table[_spelling(table, "table")] = redirected(path, is_pattern=False)

    def _sheltered(self, document: _Table, stretch: Stretch) -> Any:
        """Other periods that state the parameter must not inherit its new uncertainty or model."""
        fit = stretch.fitted
        for index, period in enumerate(self._settings.periods):
            entries = _entries(_owner(document, index), fit.channel)
            entry = next((item for item in entries if _get(item, fit.parameter) is not None), None)
            if index != stretch.period and entry is not None:
                stated = self._stated(period.start or period.stop or date.min, stretch)
                missing = {key: item for key, item in stated.items() if _get(entry, key) is None}
                document = _with_keys(document, entry, missing, "as this period had it")
        return document

    def _stated(self, night: date, stretch: Stretch) -> dict[str, Any]:
        """The keys that a calibration of this parameter changes, as they held on that night."""
        name, parameter = stretch.fitted.channel, stretch.fitted.parameter
        channels = self._settings.for_night(night).channels
        channel = next((item for item in channels if item.name == name), None)
        if channel is None or parameter == DECAY_LENGTH:
            return {}
        keys = {parameter: getattr(channel, parameter)}
        if parameter == DEAD_TIME:
            keys[UNCERTAINTY_KEYS[DEAD_TIME]] = round(1e9 * channel.dead_time_uncertainty_s, 9)
            keys["dead_time_model"] = channel.dead_time_model
        if parameter == RANGE_OFFSET:
            keys[parameter] = stretch.fitted.stated
            keys[UNCERTAINTY_KEYS[RANGE_OFFSET]] = channel.range_offset_uncertainty_m or 0.0
        return keys

    def _propose_period(self, document: _Table, stretch: Stretch) -> None:
        """Next to the table that it amends, so that the station's later periods still win."""
        keys = stretch.fitted.changes()
        if stretch.fitted.verdict != "measured":
            keys = self._stated(stretch.nights[0], stretch) | keys
        dates = {"start": stretch.start, "stop": stretch.stop}
        content = {key: value for key, value in dates.items() if value}
        content |= {"channel": [{"name": stretch.fitted.channel, **keys}]}  # type: ignore[dict-item]
        if _get(document, "period") is None:
            document["period"] = tomlkit.aot()
        periods = _get(document, "period")
        if not isinstance(periods, AoT):
            periods.insert(_place(stretch), content)
            return
        period = tomlkit.item(content)
        period.comment(f"{_MARK} proposed; it steps after {stretch.nights[-1]}. Check the dates.")
        period["channel"][0].add(tomlkit.nl())
        periods.insert(_place(stretch), period)


def _place(stretch: Stretch) -> int:
    return 0 if stretch.period is None else stretch.period + 1


def _origin(stretch: Stretch) -> str:
    fit, first, last = stretch.fitted, stretch.nights[0], stretch.nights[-1]
    nights = f"{first}" if first == last else f"{len(stretch.nights)} nights, {first} to {last}"
    if fit.widened_uncertainty:
        return f"widened, as {fit.parameter} is in doubt; {nights}"
    return f"{fit.method}, {nights}" + ("" if fit.stated is None else f"; was {fit.stated:g}")


def _spelling(table: Mapping[str, Any], key: str) -> str:
    """A station file's keys may be in any letter case."""
    return next((written for written in table if written.lower() == key), key)


def _get(table: Mapping[str, Any], key: str, default: Any = None) -> Any:
    return table.get(_spelling(table, key), default)


def _owner(document: _Table, period: int | None) -> Any:
    return document if period is None else _get(document, "period")[period]


def _entries(owner: _Table, channel: str) -> Iterator[_Table]:
    return (item for item in _get(owner, "channel", ()) if _get(item, "name") == channel)


def _entry(owner: _Table, channel: str) -> _Table:
    return list(_entries(owner, channel))[-1]


def _with_keys(document: _Table, table: _Table, keys: Mapping[str, Any], remark: str) -> Any:
    """The document, read anew after these keys are set in one of its tables.

    The first key's line gets the remark.
    """
    keys, comment = dict(keys), f"{_MARK} {remark}"
    for key, inner in list(keys.items()):
        if isinstance(inner, Mapping) and (existing := _get(table, key)) is not None:
            for name, value in keys.pop(key).items():
                existing[_spelling(existing, name)] = value
    # A new key goes under the last plain one. At the table's end it would follow the comments
    # that belong to the next table.
    lines = (
        [item for _, item in table.value.body if _ is not None] if isinstance(table, Table) else []
    )
    lines = [item for item in lines if not isinstance(item, Table | AoT)]
    last = None
    for key, value in keys.items():
        written = _spelling(table, key)
        if not lines:
            table[written] = value
        elif written in table:
            table[written] = value
            last = table.item(written)  # type: ignore[attr-defined]
            if comment:
                own = re.sub(rf"[#;]? *{_MARK}.*", "", last.trivia.comment)
                last.trivia.comment = f"{own}; {comment}" if own else f"# {comment}"
                last.trivia.comment_ws = last.trivia.comment_ws or "  "
        else:
            last = lines[-1] if last is None else last
            text = f"{key} = {_written(value)}" + f"  # {comment}" * bool(comment)
            last.trivia.trail += f"{last.trivia.indent}{text}\n"
        comment = ""
    return tomlkit.parse(tomlkit.dumps(document))


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_written(item)}" for key, item in value.items()) + " }"
    return str(tomlkit.item(value).as_string())
