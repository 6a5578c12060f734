"""Three simulated instruments that see the same air for three years. The first one drifts."""

import numpy as np

ALTITUDE_KM = np.arange(30, 55, 5)
DAYS = np.arange(0, 1100, 25)
BIAS_K, DRIFT_K_PER_DECADE, NOISE_K = 2, 10, 0.5


def write_drifting_tables(folder):
    """``a.csv``, ``b.csv`` and ``c.csv``. Returns their (instrument, night, level) temperatures."""
    random, shape = np.random.default_rng(0), (DAYS.size, ALTITUDE_KM.size)
    air = 220 + 2 * (ALTITUDE_KM - 30) + random.normal(0, 3, shape)
    error = BIAS_K + DRIFT_K_PER_DECADE * (DAYS[:, None] - DAYS.mean()) / 3652.5
    measured = [air + own + random.normal(0, NOISE_K, shape) for own in (error, 0, 0)]
    for number, (name, values) in enumerate(zip("abc", measured, strict=True)):
        lines = ["time,latitude_deg,longitude_deg,altitude_km,temperature_k,uncertainty_k"]
        lines += [
            f"{np.datetime64('2010-01-05') + DAYS[night]}T0{number}:00:00Z,{45 + 0.1 * number},5,"
            f"{ALTITUDE_KM[level]},{value:.3f},{NOISE_K}"
            for (night, level), value in np.ndenumerate(values)
        ]
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return np.round(measured, 3)


def drawn(axes, label):
    """The x values of the line with this label."""
    (line,) = (item for item in axes.lines if item.get_label() == label)
    return np.asarray(line.get_xdata(), float)


def band_edges(band):
    """The lowest and the highest x of a filled band at each of its altitudes."""
    x, y = band.get_paths()[0].vertices.T
    return np.array([(x[y == level].min(), x[y == level].max()) for level in np.unique(y)]).T
