"""What is plotted and printed, against values that are known from the input."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ndacc_lidar
from ndacc_lidar.model.batch import BatchSummary, NightSummary
from ndacc_lidar.model.verification import Check, Verification
from ndacc_lidar.workflows.presenting import drawings_of
from tests.support.drifting import (
    ALTITUDE_KM,
    DAYS,
    DRIFT_K_PER_DECADE,
    NOISE_K,
    band_edges,
    drawn,
    write_drifting_tables,
)
from tests.support.products import random_product
from tests.support.series import write_table

HOSTILE = "<script>alert(1)</script> $x$ \x1b[2J"


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    return [folder / f"{name}.csv" for name in "abc"], write_drifting_tables(folder)


@pytest.fixture(scope="module")
def comparison(tables):
    return ndacc_lidar.compare(*tables[0][:2])


@pytest.fixture(scope="module")
def cooling(tmp_path_factory):
    """Ten years that cool by 1.5 K at 30 km and by 3 K at 40 km."""
    time_s = 1e9 + 86400 * np.arange(0, 3650, 15)
    values = 240 + np.outer((time_s - time_s[0]) / 3652.5 / 86400, [-1.5, -3])
    values += np.random.default_rng(1).normal(0, 0.1, values.shape)
    path = tmp_path_factory.mktemp("cooling") / "lidar.csv"
    return ndacc_lidar.average(write_table(path, time_s, [30e3, 40e3], values, 0.1))


@pytest.fixture(scope="module")
def validation(tables):
    return ndacc_lidar.validate(tables[0][1:], method="reference", mismatch_variance=0)


def estimates_in(result):
    """(row, estimate, value and uncertainty) of the printed rows that start with an altitude."""
    rows = [line for line in repr(result).splitlines() if re.match(r" *\d+\.\d ", line)]
    return np.array([re.findall(r"([+-]?[\d.]+) ± ([\d.]+)", row) for row in rows], float)


@pytest.mark.parametrize("name", [None, "bias-profile"])
def test_the_bias_is_first_minus_second_within_its_spread(comparison, tables, name):
    differences = tables[1][0] - tables[1][1]
    mean, spread = differences.mean(axis=0), differences.std(axis=0, ddof=1)
    axes = comparison.plot(name).axes[0]
    assert (mean > 1.5).all()
    np.testing.assert_allclose(drawn(axes, "Mean"), mean)
    np.testing.assert_allclose(drawn(axes, "Median"), np.median(differences, axis=0))
    np.testing.assert_allclose(axes.lines[0].get_ydata(), ALTITUDE_KM)
    bands = {band.get_label(): band_edges(band) for band in axes.collections}
    np.testing.assert_allclose(bands["Spread"], [mean - spread, mean + spread])
    error = np.ptp(bands["Standard error"], axis=0) / 2
    np.testing.assert_allclose(error, spread / np.sqrt(DAYS.size), rtol=0.25)
    assert axes.get_legend().get_title().get_text() == "a.csv minus b.csv"


def test_the_expected_spread_and_the_map_of_differences(comparison, tables):
    expected = drawn(comparison.plot().axes[1], "From the random uncertainties")
    np.testing.assert_allclose(expected, np.sqrt(2) * NOISE_K)
    cells = comparison.plot("time-height").axes[0].collections[0].get_array()
    np.testing.assert_allclose(cells, (tables[1][0] - tables[1][1]).T, atol=1e-9)


def test_the_printed_and_the_plotted_drift_are_per_decade(comparison, tables):
    differences = tables[1][0] - tables[1][1]
    slope = np.polyfit(DAYS / 3652.5, differences, 1)[0]
    bias, drift = estimates_in(comparison).transpose(1, 2, 0)
    np.testing.assert_allclose(bias[0], differences.mean(axis=0), atol=0.005)
    np.testing.assert_allclose(slope, DRIFT_K_PER_DECADE, rtol=0.3)
    np.testing.assert_allclose(drift[0], slope, rtol=0.1)
    # The error of a slope through N even points is sigma / (sqrt(N) std(t)).
    closed_form = np.sqrt(2) * NOISE_K / np.sqrt(DAYS.size) / np.std(DAYS / 3652.5)
    assert np.median(drift[1]) == pytest.approx(closed_form, rel=0.3)
    axes = comparison.plot("drift").axes[0]
    np.testing.assert_allclose(drawn(axes, "Drift"), drift[0], atol=0.005)
    for band, sigmas in zip(axes.collections, (2, 1), strict=True):
        assert band.get_label() == f"{sigmas} sigma"
        np.testing.assert_allclose(band_edges(band)[1], drift[0] + sigmas * drift[1], atol=0.02)


def test_the_printed_and_the_plotted_trend(cooling):
    trend, uncertainty = estimates_in(cooling)[:, 0].T
    np.testing.assert_allclose(trend, [-1.5, -3], atol=0.08)
    for name in (None, "trend-profile"):
        axes = cooling.plot(name).axes[0]
        np.testing.assert_allclose(axes.lines[0].get_xdata(), trend, atol=0.005)
        for band, sigmas in zip(axes.collections, (2, 1), strict=False):
            half_width = np.ptp(band_edges(band), axis=0) / 2
            np.testing.assert_allclose(half_width / sigmas, uncertainty, atol=0.005)


@pytest.mark.parametrize("name", [None, "profile"])
def test_the_band_of_a_profile_is_all_components_in_quadrature(name):
    product = random_product()
    (profile,) = product.profiles
    combined = np.linalg.norm(list(profile.temperature_budget.components.values()), axis=0)
    assert (combined > 1.01 * profile.temperature_budget.random).any()
    for result in (product, profile):
        edges = band_edges(result.plot(name).axes[0].collections[0])
        np.testing.assert_allclose(edges, profile.temperature_k + np.outer([-1, 1], combined))


def test_the_real_error_is_drawn_over_the_stated_one(validation, tables):
    variance = (tables[1][1] - tables[1][2]).var(axis=0, ddof=1) - NOISE_K**2
    marks = [
        line.get_xydata() for line in validation.plot().axes[0].lines if line.get_ls() == "None"
    ]
    points = np.concatenate(marks)
    np.testing.assert_allclose(points[points[:, 1].argsort(), 0], np.sqrt(variance) / NOISE_K)
    estimate = validation.findings[0].estimate
    np.testing.assert_allclose(estimate.to_xarray().ex_post_variance, [variance])
    np.testing.assert_allclose(drawn(estimate.plot().axes[0], "Stated"), NOISE_K)


def test_a_verification_shows_sampled_over_propagated():
    ones = np.ones(3)
    check = Check(
        name="high",
        altitude_m=np.array([3e4, 4e4, 5e4]),
        propagated_k=2 * ones,
        sampled_k=3 * ones,
        allowed_k=0.2 * ones,
    )
    verification = Verification(method="mcmc", checks=(check,), findings=(), failures=("off",))
    axes = verification.plot("ratios").axes[0]
    np.testing.assert_allclose(axes.lines[0].get_xdata(), 1.5)
    np.testing.assert_allclose(band_edges(axes.collections[0]), [0.9 * ones, 1.1 * ones])
    assert "NOT confirmed" in repr(verification)
    assert "1.500" in repr(verification)


def test_a_batch_of_any_length_prints_briefly_and_draws_its_ranges():
    days = np.arange("2000-01-01", "2003-01-01", dtype="datetime64[D]").tolist()
    done = NightSummary(night=days[0], status="done", top_altitude_m=9e4, usable_range_m=(3e4, 8e4))
    failed = [NightSummary(night=day, status="failed", reason=HOSTILE * 99) for day in days[1:]]
    batch = BatchSummary(nights=(done, *failed), processed=(), skipped=())
    assert len(repr(batch).splitlines()) < 25
    assert "1 done, 1095 failed" in repr(batch)
    assert batch.plot().axes[0].collections[0].get_segments()[0][:, 1].tolist() == [30, 80]
    assert batch.to_xarray().usable_top.sel(night="2000-01-01") == 8e4


def test_users_text_stays_text(comparison, cooling):
    product = random_product(40)
    station = product.settings.station.model_copy(update={"name": HOSTILE})
    for result in (
        replace(product, settings=product.settings.model_copy(update={"station": station})),
        replace(comparison, names=(HOSTILE, HOSTILE), notes=(HOSTILE,) * 50),
        replace(cooling, name=HOSTILE),
    ):
        text, page = repr(result), result._repr_html_()
        assert "<script>" in text and "\x1b" not in text and len(text) < 4000
        assert "&lt;script&gt;" in page and "<script>" not in page


def test_all_axis_labels_are_in_sentence_case(comparison, cooling, validation):
    for result in (comparison, cooling, validation, random_product(2)):
        for drawing in drawings_of(result):
            for axes in drawing.draw().axes:
                for label in (axes.get_xlabel(), axes.get_ylabel()):
                    assert ".csv" in label or label[:1] == label[:1].upper(), drawing.name


def test_what_would_show_nothing_is_left_out(comparison, tables):
    names = {drawing.name for drawing in drawings_of(comparison)}
    assert names.isdisjoint({"positions", "local-time"})
    assert len(comparison.plot().axes) == 2  # all levels have the same number of pairs
    one_night = ndacc_lidar.average(tables[0][0], until="2010-01-10")
    with pytest.raises(ndacc_lidar.SettingsError, match=r"no figure 'trend'; use any of mean$"):
        one_night.plot("trend")


def test_a_figure_shows_in_a_notebook_without_pyplot(comparison):
    assert comparison.plot("bias-profile")._repr_png_().startswith(b"\x89PNG")


def test_the_parts_of_a_profile_print_briefly_too():
    (profile,) = random_product().profiles
    budget = profile.temperature_budget
    (row,) = (line.split() for line in repr(budget).splitlines() if "detection" in line)
    assert float(row[-1]) == pytest.approx(budget.random.max(), rel=0.01)
    assert len(repr(budget) + repr(profile.channels)) < 2000
