"""What a product's files are called, and its warnings in words for the archive formats."""

import re

from ndacc_lidar.formats.transliteration import to_ascii
from ndacc_lidar.model.findings import LevelFlag, stretches, stretches_text
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile

SIMULATED = "SIMULATED DATA, not a measurement."

_FLAG_MEANINGS = {
    LevelFlag.TIE_ON_DOMINATED: "Temperature depends mostly on the tie-on",
    LevelFlag.AEROSOL_OR_CLOUD_LIKELY: "Aerosol or cloud is likely",
    LevelFlag.COUNTER: "The counter is in doubt",
    LevelFlag.BACKGROUND: "The background is in doubt",
    LevelFlag.CHANNELS_DISAGREE: "Channels disagree",
    LevelFlag.IMPOSSIBLE_SHAPE: "The signal has a shape that air cannot have",
}


def file_stem(product: Product) -> str:
    """Station, start, stop and half, in characters that every file system and shell takes."""
    words = re.findall(r"[a-z0-9]+", to_ascii(product.settings.station.name).lower())
    station = "-".join(words)[:60].rstrip("-") or "station"
    start = min(profile.start for profile in product.profiles)
    stop = max(profile.stop for profile in product.profiles)
    half = f"_{product.half}" if product.half else ""
    return f"{station}_{start:%Y%m%dT%H%M%SZ}_{stop:%Y%m%dT%H%M%SZ}{half}"


def product_cautions(product: Product) -> list[str]:
    """Sentences that say when a product is not a whole, real measurement."""
    cautions = [SIMULATED] if product.simulated else []
    if product.half:
        cautions.append(f"Made from the {product.half} records only, for validation.")
    return cautions


def profile_cautions(profile: Profile) -> list[str]:
    """Sentences that give the flagged levels and the retrieval's notes."""
    cautions = []
    for flag, meaning in _FLAG_MEANINGS.items():
        if flagged := stretches(profile.altitude_m, profile.flags & flag != 0):
            cautions.append(f"{meaning} at {stretches_text(flagged)}.")
    return cautions + [f"{note.rstrip('.')}." for note in profile.notes]
