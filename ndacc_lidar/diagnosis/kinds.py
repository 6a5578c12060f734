"""The kinds of fault, each with the flag that it sets and what cures it."""

from typing import NamedTuple

from ndacc_lidar.model.findings import LevelFlag


class Kind(NamedTuple):
    """``name`` is a finding's ``kind``."""

    name: str
    flag: LevelFlag
    remedy: str


_SHAPE, _PARTICLES = LevelFlag.IMPOSSIBLE_SHAPE, LevelFlag.AEROSOL_OR_CLOUD_LIKELY
_RAISE_BOTTOM = "raise bottom_km above it"

OPENING = Kind("opening", _SHAPE, f"{_RAISE_BOTTOM}, or open the gate or chopper sooner")
GAIN_STEP = Kind("gain step", _SHAPE, f"{_RAISE_BOTTOM}, and find what switches at that range")
GAIN_RECOVERY = Kind(
    "gain recovery", _SHAPE, f"{_RAISE_BOTTOM}, or give the measured curve as an overlap table"
)
RIPPLE = Kind("ripple", _SHAPE, f"{_RAISE_BOTTOM}, and damp the ringing of the gate")
RANGE_OFFSET = Kind(
    "range offset", _SHAPE, "set range_offset_m to what `ndacc-lidar calibrate` or a target gives"
)
RANGE_IN_DOUBT = Kind(
    "range in doubt",
    _SHAPE,
    "confirm each channel's range_offset_m, and lower uncertainty.range_offset_m",
)
LAPSE_RATE = Kind("lapse rate", _SHAPE, "look for a gate or a change of gain, and " + _RAISE_BOTTOM)
DEPARTURE = Kind(
    "departure",
    _SHAPE,
    "check the zenith angle, the bin width, range_offset_m, the ancillary profile's date, and "
    "that bottom_km is above gating, saturation and cloud",
)
DEAD_TIME = Kind(
    "dead time",
    LevelFlag.COUNTER,
    "set dead_time_ns and dead_time_model as `ndacc-lidar calibrate` finds, or raise bottom_km",
)
SATURATION = Kind("saturation", LevelFlag.COUNTER, _RAISE_BOTTOM)
PARTICLES = Kind(
    "particles",
    _PARTICLES,
    f"{_RAISE_BOTTOM}, or correct for them with [aerosol] and a Raman channel",
)
PASSING_CLOUD = Kind(
    "passing cloud", _PARTICLES, f"{_RAISE_BOTTOM}, or leave that time out with --start and --stop"
)
NOCTILUCENT_CLOUD = Kind("noctilucent cloud", _PARTICLES, "set tie_on.highest_km below it")
INDUCED_NOISE = Kind(
    "induced noise",
    LevelFlag.BACKGROUND,
    'set background.model = "induced"; a linear or quadratic model only hides it',
)
BACKGROUND = Kind(
    "background",
    LevelFlag.BACKGROUND,
    "move background.range_km to where the counts are level, or give a model that follows them",
)
LIGHT_IN_BACKGROUND = Kind(
    "light in background",
    LevelFlag.BACKGROUND,
    'set background.model = "air-fit", raise background.range_km or lower the tie-on',
)
MISALIGNMENT = Kind(
    "misalignment",
    LevelFlag.CHANNELS_DISAGREE,
    "check the alignment and the focus; meanwhile leave the channel out, or give an overlap table",
)
DISAGREEMENT = Kind(
    "disagreement",
    LevelFlag.CHANNELS_DISAGREE,
    "look at the channels' ratio in the report, and keep bottom_km and the merges clear of it",
)
