"""The choices that belong to the methods, and which method takes which."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.wording import counted

#: The fewest and the most data sets of each method.
DATA_SETS = {
    "self-collocation": (1, 2),
    "structure-function": (1, 1),
    "fioletov": (2, 2),
    "differential": (1, math.inf),
    "model": (2, 2),
    "reference": (2, 2),
    "triple-collocation": (3, 3),
    "von-clarmann": (3, 3),
    "three-cornered-hat": (3, 3),
}

_WITH_MISMATCH = (
    "self-collocation",
    "fioletov",
    "reference",
    "triple-collocation",
    "von-clarmann",
    "three-cornered-hat",
)
_MISMATCH_OPTIONS = ("mismatch_variance", "mismatch_by_data_set", "mismatch_field")
_TAKEN_BY = {
    **dict.fromkeys(_MISMATCH_OPTIONS, _WITH_MISMATCH),
    "published": ("fioletov", "three-cornered-hat"),
    "groups": ("differential",),
    "latitudes_deg": ("differential",),
    "powers": ("structure-function",),
    "wind_profile": ("structure-function",),
    "no_extrapolation": ("three-cornered-hat",),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """As ``validate`` takes them. None, or False, is an option that was not given."""

    #: None to run all that the data allow.
    method: str | None = None
    range_km: Sequence[float] | None = None
    block_hours: float = 24.0
    seed: int = 0
    precision: float = 0.2
    mismatch_variance: Sequence[float] | None = None
    mismatch_by_data_set: Sequence[float] | None = None
    mismatch_field: bool = False
    published: bool = False
    groups: int | None = None
    latitudes_deg: Sequence[float] | None = None
    powers: Sequence[float] | None = None
    wind_profile: bool = False
    no_extrapolation: bool = False

    def check(self, data_sets: int) -> None:
        """Refuse what is wrong whatever the data, and any option that would go unused."""
        self._check_method(data_sets)
        self._check_mismatch(data_sets)
        if self.groups is not None and data_sets > 1:
            raise SettingsError("--groups divides a single data set; give --data once")
        if not 0 <= self.block_hours < math.inf:
            raise SettingsError(f"--block-hours is {self.block_hours}; give zero or more")
        if not 0 < self.precision <= 10:
            raise SettingsError(f"--precision is {self.precision}; give a fraction such as 0.2")
        for name in ("range_km", "latitudes_deg"):
            ends = getattr(self, name)
            if ends is not None and not (len(ends) == 2 and ends[0] < ends[1]):
                raise SettingsError(f"{_flag(name)} takes two numbers, the lower first")
        if self.seed < 0:
            raise SettingsError(f"--seed is {self.seed}; give zero or more")

    def _check_mismatch(self, data_sets: int) -> None:
        given = [_flag(name) for name in _MISMATCH_OPTIONS if self._given(name)]
        if len(given) > 1:
            raise SettingsError(f"give either {given[0]} or {given[1]}, not both")
        variances = self.mismatch_variance or self.mismatch_by_data_set or ()
        if not all(0 <= variance < math.inf for variance in variances):
            raise SettingsError(f"{given[0]} takes finite numbers, none negative")
        if self.mismatch_by_data_set is not None and len(variances) != data_sets:
            raise SettingsError(
                f"--mismatch-by-data-set has {counted(len(variances), 'number')}; "
                "give one for each --data"
            )
        counts = (1, 3) if data_sets == 3 else (1,)
        if self.mismatch_variance is not None and len(self.mismatch_variance) not in counts:
            raise SettingsError(
                "give one --mismatch-variance, or with three data sets one for each of the "
                "pairings 1-2, 1-3 and 2-3"
            )

    def _check_method(self, data_sets: int) -> None:
        if self.method is None:
            if not 1 <= data_sets <= 3:
                raise SettingsError(f"--data names {data_sets} data sets; give one to three")
            return
        if self.method not in DATA_SETS:
            choices = get_close_matches(self.method, DATA_SETS, n=1) or list(DATA_SETS)
            raise SettingsError(f"there is no method {self.method!r}; use {', '.join(choices)}")
        fewest, most = DATA_SETS[self.method]
        if not fewest <= data_sets <= most:
            wanted = fewest if fewest == most else f"{fewest} or {most}".replace("inf", "more")
            raise SettingsError(
                f"{self.method} takes {wanted} data set{'s' * (most > 1)}, not {data_sets}; "
                "give --data for each"
            )
        for item in fields(self):
            methods = _TAKEN_BY.get(item.name)
            if methods and self._given(item.name) and self.method not in methods:
                raise SettingsError(
                    f"{_flag(item.name)} is for {', '.join(methods)}; leave it out of {self.method}"
                )

    def _given(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and value is not False


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
