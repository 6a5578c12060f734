"""Whether the night's signal reached the clean air in which ``[aerosol]`` scales its ratio."""

from collections.abc import Iterator

from ndacc_lidar.model.findings import Finding, LevelFlag
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings


def unreached_reference(settings: Settings, profile: Profile) -> Iterator[Finding]:
    """The profile is made all the same, and the levels that particles may spoil are flagged."""
    if not (options := settings.aerosol):
        return
    ratio, clean_m = profile.backscatter_ratio, 1e3 * options.reference_km[0]
    if ratio and ratio.reference_m[0] >= clean_m - profile.resolution_fwhm_m.min() / 2:
        return
    outcome = "so particles are not corrected for"
    if ratio:
        outcome = f"so the air from {ratio.reference_m[0] / 1e3:.1f} km up was taken as clean"
    below = profile.altitude_m[profile.altitude_m < clean_m].tolist()
    yield Finding(
        kind="aerosol reference",
        seen=f"the signals fade before they cover aerosol.reference_km, {outcome}",
        remedy="lower aerosol.reference_km if the air there is clean, or sum more records",
        channels=(options.elastic, options.raman),
        flag=LevelFlag.AEROSOL_OR_CLOUD_LIKELY.value,
        flagged_m=((below[0], below[-1]),) if below else (),
    )
