"""Reckoned margins, against where matplotlib finds that it has drawn."""

from dataclasses import replace
from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ndacc_lidar.report.budget import profile_budget_figure
from ndacc_lidar.report.margins import fix_margins
from ndacc_lidar.report.night.profile_figures import signal_figure, temperature_figure
from ndacc_lidar.report.night.time_height import screening_figure, series_figure
from ndacc_lidar.workflows.night import open_night
from tests.support.nights import profile_for, settings_for
from tests.support.outside import SAMPLE
from tests.support.products import random_product


def assert_nothing_is_cut_or_covered(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    fix_margins(figure)
    figure.draw(renderer)
    boxes = [item.get_tightbbox(renderer) for item in (*figure.axes, *figure.legends)]
    assert all(figure.bbox.count_contains(box.padded(-0.5).corners()) == 4 for box in boxes)
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


@pytest.fixture(scope="module")
def profile():
    return profile_for(settings_for("low", "high"))


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("draw", [profile_budget_figure, signal_figure])
def test_one_row_of_panels_or_two(profile, draw, count):
    assert_nothing_is_cut_or_covered(draw(replace(profile, channels=profile.channels[:1] * count)))


def test_panels_of_unequal_width(profile):
    assert_nothing_is_cut_or_covered(temperature_figure([("Lidar", profile)]))


def test_pictures_with_colour_bars():
    assert_nothing_is_cut_or_covered(series_figure(random_product(3)))
    night = open_night(SAMPLE / "station.toml", SAMPLE / "raw")
    names = [channel.name for channel in night.settings.channels]
    assert_nothing_is_cut_or_covered(screening_figure(night.verdict, names))
