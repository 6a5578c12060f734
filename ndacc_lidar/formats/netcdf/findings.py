"""The groups that hold what the checks found, and the signals that they judged.

Both are contiguous ragged arrays (CF, Sect. 9.3.3): a count says how many items each owner has.
"""

from collections.abc import Iterable, Sequence, Sized
from itertools import islice
from typing import Any

import numpy as np

from ndacc_lidar.formats.netcdf.container import StoredGroup, optional, text_variable
from ndacc_lidar.model.findings import Evidence, Finding
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.variables import Variable

_TEXTS = {"kind": "name of the fault", "seen": "what was seen", "remedy": "what to change"}


def counts_variable(owners: Iterable[Sized], owner: str, item: str) -> Variable:
    """How many items each owner has."""
    return Variable(
        (owner,),
        np.array([len(items) for items in owners], np.int32),
        {"long_name": f"number of items along {item}", "sample_dimension": item},
    )


def in_runs(items: Iterable[Any], counts: Any) -> list[tuple[Any, ...]]:
    """The items of each owner."""
    remaining = iter(items)
    return [tuple(islice(remaining, count)) for count in counts.tolist()]


def _numbers(dimensions: tuple[str, ...], values: Any, long_name: str, units: str) -> Variable:
    array = np.array(values, float).reshape((-1, 2)[: len(dimensions)])
    return Variable(dimensions, array, {"long_name": long_name, "units": units})


def finding_variables(profiles: Sequence[Profile]) -> dict[str, Variable]:
    """The variables of the group ``findings``."""
    found = [finding for profile in profiles for finding in profile.findings]
    each = ("finding",)
    return {
        "finding_count": counts_variable((item.findings for item in profiles), "time", "finding"),
        **{
            name: text_variable(each, [getattr(item, name) for item in found], meaning)
            for name, meaning in _TEXTS.items()
        },
        "range": _numbers(
            (*each, "bound"),
            [item.range_m or (None, None) for item in found],
            "altitudes between which the signal is spoiled",
            "m",
        ),
        "significance": _numbers(
            each, [item.significance for item in found], "in standard deviations", "1"
        ),
        "effect": _numbers(
            each, [item.effect_k for item in found], "largest error of the temperature", "K"
        ),
        "flag": Variable(
            each, np.array([item.flag for item in found], np.int32), {"long_name": "bit of flags"}
        ),
        "channel_count": counts_variable((item.channels for item in found), "finding", "suspect"),
        "channels": text_variable(
            ("suspect",), [name for item in found for name in item.channels], "channel at fault"
        ),
        "flagged_count": counts_variable((item.flagged_m for item in found), "finding", "stretch"),
        "flagged": _numbers(
            ("stretch", "bound"),
            [stretch for item in found for stretch in item.flagged_m],
            "lowest and highest level of a flagged stretch",
            "m",
        ),
    }


def read_findings(group: StoredGroup) -> list[tuple[Finding, ...]]:
    """The findings of each profile."""
    columns = {
        **{name: group.texts(name) for name in _TEXTS},
        "range_m": [None if np.isnan(pair[0]) else tuple(pair) for pair in group["range"].tolist()],
        "significance": map(optional, group["significance"]),
        "effect_k": map(optional, group["effect"]),
        "flag": group["flag"].tolist(),
        "channels": in_runs(group.texts("channels"), group["channel_count"]),
        "flagged_m": in_runs(map(tuple, group["flagged"].tolist()), group["flagged_count"]),
    }
    rows = zip(*columns.values(), strict=True)
    found = (Finding(**dict(zip(columns, row, strict=True))) for row in rows)
    return in_runs(found, group["finding_count"])


def evidence_variables(profiles: Sequence[Profile]) -> dict[str, Variable]:
    """The variables of the group ``evidence``."""
    signals = [signal for profile in profiles for signal in profile.evidence]

    def joined(field: str, long_name: str, units: str) -> Variable:
        values = np.concatenate([np.zeros(0), *(getattr(item, field) for item in signals)])
        return _numbers(("slab",), values, long_name, units)

    return {
        "signal_count": counts_variable((item.evidence for item in profiles), "time", "signal"),
        "name": text_variable(
            ("signal",), [item.name for item in signals], "channel, or dataset that none names"
        ),
        "slab_count": counts_variable((item.altitude_m for item in signals), "signal", "slab"),
        "slab_altitude": joined("altitude_m", "altitude of the slab", "m"),
        "over_clear_air": joined("over_clear_air", "signal over that of clear air", "1"),
        "noise": joined("noise", "detection noise of over_clear_air", "1"),
    }


def read_evidence(group: StoredGroup) -> list[tuple[Evidence, ...]]:
    """The signals of each profile."""
    ends = np.cumsum(group["slab_count"])
    columns = (np.split(group[name], ends) for name in ("slab_altitude", "over_clear_air", "noise"))
    signals = (
        Evidence(name=name, altitude_m=altitude_m, over_clear_air=ratio, noise=noise)
        for name, altitude_m, ratio, noise in zip(group.texts("name"), *columns, strict=False)
    )
    return in_runs(signals, group["signal_count"])
