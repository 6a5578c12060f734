"""A calibration in words, for the terminal and the report."""

from ndacc_lidar.model.calibration import DEAD_TIME, Calibration, FittedValue, Stretch


def summary_table(calibration: Calibration) -> tuple[list[str], list[list[str]]]:
    """The header and a row for each value."""
    rows = [
        [
            item.fitted.channel,
            item.fitted.parameter,
            "" if item.fitted.stated is None else f"{item.fitted.stated:g}",
            fitted_text(item.fitted),
            item.fitted.verdict,
            item.fitted.method if fitted_text(item.fitted) else "",
            _nights(item, calibration),
        ]
        for item in calibration.stretches
    ]
    header = ["channel", "parameter", "stated", "fitted", "verdict", "method", "nights"]
    width = len(header) if len(calibration.nights) > 1 else -1
    return header[:width], [row[:width] for row in rows]


def fitted_text(fit: FittedValue) -> str:
    """The value and its uncertainty; nothing for a fit that says little more than was assumed."""
    if fit.value is None or fit.uncertainty is None or fit.verdict == "undetermined":
        return ""
    decimals = max(fit.decimals, 0)
    text = f"{fit.value:z.{decimals}f} ± {fit.uncertainty:.{decimals}f}"
    return f"{text}, {fit.basis}" if fit.parameter == DEAD_TIME else text


def remarks(calibration: Calibration) -> list[str]:
    """What the table leaves unsaid. The last line tells whether the station file changes."""
    lines = [
        f"{item.fitted.channel}, {item.fitted.parameter}: {item.fitted.remarks}"
        for item in calibration.stretches
        if item.fitted.remarks and item.fitted.verdict != "reference"
    ]
    lines += [
        f"{item.fitted.channel}, {item.fitted.parameter}: It steps after the night of "
        f"{item.nights[-1]}. A [[period]] until {item.stop} is proposed; check it against the log."
        for item in calibration.stretches
        if item.stop
    ]
    if calibration.common_offset_uncertainty_m is not None:
        lines.append(
            "The channels' range offsets differ, but nothing tells which channel is right. The "
            f"budget gets {calibration.common_offset_uncertainty_m:g} m for that, as "
            "uncertainty.range_offset_m; a hard target or a sonde can settle it."
        )
    changed = any(item.fitted.verdict == "measured" for item in calibration.stretches)
    lines.append("Only measured values are changed." if changed else "No value is changed.")
    return list(dict.fromkeys(lines))


def _nights(stretch: Stretch, calibration: Calibration) -> str:
    """With their dates only where the parameter has several values."""
    key = stretch.fitted.channel, stretch.fitted.parameter
    alike = sum((x.fitted.channel, x.fitted.parameter) == key for x in calibration.stretches)
    count = len(stretch.nights)
    return f"{count}, from {stretch.nights[0]}" if alike > 1 else f"{count}"
