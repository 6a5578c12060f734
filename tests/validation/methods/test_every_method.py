"""What all nine methods promise, on simulated data with planted errors."""

import numpy as np
import pytest

from ndacc_lidar.validation import methods
from ndacc_lidar.validation.methods import Flag, Verdict
from tests.support.planted import METHODS, Trials, covered, planted_variance

every_method = pytest.mark.parametrize("method", METHODS)
WRONG = [Verdict.TOO_SMALL, Verdict.TOO_LARGE]


def check_calibration(method, trials):
    """With 2,000 trials the coverage has a standard error of 1 %, so +-4 % is a real limit."""
    result = getattr(trials, method)()
    truth = planted_variance(method, result)
    assert result.ex_post_variance.mean(axis=1) == pytest.approx(truth[:, 0], rel=0.03)
    coverage = covered(result.ex_post_variance, result.ex_post_variance_uncertainty, truth)
    assert coverage == pytest.approx(0.68, abs=0.04)
    assert np.isin(result.verdict, WRONG).mean() < 0.07


def rows_for(method):
    # An extrapolation rests on its nearest few percent of rows.
    return 1000 if method == "structure_function" else 300


@every_method
def test_recovers_planted_errors_with_68_percent_coverage(method):
    check_calibration(method, Trials(rows_for(method), 2000, gaps=0.05))


@pytest.mark.parametrize("method", ["self_collocation", "fioletov", "von_clarmann"])
def test_blocks_keep_the_coverage_when_neighbours_are_copies(method):
    check_calibration(method, Trials(300, 2000, repeats=2))


@every_method
def test_copies_in_a_block_do_not_shrink_the_error_bar(method):
    single, copied = (getattr(Trials(300, 60, repeats=n), method)() for n in (1, 4))
    ratio = copied.ex_post_variance_uncertainty / single.ex_post_variance_uncertainty
    assert np.median(ratio) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("method", ["self_collocation", "reference", "fioletov"])
def test_analytic_error_bars_allow_for_unequal_precision(method):
    check_calibration(method, Trials(400, 2000, unequal=True))


@every_method
@pytest.mark.parametrize(
    ("stated", "verdict"), [(1.5, Verdict.TOO_LARGE), (0.5, Verdict.TOO_SMALL)]
)
def test_noise_misstated_by_half_is_caught(method, stated, verdict):
    result = getattr(Trials(3000, 20, stated=stated), method)()
    assert (result.verdict[0] == verdict).all()


@every_method
def test_right_noise_is_consistent_given_enough_rows_and_else_undecidable(method):
    assert (getattr(Trials(4000, 40), method)().verdict[0] == Verdict.CONSISTENT).mean() > 0.85
    assert (getattr(Trials(12, 200), method)().verdict[0] == Verdict.UNDECIDABLE).mean() > 0.85


@every_method
def test_no_value_is_missing_without_a_flag(method):
    result = getattr(Trials(8, 300, gaps=0.6), method)()
    assert np.isnan(result.ex_post).any()
    missing = np.isnan(result.ex_post) | np.isnan(result.ex_post_variance_uncertainty)
    assert (result.flags[missing] != 0).all()
    negative = (result.flags & Flag.NEGATIVE_VARIANCE) != 0
    assert np.array_equal(negative, result.ex_post_variance < 0)


@every_method
@pytest.mark.parametrize(("rows", "gaps"), [(1, 0), (20, 1)])
def test_one_row_or_none_decides_nothing(method, rows, gaps):
    result = getattr(Trials(rows, 3, gaps=gaps), method)()
    assert (result.verdict == Verdict.UNDECIDABLE).all()
    assert (result.flags & (Flag.TOO_FEW | Flag.ILL_CONDITIONED)).all()


@pytest.mark.parametrize("unit", [1e-7, 1e18])
@pytest.mark.parametrize(
    ("method", "datasets", "options"),
    [
        (methods.structure_function, 2, {"lag_s": np.arange(200)}),
        (methods.differential, 1, {}),
        (methods.triple_collocation, 3, {}),
        (methods.von_clarmann, 3, {}),
        (methods.three_cornered_hat, 3, {"distance_m": np.arange(200), "altitude_m": range(6)}),
    ],
)
def test_the_unit_does_not_matter(method, datasets, options, unit):
    random = np.random.default_rng(0)
    stated = random.uniform(0.5, 2, (datasets, 200, 6))
    values = 230 + random.normal(size=(200, 6)) + random.normal(scale=stated)
    plain, scaled = (method(values * k, stated * k, **options) for k in (1, unit))
    for name in ("ex_post_variance", "ex_post_variance_uncertainty"):
        assert getattr(scaled, name) / unit**2 == pytest.approx(getattr(plain, name), rel=1e-6)
    assert np.array_equal(scaled.verdict, plain.verdict)
