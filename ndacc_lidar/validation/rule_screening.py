"""Removing values and profiles by a user's rules, and counting what each rule removed."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ndacc_lidar.model.arrays import Booleans
from ndacc_lidar.model.settings.rules import Limit, Rules
from ndacc_lidar.statistics.sounding import Sounding


def screen(
    sounding: Sounding, rules: Rules, data_set: int, removed: Counter[str]
) -> Sounding | None:
    """What the rules leave of a profile of the given data set, counted from 1.

    Limits that remove whole profiles come first, then those that remove values, then the demands
    on what is left. Each loss is added to ``removed`` under the first rule that it breaks.
    """
    kept = sounding.usable
    numbered = sorted(enumerate(rules.limits, 1), key=lambda item: item[1].removes != "profile")
    for number, limit in numbered:
        if limit.data_set not in (None, data_set):
            continue
        broken = kept & _breaks(sounding, limit)
        rule = f"limit {number} of the rules file ({limit.removes}s)"
        removed[rule] += int(broken.sum() if limit.removes == "value" else broken.any())
        if limit.removes == "profile" and broken.any():
            return None
        kept = kept & ~broken
    if rules.remove_flagged and sounding.flags is not None:
        removed["flagged by the retrieval (values)"] += int(np.sum(kept & (sounding.flags != 0)))
        kept = kept & (sounding.flags == 0)
    if kept.sum() < rules.min_levels:
        removed[f"fewer levels than {rules.min_levels} (profiles)"] += 1
        return None
    if np.ptp(sounding.heights_m[kept]) < rules.min_span_km * 1e3:
        removed[f"span below {rules.min_span_km:g} km (profiles)"] += 1
        return None
    return replace(sounding, values=np.where(kept, sounding.values, np.nan))


def _breaks(sounding: Sounding, limit: Limit) -> Booleans:
    values = sounding.values
    parts = [part for part in (sounding.random, sounding.systematic) if part is not None]
    uncertainty = np.sqrt(sum((np.nan_to_num(part) ** 2 for part in parts), np.zeros(values.size)))
    broken = np.zeros(values.size, dtype=bool)
    if limit.min_value is not None:
        broken |= values < limit.min_value
    if limit.max_value is not None:
        broken |= values > limit.max_value
    if limit.max_uncertainty is not None:
        broken |= uncertainty > limit.max_uncertainty
    if limit.max_uncertainty_percent is not None:
        broken |= uncertainty > limit.max_uncertainty_percent / 100 * np.abs(values)
    if limit.range_km is not None:
        height_km = sounding.heights_m / 1e3
        broken &= (height_km >= limit.range_km[0]) & (height_km < limit.range_km[1])
    return broken
