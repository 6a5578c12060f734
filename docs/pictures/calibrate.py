"""Draw the pictures of docs/calibrate.md from simulated nights.

Run it from the project's root: ``python -m docs.pictures.calibrate``.
"""

from datetime import date
from pathlib import Path

from matplotlib.figure import Figure

from ndacc_lidar import calibrate
from ndacc_lidar.report.calibration import fits_figure, nights_figure
from tests.support.faults import in_channel, night_with


def save(figure: Figure, name: str) -> None:
    """Beside this script, and labelled as simulated."""
    figure.suptitle("Simulated", fontsize=9, x=0.01, ha="left")
    figure.savefig(Path(__file__).with_name(name), dpi=72, metadata={"Software": None})


def main() -> None:
    """Counters of 12 ns that are stated as 4; then one that is exchanged between nights."""
    night = night_with(
        {"faults": {"dead_time_ns": 12}}, in_channel("high", range_offset_m=-300), seed=1
    )
    fits = calibrate(night.settings, night.records()).nights[date(2021, 3, 10)]
    save(fits_figure(fits.curves), "calibrate-fits.png")

    nights = [
        night_with(
            in_channel("high", dead_time_ns=5 if day < 18 else 7),
            channels=("low", "high"),
            seed=day,
            simulation={"start": f"2021-03-{day}T21:00:00Z"},
        )
        for day in range(10, 26, 2)
    ]
    records = (record for night in nights for record in night.records())
    figure = nights_figure(calibrate(nights[0].settings, records))
    assert figure is not None
    save(figure, "calibrate-nights.png")


if __name__ == "__main__":
    main()
