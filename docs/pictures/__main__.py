"""Draw every picture of the manual from simulated data: ``python -m docs.pictures [GROUP...]``."""

import io
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
from PIL import Image

import ndacc_lidar
from ndacc_lidar.model.components import COMPONENTS
from ndacc_lidar.report import style
from ndacc_lidar.report.average.figures import trend_figure
from ndacc_lidar.report.budget import profile_budget_figure
from ndacc_lidar.report.calibration import fits_figure, nights_figure
from ndacc_lidar.report.comparison.profiles import bias_figure
from ndacc_lidar.report.night.evidence import evidence_figure
from ndacc_lidar.report.night.profile_figures import signal_figure
from tests.support.faults import in_channel, night_with
from tests.support.outside import SAMPLE

#: Smaller components would crowd the README's legend.
SMALLEST_SHOWN_K = 0.08


def truth_at(profile, folder):
    altitude_m, _, temperature_k = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1).T
    return np.interp(profile.altitude_m, altitude_m, temperature_k)


def profile_with_budget(profile, truth_k):
    figure, (left, right) = style.panels(2, height=4.8)
    km, budget, kelvin = profile.altitude_m / 1e3, profile.temperature_budget, profile.temperature_k
    band = (kelvin - budget.combined, kelvin + budget.combined)
    left.fill_betweenx(km, *band, color=style.SKY, alpha=0.5, lw=0, label="Combined uncertainty")
    left.plot(kelvin, km, color=style.BLUE, label="Retrieved")
    left.plot(truth_k, km, color=style.BLACK, linewidth=0.7, label="Truth")
    left.set(xlabel="Temperature (K)", ylabel="Altitude (km)")
    right.plot(budget.combined, km, label="Combined", **style.component_line("combined"))
    for name, values in budget.components.items():
        if values.max() > SMALLEST_SHOWN_K:
            text = COMPONENTS[name].description
            label = text[0].upper() + text[1:]
            right.plot(values, km, label=label, **style.component_line(name))
    right.set(xscale="log", xlim=(0.01, 30), xlabel="Standard uncertainty (K)")
    right.xaxis.set_major_formatter("{x:g}")
    figure.legend(*left.get_legend_handles_labels(), frameon=False, loc="outside right upper")
    figure.legend(*right.get_legend_handles_labels(), frameon=False, loc="outside right lower")
    return figure


def errors_before_and_after(profiles, folder):
    figure, grid = style.panels(2, height=4.0)
    for axes, (title, profile) in zip(grid, profiles.items(), strict=True):
        km, combined = profile.altitude_m / 1e3, profile.temperature_budget.combined
        shade = {"color": style.SKY, "alpha": 0.5, "lw": 0}
        axes.fill_betweenx(km, -combined, combined, label="Combined uncertainty", **shade)
        error = profile.temperature_k - truth_at(profile, folder)
        axes.plot(error, km, color=style.BLUE, label="Error")
        axes.set(title=title, xlabel="Retrieved minus truth (K)", xlim=(-5, 11), ylim=(25, 65))
    grid[0].set_ylabel("Altitude (km)")
    grid[1].legend(frameon=False)
    return figure


def tutorial(folder):
    """The steps of tutorial.md."""
    example, later, station = folder / "example", folder / "later", folder / "example/station.toml"
    ndacc_lidar.simulate(None, example)
    [profile] = ndacc_lidar.process(station, example / "raw").profiles
    yield "signal", signal_figure(profile)
    yield "profile", profile_with_budget(profile, truth_at(profile, example))
    yield "budget", profile_budget_figure(profile)

    tables = ndacc_lidar.read_settings(station).to_tables()
    tables["simulation"]["channel"]["high"]["dead_time_ns"] = 7
    ndacc_lidar.simulate(ndacc_lidar.Settings.from_tables(tables, folder=example), later)
    [before] = ndacc_lidar.process(station, later / "raw").profiles
    yield "evidence", evidence_figure(before)

    calibrated = folder / "calibration/station.toml"
    ndacc_lidar.calibrate(station, later / "raw", output=calibrated.parent)
    [after] = ndacc_lidar.process(calibrated, later / "raw").profiles
    profiles = {"With the old dead time": before, "After calibrating": after}
    yield "mended", errors_before_and_after(profiles, later)

    windows = ndacc_lidar.process(calibrated, later / "raw", window="12min")
    paths = ndacc_lidar.write_product(windows, folder / "windows", formats="netcdf")
    yield "visitor", bias_figure(ndacc_lidar.compare(paths, example / "visitor.csv"))


def series(folder):
    """The nine years of sample_data/series."""
    lidar = SAMPLE / "series/lidar.csv"
    yield "compare", bias_figure(ndacc_lidar.compare(lidar, SAMPLE / "series/mls"))
    yield "average", trend_figure(ndacc_lidar.average(lidar, by="year"))


def calibrate(folder):
    """Counters of 12 ns that are stated as 4; then one that is exchanged between nights."""
    night = night_with(
        {"faults": {"dead_time_ns": 12}}, in_channel("high", range_offset_m=-300), seed=1
    )
    fits = ndacc_lidar.calibrate(night.settings, night.records()).nights[date(2021, 3, 10)]
    yield "calibrate-fits", fits_figure(fits.curves)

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
    yield "calibrate-nights", nights_figure(ndacc_lidar.calibrate(nights[0].settings, records))


def save(figure, name):
    """Beside this script, labelled as simulated, and with a palette to keep the file small."""
    figure.suptitle("Simulated data", fontsize=9, x=0.01, ha="left", color=style.GREY)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=100)
    image = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


GROUPS = {group.__name__: group for group in (tutorial, series, calibrate)}

if __name__ == "__main__":
    for group in sys.argv[1:] or GROUPS:
        with tempfile.TemporaryDirectory() as scratch:
            for name, figure in GROUPS[group](Path(scratch)):
                save(figure, name)
