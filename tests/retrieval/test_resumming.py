"""An exposure redone in memory, against summing the records again."""

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.retrieval.resumming import resummed
from tests.support.faults import night_with
from tests.support.nights import exposure_of


@pytest.mark.parametrize("model", ["non-paralysable", "paralysable"])
def test_other_settings_give_what_the_records_would(model):
    night = night_with()
    changed = {"dead_time_ns": 12, "dead_time_model": model, "bottom_km": 30, "range_offset_m": 90}
    other = night_with(high=changed).settings
    redone = resummed(other, exposure_of(night.settings, night.records())).channels["high"]
    direct = exposure_of(other, night.records()).channels["high"]
    np.testing.assert_allclose(redone.counts, direct.counts, rtol=1e-4)
    np.testing.assert_allclose(redone.variance, direct.variance, rtol=1e-3)
    assert redone.shots == direct.shots
    assert redone.variance_ratio == pytest.approx(1, abs=0.25)


def test_a_dead_time_that_the_rates_rule_out_is_refused():
    night = night_with()
    slow = night_with(high={"dead_time_ns": 900}).settings
    with pytest.raises(DataError, match="beyond what a dead time of 900 ns allows"):
        resummed(slow, exposure_of(night.settings, night.records()))
