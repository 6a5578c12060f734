"""How often the proxy reader objects to sound series, and misses a fill.

python -m tests.studies.proxy_outliers
"""

import logging
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

from ndacc_lidar.formats.proxy_table import read_proxies
from ndacc_lidar.model.errors import DataError

FILLS = (None, -99, 999, -9.99, 1234, 0)


def simulated_series(random, months):
    """Shaped like an index of unit variance, the solar flux, geomagnetic Ap and volcanic haze."""
    count = np.arange(months)
    cycle = np.sin(np.pi * (count / 132 + random.random())) ** 2
    since = count - random.integers(months - 12, size=(2, 1))
    eruptions = np.where(since > 0, since / 4 * np.exp(1 - np.abs(since) / 4), 0)
    return {
        "index": random.normal(size=months).round(2),
        "flux": (68 + 130 * cycle * random.lognormal(0, 0.15, months)).round(1),
        "ap": random.lognormal(2.3, 0.45, months).round(),
        "haze": (random.lognormal(-5.5, 0.1, months) + [0.15, 0.05] @ eruptions).round(4),
    }


def outcome(path, values):
    months = np.datetime64("1990-01") + np.arange(values.size)
    path.write_text("time,x\n" + "".join(map("{},{}\n".format, months, values)))
    with mock.patch.object(logging.Logger, "warning") as warning:
        try:
            read_proxies(path)
        except DataError:
            return "refused"
    return "warned" if warning.called else "passed"


def study(folder, draws, months=120):
    """Outcomes by the kind of series and the fill put in one month of it."""
    random, found = np.random.default_rng(1), {}
    for _ in range(draws):
        for kind, series in simulated_series(random, months).items():
            for fill in FILLS:
                values = series.copy()
                if fill is not None:
                    values[random.integers(months)] = fill
                found.setdefault((kind, fill), Counter())[outcome(folder / "x.csv", values)] += 1
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for (kind, fill), counts in study(Path(name), 200).items():
            print(f"{kind:6} fill {fill!s:6}", dict(counts))
