from collections import Counter

import numpy as np
import pytest

from ndacc_lidar.formats.rules_file import read_rules
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.statistics.sounding import Sounding
from ndacc_lidar.validation.rule_screening import screen

SOUNDING = Sounding(
    values=np.array([200, 220, 240, 260, 400.0]),
    altitude_m=np.array([20e3, 30e3, 40e3, 50e3, 60e3]),
    random=np.array([0.3, 0.3, 3, 3, 30]),
    systematic=np.array([4, 0.4, 0.4, 4, 0.4]),
    flags=np.array([2, 0, 0, 0, 1]),
)


@pytest.mark.parametrize(
    ("tables", "left", "counts"),
    [
        ({"limit": [{"min_value": 220, "max_value": 260}]}, [1, 2, 3], [2]),
        ({"limit": [{"max_uncertainty": 4.5}]}, [0, 1, 2], [2]),
        ({"limit": [{"max_uncertainty_percent": 2}]}, [1, 2, 3], [2]),
        ({"limit": [{"max_value": 0, "range_km": [30, 50]}]}, [0, 3, 4], [2]),
        ({"limit": [{"max_value": 0, "data_set": 2}]}, [0, 1, 2, 3, 4], []),
        ({"limit": [{"max_value": 300}, {"max_value": 250}]}, [0, 1, 2], [1, 1]),
        ({"limit": [{"max_value": 300}, {"max_value": 300, "removes": "profile"}]}, None, [1]),
        ({"limit": [{"max_value": 300}], "min_levels": 5}, None, [1, 1]),
        ({"limit": [{"max_value": 300}], "min_span_km": 31}, None, [1, 1]),
        ({"remove_flagged": True, "min_span_km": 20, "min_levels": 3}, [1, 2, 3], [2]),
    ],
)
def test_rules_remove_and_count(tables, left, counts):
    removed = Counter()
    result = screen(SOUNDING, Rules.model_validate(tables), 1, removed)
    assert (result and np.flatnonzero(result.usable).tolist()) == left
    assert list(removed.values()) == counts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min_level = 3", "nearest known key is 'min_levels'"),
        ("[[limit]]\nrange_km = [1, 2]", r"limit\[1\]: give min_value"),
        ("[[limit]]\nmin_value = 3\nmax_value = 2", "swap them"),
        ("min_levels =", "not valid TOML"),
        ("# nothing", "holds no rules"),
    ],
)
def test_faulty_rules_file(tmp_path, text, message):
    (tmp_path / "rules.toml").write_text(text)
    with pytest.raises(SettingsError, match=message):
        read_rules(tmp_path / "rules.toml")
