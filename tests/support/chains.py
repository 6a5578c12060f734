"""Station files that between them use every step of the chain in every order."""

from tests.support.nights import settings_for

SIGNAL = {"signal_smoothing": {"filter": "hann", "points_by_altitude": [[15, 5], [60, 15]]}}
TEMPERATURE = {"temperature_smoothing": {"filter": "savitzky-golay", "points": 9}}
SMOOTHINGS = {
    "none": {},
    "signal": SIGNAL,
    "temperature": TEMPERATURE,
    "both": SIGNAL | TEMPERATURE,
}
STAGES = ("raw", "counts", "density", "temperature")
TARGET = {"filter": "blackman", "noise_target_k": 0.4, "max_resolution_m": 4000}
FOLLOWING = {"filter": "hann", "noise_k_per_km": 0.3, "max_resolution_m": 5000}


def chain_settings(
    on,
    smoothing,
    *,
    weights="linear",
    smoothed_first=False,
    raman=None,
    low=None,
    high=None,
    **changes,
):
    """Three channels with given tie-ons, on 600 m layers."""
    linear = {"background": {"model": "linear"}}
    return settings_for(
        "raman",
        "low",
        "high",
        on=on,
        weights=weights,
        retrieval={"bin_width_m": 600, "smooth_before_logarithm": smoothed_first},
        raman={"tie_on": {"altitude_km": 36, "temperature_k": 240}} | smoothing | (raman or {}),
        low={"tie_on": {"altitude_km": 55, "temperature_k": 260}} | smoothing | (low or {}),
        high={"tie_on": {"altitude_km": 80, "temperature_k": 200}}
        | linear
        | smoothing
        | (high or {}),
        **changes,
    )


#: Arguments of ``chain_settings``, by name.
CHAINS = {
    f"{stage}-{name}": {"on": stage, "smoothing": smoothing}
    for stage in STAGES
    for name, smoothing in SMOOTHINGS.items()
} | {
    "tie-on-from-channels": {
        "on": "temperature",
        "smoothing": SMOOTHINGS["both"],
        "raman": {"tie_on": {"altitude_km": 36, "channel": "low"}},
        "low": {"tie_on": {"altitude_km": 55, "channel": "high"}},
    },
    "tie-on-from-merged-pair": {
        "on": ["temperature", "raw"],
        "smoothing": SMOOTHINGS["both"],
        "raman": {"tie_on": {"altitude_km": 38, "channel": "low"}},
    },
    "shared-paralysable-counter": {
        "on": ["counts", "temperature"],
        "smoothing": {"counter": "A", "dead_time_model": "paralysable"},
    },
    "offsets-and-noise-targets": {
        "on": ["density", "raw"],
        "smoothing": {"signal_smoothing": TARGET, "temperature_smoothing": TARGET},
        "raman": {"range_offset_m": -100, "background": {"model": "quadratic"}},
        "low": {"range_offset_m": 100, "background": {"model": "exponential", "scale_km": 200}},
    },
    "noise-weights": {"on": ["raw", "temperature"], "smoothing": SIGNAL, "weights": "noise"},
    "smoothed-first-on-counts": {
        "on": ["raw", "counts"],
        "smoothing": {"signal_smoothing": FOLLOWING},
        "weights": "noise",
        "smoothed_first": True,
        "low": {"range_offset_m": 100},
    },
    "smoothed-first-on-density": {
        "on": ["density", "temperature"],
        "smoothing": SMOOTHINGS["both"],
        "smoothed_first": True,
    },
}
