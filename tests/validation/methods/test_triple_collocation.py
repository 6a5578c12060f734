import numpy as np
import pytest

from ndacc_lidar.validation.methods import Flag, Verdict, triple_collocation
from tests.support.outside import peer
from tests.support.planted import CALIBRATION, NATURAL, Trials, covered


def test_equals_pytesmo():
    metrics = peer("pytesmo.metrics")
    random = np.random.default_rng(2)
    air = random.normal(230, 4, 1000)
    values = [c * (air + random.normal(0, u, 1000)) for c, u in ((1, 1), (1.2, 1.5), (0.9, 0.8))]
    result = triple_collocation(values)
    _, error, inverse_factor = metrics.tcol_metrics(*values)
    assert result.ex_post[:, 0] == pytest.approx(error, rel=1e-10)
    assert 1 / result.calibration.value[:, 0] == pytest.approx(inverse_factor, rel=1e-10)

    resampled = [
        metrics.tcol_metrics(*np.array(values)[:, random.integers(1000, size=1000)])[1] ** 2
        for _ in range(1000)
    ]
    assert result.ex_post_variance_uncertainty[:, 0] == pytest.approx(np.std(resampled, 0), rel=0.1)


def test_calibration_factors_and_natural_variance_have_68_percent_coverage():
    result = Trials(200, 2000).triple_collocation()
    factor, natural = result.calibration, result.natural_variance
    coverage = covered(factor.value[1:], factor.uncertainty[1:], CALIBRATION[1:, None])
    assert coverage == pytest.approx(0.68, abs=0.04)
    assert covered(natural.value, natural.uncertainty, NATURAL**2) == pytest.approx(0.68, abs=0.04)


def test_data_sets_with_no_common_signal_are_not_judged():
    result = triple_collocation(np.random.default_rng(0).normal(size=(3, 500, 30)), [5, 5, 5])
    assert (result.flags & Flag.ILL_CONDITIONED).all()
    assert (result.verdict == Verdict.UNDECIDABLE).all()
