from datetime import UTC, datetime

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import MOST_BINS, Dataset, Record

START, STOP = datetime(2024, 3, 21, 22, 30), datetime(2024, 3, 21, 22, 31)


def test_lists_and_numpy_scalars_are_taken():
    dataset = Dataset(counts=[3, 2, 1], shots=np.float64(600), bin_duration_s=np.float32(50e-9))
    assert dataset.counts.tolist() == [3, 2, 1]
    assert (type(dataset.shots), dataset.shots) == (int, 600)


def test_only_photon_counts_must_not_be_negative():
    assert Dataset(counts=np.array([-0.5, 2]), shots=1, photon_counting=False).counts[0] == -0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"counts": np.ones((2, 3))}, r"shape \(2, 3\)"),
        ({"counts": []}, "one row of 1 to"),
        ({"counts": np.broadcast_to(1, MOST_BINS + 1)}, "1,000,000"),
        ({"counts": ["3"]}, "one row"),
        ({"counts": [[1], [1, 2]]}, "not a row of numbers"),
        ({"counts": [1, -2]}, "-2 in bin 1"),
        ({"counts": [np.nan, 1]}, "nan in bin 0"),
        ({"counts": [1, np.inf]}, "inf in bin 1"),
        ({"counts": np.ma.masked_equal([1, 2], 2)}, "masked"),
        *(({"shots": shots}, "whole number") for shots in (-1, 1.5, "600", None, True, np.nan)),
        *(({"bin_duration_s": value}, "give seconds") for value in (0, 7.5, 50, np.nan)),
        ({"wavelength_nm": 355e-9}, "give nanometres"),
    ],
)
def test_a_dataset_refuses_nonsense(change, message):
    with pytest.raises(DataError, match=message):
        Dataset(**{"counts": [3, 2, 1], "shots": 600} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": ""}, "give it a name"),
        ({"start": "2024-03-21"}, "first: start and stop must be datetime"),
        ({"start": START.timestamp()}, "must be datetime"),
        ({"start": datetime(24, 3, 21)}, "check the year"),
        ({"start": START.replace(tzinfo=UTC)}, "only one of start and stop"),
        ({"start": STOP, "stop": START}, "before it starts"),
        ({"datasets": {"BC0": np.ones(3)}}, "must map names to datasets"),
        ({"datasets": [Dataset(counts=[1], shots=1)]}, "must map names to datasets"),
        ({"zenith_deg": np.nan}, "zenith_deg is nan"),
        ({"latitude_deg": "19.5"}, "latitude_deg"),
    ],
)
def test_a_record_refuses_nonsense(change, message):
    with pytest.raises(DataError, match=message):
        Record(**{"source": "first", "start": START, "stop": STOP, "datasets": {}} | change)
