"""Profiles from a gridded variable, with the pressures and heights that go with them."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ndacc_lidar.formats.profiles.gridded import names, siblings
from ndacc_lidar.formats.profiles.gridded.containers import Group, open_groups
from ndacc_lidar.formats.profiles.gridded.layout import GriddedFile
from ndacc_lidar.formats.profiles.levels import profile_set
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import Positions, ProfileSet
from ndacc_lidar.model.quantities import GEOPOTENTIAL_HEIGHT, PRESSURE, TEMPERATURE
from ndacc_lidar.physics.hypsometry import heights_from_the_ground

#: Between fields further apart the tides turn too far, and the nearest is taken.
_LONGEST_STEP_S = 12 * 3600
_SAME_TIME_S = 1.0


class TimeStep(NamedTuple):
    """A file at one of its times."""

    file: GriddedFile
    time_s: float


class Finder:
    """Which files hold what a variable needs. It looks beside a file only for what that lacks."""

    def __init__(self, file: GriddedFile, role: str) -> None:
        self.file, self.role, self.own = file, role, file.variables[role]
        self._others = cache(siblings.with_other_variables)
        self._series = cache(siblings.with_other_times)

    def steps(self, time_s: float) -> list[tuple[TimeStep, float]]:
        """The steps around a time with their weights, linear in time; or only the nearest."""
        times_s = self.own.time_s
        nearest = TimeStep(self.file, float(times_s[np.abs(times_s - time_s).argmin()]))
        offset_s = time_s - nearest.time_s
        if not _SAME_TIME_S < abs(offset_s) < _LONGEST_STEP_S:
            return [(nearest, 1.0)]
        for series in ([self.file], None):
            for file in series or filter(self._continues, self._series(self.file)):
                times_s = file.variables[self.role].time_s
                beyond_s = times_s[(times_s - time_s) * offset_s >= 0] - nearest.time_s
                if beyond_s.size and (step_s := np.abs(beyond_s).min()) <= _LONGEST_STEP_S:
                    other = TimeStep(file, nearest.time_s + np.sign(offset_s) * step_s)
                    return [(nearest, 1 - abs(offset_s) / step_s), (other, abs(offset_s) / step_s)]
        return [(nearest, 1.0)]

    def _continues(self, file: GriddedFile) -> bool:
        other = file.variables.get(self.role)
        return bool(
            other
            and other.levels
            and self.own.levels
            and other.area.equals(self.own.area)
            and np.array_equal(other.levels.labels, self.own.levels.labels, equal_nan=True)
        )

    def holder(self, step: TimeStep, role: str) -> tuple[GriddedFile, int] | None:
        """The file that has this variable for a step, and the index of that time in it."""
        for files in ([step.file], None):
            for file in files or self._others(step.file):
                other = file.variables.get(role)
                if other is None or not other.area.equals(self.own.area):
                    continue
                own_levels = self.own.levels
                if (
                    other.levels
                    and own_levels
                    and other.levels.on_pressure != own_levels.on_pressure
                ):
                    continue
                if role == names.SURFACE_HEIGHT:
                    return file, 0
                if (same := np.abs(other.time_s - step.time_s) <= _SAME_TIME_S).any():
                    return file, int(same.argmax())
        return None

    def companions(self, time_s: float) -> list[Path]:
        """The other files with anything for this time."""
        holders = (
            self.holder(step, role) for step, _ in self.steps(time_s) for role in names.ROLES
        )
        paths = dict.fromkeys(holder[0].path for holder in holders if holder)
        return [path for path in paths if path != self.file.path]


def sample(file: GriddedFile, quantity: str, positions: Positions) -> ProfileSet:
    finder = Finder(file, quantity)
    assert finder.own.levels
    columns = np.full((3, len(positions.time_s), len(finder.own.levels.labels)), np.nan)
    nearest_s = np.empty(len(positions.time_s))
    with ExitStack() as stack:
        reader = _Columns(finder, stack)
        profile = cache(reader.profile)
        for row in np.argsort(positions.time_s):
            steps = finder.steps(positions.time_s[row])
            nearest_s[row] = steps[0][0].time_s
            place = positions.latitude_deg[row], positions.longitude_deg[row]
            if finder.own.area.covers(*place):
                columns[:, row] = sum(weight * profile(step, place) for step, weight in steps)
    values, pressure_pa, height_m = columns
    if finder.own.levels.on_pressure:
        pressure_pa = finder.own.levels.a_pa
    found = {"values": values, "pressure_pa": pressure_pa}
    if np.isfinite(height_m).any():
        found["geopotential_height_m"] = height_m
    sampled = replace(positions, time_s=nearest_s, start_s=None, stop_s=None)
    profiles = profile_set(file.model.name, quantity, sampled, found)
    return replace(profiles, notes=tuple(dict.fromkeys([*finder.own.notes, *reader.notes])))


class _Columns:
    """Reads columns, keeping each file open until the stack closes."""

    def __init__(self, finder: Finder, stack: ExitStack) -> None:
        self._finder, self._stack = finder, stack
        self._groups: dict[Path, list[Group]] = {}
        self.notes: list[str] = []

    def profile(self, step: TimeStep, place: tuple[float, float]) -> Floats:
        """Rows of value, pressure and geopotential height."""
        finder, levels = self._finder, self._finder.own.levels
        assert levels

        @cache
        def read(role: str) -> Floats:
            return self._column(step, role, place)

        def surface_pa() -> float:
            stated_pa = read(names.SURFACE_PRESSURE)[0]
            return float(
                np.exp(read(names.LOG_SURFACE_PRESSURE)[0]) if np.isnan(stated_pa) else stated_pa
            )

        pressure_pa = levels.a_pa if levels.on_pressure else read(PRESSURE)
        if np.isnan(pressure_pa).all():
            pressure_pa = levels.pressure_pa(surface_pa())
        height_m = read(GEOPOTENTIAL_HEIGHT)
        if np.isnan(height_m).all() and np.isfinite(ground_m := read(names.SURFACE_HEIGHT)[0]):
            air = pressure_pa, read(TEMPERATURE), np.nan_to_num(read(names.HUMIDITY))
            height_m = heights_from_the_ground(*air, surface_pa(), ground_m)

        name, remedy = step.file.path.name, f"fetch it with {step.file.model.surface_fields}"
        if (unknown := np.isnan(pressure_pa)).any():
            lack = levels.lack or f"lacks the surface pressure; {remedy}"
            self.notes.append(f"{unknown.sum()} of its levels have no pressure: {name} {lack}")
        elif not levels.on_pressure and np.isnan(height_m).any():
            self.notes.append(
                f"{name} gives no heights for {np.isnan(height_m).sum()} levels; {remedy}, "
                "and with all levels down to the ground"
            )
        return np.array([read(finder.role), pressure_pa, height_m])

    def _column(self, step: TimeStep, role: str, place: tuple[float, float]) -> Floats:
        """On the levels of the variable that is sampled, or one value; NaN if no file has it."""
        levels = self._finder.own.levels
        assert levels
        if (holder := self._finder.holder(step, role)) is None:
            return np.full(len(levels.labels), np.nan)
        file, index = holder
        if file.path not in self._groups:
            opened = open_groups(file.path, is_grib=file.is_grib)
            self._groups[file.path] = self._stack.enter_context(opened)
        variable = file.variables[role]
        stored = self._groups[file.path][variable.group].variables[variable.name]
        column = variable.column(stored, index, place)
        return levels.taken_from(variable.levels, column) if variable.levels else column
