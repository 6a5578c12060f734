"""Keeping a draft's bottoms above, and its top below, the faults that a trial found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.drafting.echo import Echo
from ndacc_lidar.drafting.plan import ChannelEnd
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings

#: Faults that leave the signal sound above them. A tilt or a wrong background does not, and
#: moving a limit would only hide it.
_UNDERFOOT = frozenset(
    kind.name
    for kind in (
        kinds.OPENING,
        kinds.GAIN_STEP,
        kinds.GAIN_RECOVERY,
        kinds.RIPPLE,
        kinds.LAPSE_RATE,
        kinds.DEAD_TIME,
        kinds.SATURATION,
        kinds.PARTICLES,
        kinds.PASSING_CLOUD,
    )
)
_MARGIN_KM = 1.0
#: Faults of gates, counters and the stratosphere end below this.
_HIGHEST_FLOOR_KM = 60
#: Particles come and go, and each night flags its own. A bottom that would cost every night more
#: than this share of its profile, as above the aerosol of a weak lidar, is too high a price.
_MOST_LOST_TO_PARTICLES = 0.25


@dataclass(frozen=True)
class Clearance:
    """How low each dataset may start, and how high the profile may reach."""

    floors: Mapping[str, ChannelEnd] = field(default_factory=dict)
    ceiling: ChannelEnd | None = None

    def beyond(self, profile: Profile, settings: Settings, echoes: Sequence[Echo]) -> "Clearance":
        """These limits, moved past what was found in a profile made under ``settings``."""
        floors, ceiling = dict(self.floors), self.ceiling
        datasets = {channel.name: channel.dataset for channel in settings.channels}
        for finding in profile.findings:
            if finding.range_m is None or not finding.flagged_m:
                continue
            bottom_km, top_km = (end_m / 1e3 for end_m in finding.range_m)
            seen = f"{finding.kind} was found"
            if finding.kind == kinds.NOCTILUCENT_CLOUD.name:
                reason = f"{seen} from {bottom_km:.0f} km; without it, remove highest_km."
                below = ChannelEnd(math.floor(bottom_km - _MARGIN_KM), reason)
                ceiling = min(below, ceiling or below)
            elif finding.kind in _UNDERFOOT and top_km < _highest_floor_km(finding.kind, profile):
                above = ChannelEnd(math.ceil(top_km + _MARGIN_KM), f"{seen} up to {top_km:.0f} km.")
                if finding.flagged_m[0][0] > 1e3 * above.altitude_km:
                    # Only its fringe matters, and that bottom would cost levels but spare none.
                    continue
                named = [datasets[name] for name in finding.channels if name in datasets]
                for dataset in named or [echo.channel.dataset for echo in echoes]:
                    floors[dataset] = max(above, floors.get(dataset, above))
        return Clearance(floors, ceiling)


def _highest_floor_km(kind: str, profile: Profile) -> float:
    if kind not in (kinds.PARTICLES.name, kinds.PASSING_CLOUD.name):
        return _HIGHEST_FLOOR_KM
    bottom_km, top_km = profile.altitude_m[[0, -1]] / 1e3
    return float(bottom_km + _MOST_LOST_TO_PARTICLES * (top_km - bottom_km))
