"""A simulated atmosphere with weather, and instruments that sample it, all in memory.

    weather = Weather(seed=1)
    nights = weather.clear_nights(100)
    lidar = weather.measure(nights, LIDAR)
    limb = weather.measure(weather.overpasses(nights, "precessing"), replace(LIMB, bias_k=1))
    pairs = collocated(lidar, limb)

The air is a sum of waves, so it can be asked for at any time and place, and a night's mean or an
instrument's resolution is one exact factor for each wave. The sizes are typical of middle
latitudes and are fitted to no data set. There is no trend.
"""

from dataclasses import dataclass

import netCDF4
import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocated import Collocated, Member

LATITUDE_DEG, LONGITUDE_DEG = 44.0, 6.0
DAY_S, YEAR_S = 86400.0, 365.25 * 86400
START_S = float(np.datetime64("2005-01-01", "s").astype(int))
LEVELS_M = np.arange(30e3, 81e3, 5e3)

_KM_PER_DEGREE = 111.19
_SIGMA_PER_FWHM = 1 / np.sqrt(8 * np.log(2))
_MEAN_KM = np.array([0, 11, 20, 32, 49, 71, 86, 100, 130.0])
_MEAN_K = np.array([288, 217, 217, 229, 274, 215, 187, 195, 400.0])


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """How an instrument sees the air, and what is wrong with it. By default nothing is."""

    name: str
    #: The real noise at 30 and at 80 km; it grows exponentially.
    noise_k: tuple[float, float]
    #: Full width at half maximum of a Gaussian response.
    resolution_m: float = 2000.0
    #: The stated noise over the real one.
    stated: float = 1.0
    #: Noise from Student's t with 3 degrees of freedom, of the same variance.
    heavy_tails: bool = False
    bias_k: float = 0.0
    drift_k_per_decade: float = 0.0
    #: An error of all levels that forgets itself exponentially.
    wander_k: float = 0.0
    wander_days: float = 60.0
    #: From this time (s) on, it reads this much (K) warmer.
    step: tuple[float, float] = (0.0, 0.0)
    #: It puts every feature this much too high.
    offset_m: float = 0.0


LIDAR = Instrument(name="lidar", noise_k=(0.3, 4.0))
LIMB = Instrument(name="limb", noise_k=(0.7, 2.5))


@dataclass(frozen=True, eq=False)
class Measured:
    """(profile, level) arrays in K. ``truth`` is what a faultless, noiseless twin would give."""

    instrument: Instrument
    positions: Positions
    altitude_m: np.ndarray
    values: np.ndarray
    random: np.ndarray
    truth: np.ndarray

    def member(self):
        count = len(self.values)
        return Member(
            name=self.instrument.name,
            positions=self.positions,
            values=self.values,
            random=self.random,
            systematic=np.full(self.values.shape, np.nan),
            nightly=np.zeros(self.values.shape),
            resolution_m=np.full(self.values.shape, self.instrument.resolution_m),
            identity=np.arange(count),
            sources=np.full(count, "simulated", dtype=object),
            rows=np.arange(count),
            halves=np.full(count, ""),
            components={},
        )

    def write(self, path):
        """As a HARP file, which every command reads."""
        where, by_time, by_level = self.positions, ("time",), ("time", "vertical")
        variables = {
            "datetime": (by_time, "seconds since 1970-01-01", where.time_s),
            "datetime_length": (by_time, "s", _durations_s(where)),
            "latitude": (by_time, "degree_north", where.latitude_deg),
            "longitude": (by_time, "degree_east", where.longitude_deg),
            "altitude": (("vertical",), "m", self.altitude_m),
            "temperature": (by_level, "K", self.values),
            "temperature_uncertainty_random": (by_level, "K", self.random),
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        with netCDF4.Dataset(path, "w") as file:
            file.setncatts({"Conventions": "HARP-1.0", "comment": "Simulated data"})
            for name, length in zip(by_level, self.values.shape, strict=True):
                file.createDimension(name, length)
            for name, (dimensions, units, values) in variables.items():
                file.createVariable(name, "f8", dimensions).units = units
                file[name][...] = values
        return path


def collocated(*measured):
    """Measurements on the same levels, row by row, as collocation would hand them on."""
    count = len(measured[0].values)
    return Collocated(
        quantity="temperature",
        units="K",
        altitude_m=measured[0].altitude_m,
        members=tuple(item.member() for item in measured),
        clusters=np.arange(count),
        averaged=np.ones(count, dtype=int),
        harmonisation="Simulated on the same levels.",
    )


def mean_profile_k(altitude_m, resolution_m=0.0):
    """Straight lines with corners rounded over 2 km, so that the stratopause is sharp."""
    sigma_km = _SIGMA_PER_FWHM * np.hypot(2, resolution_m / 1e3)
    bends = np.diff(np.diff(_MEAN_K) / np.diff(_MEAN_KM), prepend=0)
    above = (np.asarray(altitude_m)[..., None] / 1e3 - _MEAN_KM[:-1]) / sigma_km
    ramps = above * ndtr(above) + np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)
    return _MEAN_K[0] + sigma_km * ramps @ bends


class Weather:
    """One history of the air from 2005 on. Each kind of weather can be scaled, or set to 0.

    ==================  ====================================================================
    seasons             8 K at 30 km, reversed in the mesosphere; 2 K half-yearly
    tides               24 h and 12 h, fixed to local time: 1 and 0.5 K at 30 km, 5 and 4 K
                        at 80 km, and a third stronger or weaker with the season
    planetary           Periods of 4 to 60 days: 6 K rms in winter, 1.5 K in summer
    gravity             1 to 20 h, 150 to 3000 km, 4 to 25 km tall: 1 K rms at 30 km and 5 K at
                        80 km, in bursts of a week or so, and stronger in winter
    warmings            In 6 of 10 winters, for ten days: +25 K at 40 km and -20 K at 70 km
    ==================  ====================================================================
    """

    def __init__(
        self,
        seed=0,
        *,
        years=10,
        seasons=1.0,
        tides=1.0,
        planetary=1.0,
        gravity=1.0,
        warmings=1.0,
        planetary_days=(4, 60),
        sky_memory_days=5.0,
        precession_days=60.0,
    ):
        self.random = random = np.random.default_rng(seed)
        self.years, self._seasons, self._tides = years, seasons, tides
        self._planetary, self._gravity, self._warmings = planetary, gravity, warmings
        self._sky_memory_days, self._earlier_h = sky_memory_days, 12 / precession_days
        self._long = _Waves.drawn(random, 60, 24 * np.array(planetary_days), (8e3, 30e3), (40, 120))
        self._short = _Waves.drawn(random, 60, (1, 20), (150, 3000), (4, 25))
        self._bursts = _Waves.drawn(random, 12, (5 * 24, 40 * 24), (8e3, 30e3), (40, 120))
        winters = np.flatnonzero(random.random(int(years) + 1) < 0.6)
        self._warmings_s = START_S + winters * YEAR_S + random.uniform(0, 55 * DAY_S, winters.size)

    def clear_nights(self, count=None, *, hours=6.0):
        """A lidar's nights, in order: spells of about four days, more of them in summer.

        A third of all nights are clear. Of those, ``count`` are taken in whole spells. Each lasts
        ``hours`` and is centred within 1.5 h of 23:00 local time.
        """
        days = np.arange(int(self.years * 365.25))
        sky = _red_noise(self.random, days.size, self._sky_memory_days)
        sky -= 0.4 * _winter(START_S + days * DAY_S)
        clear = days[sky > 0.45]
        if count is not None:
            if count > clear.size:
                raise ValueError(f"only {clear.size} nights are clear; give more years")
            spells = np.cumsum(np.diff(clear, prepend=-9) > 1)
            rank = self.random.permutation(spells.max() + 1)[spells]
            clear = np.sort(clear[np.argsort(rank, kind="stable")[:count]])
        local_h = 23 + self.random.uniform(-1.5, 1.5, clear.size)
        time_s = START_S + clear * DAY_S + 3600 * (local_h - LONGITUDE_DEG / 15)
        return Positions(
            time_s=time_s,
            latitude_deg=np.full(clear.size, LATITUDE_DEG),
            longitude_deg=np.full(clear.size, LONGITUDE_DEG),
            start_s=time_s - 1800 * hours,
            stop_s=time_s + 1800 * hours,
        )

    def overpasses(self, nights, orbit="sun-synchronous", *, max_km=500.0, local_h=1.75):
        """One snapshot for each night, anywhere within ``max_km``.

        A "sun-synchronous" satellite passes at ``local_h``. A "precessing" one comes earlier each
        day, and its pass within 6 h of 23:00 is taken, so lags repeat in ``precession_days``.
        """
        count = nights.time_s.size
        distance_km = 0.99 * max_km * np.sqrt(self.random.random(count))
        bearing = self.random.uniform(0, 2 * np.pi, count)
        latitude = nights.latitude_deg + distance_km * np.cos(bearing) / _KM_PER_DEGREE
        parallel_km = _KM_PER_DEGREE * np.cos(np.radians((latitude + nights.latitude_deg) / 2))
        longitude = nights.longitude_deg + distance_km * np.sin(bearing) / parallel_km
        day = np.floor((nights.time_s - START_S) / DAY_S + nights.longitude_deg / 360 - 0.5)
        pass_h = {
            "sun-synchronous": (local_h - 12) % 24 + 12,
            "precessing": 17 + (self.random.uniform(0, 12) - self._earlier_h * day) % 12,
        }[orbit]
        time_s = START_S + day * DAY_S + 3600 * (pass_h - longitude / 15)
        return Positions(time_s=time_s, latitude_deg=latitude, longitude_deg=longitude)

    def temperature_k(self, positions, altitude_m=LEVELS_M, resolution_m=0.0):
        """(position, level): the air, averaged over each measuring interval and smoothed."""
        km, time_s = np.asarray(altitude_m) / 1e3, positions.time_s[:, None]
        sigma_km, winter = _SIGMA_PER_FWHM * resolution_m / 1e3, _winter(time_s)
        seasons = -8 * winter * np.tanh((62 - km) / 12) + 2 * np.cos(4 * np.pi * time_s / YEAR_S)
        bursts = np.exp(0.3 * self._bursts.at(positions, np.zeros(1), 0) - 0.09 + 0.2 * winter)
        days = (time_s - self._warmings_s) / DAY_S
        warming = np.exp(-((days / 5) ** 2)).sum(axis=1, keepdims=True) * (
            25 * np.exp(-(((km - 40) / 10) ** 2)) - 20 * np.exp(-(((km - 70) / 10) ** 2))
        )
        return (
            mean_profile_k(altitude_m, resolution_m)
            + self._seasons * seasons
            + self._tides * _tides_k(positions, km, sigma_km) * (1 + winter / 3)
            + self._planetary * 3 * 2**winter * self._long.at(positions, km, sigma_km)
            + self._gravity * _grown(km, 1, 5) * bursts * self._short.at(positions, km, sigma_km)
            + self._warmings * warming
        )

    def measure(self, positions, instrument, altitude_m=LEVELS_M):
        """What an instrument reports. Its noise is correlated over its resolution."""
        random, time_s = self.random, positions.time_s
        altitude_m = np.asarray(altitude_m, dtype=float)
        truth = seen = self.temperature_k(positions, altitude_m, instrument.resolution_m)
        if instrument.offset_m:
            shifted_m = altitude_m - instrument.offset_m
            seen = self.temperature_k(positions, shifted_m, instrument.resolution_m)
        apart = (altitude_m[:, None] - altitude_m) / max(instrument.resolution_m, 1)
        sizes, shapes = np.linalg.eigh(np.exp(-2 * np.log(2) * apart**2))
        noise = random.normal(size=truth.shape) @ (shapes * np.sqrt(np.maximum(sizes, 0))).T
        if instrument.heavy_tails:
            noise /= np.sqrt(random.chisquare(3, (time_s.size, 1)))
        noise_k = np.tile(_grown(altitude_m / 1e3, *instrument.noise_k), (time_s.size, 1))
        error = instrument.bias_k + instrument.step[1] * (time_s >= instrument.step[0])
        decades = (time_s - START_S - self.years * YEAR_S / 2) / (10 * YEAR_S)
        error = error + instrument.drift_k_per_decade * decades
        if instrument.wander_k:
            day = ((time_s - time_s.min()) // DAY_S).astype(int)
            wander = _red_noise(random, day.max() + 1, instrument.wander_days)
            error += instrument.wander_k * wander[day]
        values = seen + error[:, None] + noise_k * noise
        stated = instrument.stated * noise_k
        return Measured(instrument, positions, altitude_m, values, stated, truth)


@dataclass(frozen=True, eq=False)
class _Waves:
    """Plane waves of unit variance in all; wavenumbers in radians per second and per km."""

    frequency: np.ndarray
    north: np.ndarray
    east: np.ndarray
    up: np.ndarray
    phase: np.ndarray

    @classmethod
    def drawn(cls, random, count, periods_h, lengths_km, heights_km):
        frequency, across, up = (
            2 * np.pi / np.exp(random.uniform(*np.log(span), count))
            for span in (3600 * np.array(periods_h), lengths_km, heights_km)
        )
        heading, phase = random.uniform(0, 2 * np.pi, (2, count))
        return cls(frequency, across * np.cos(heading), across * np.sin(heading), up, phase)

    def at(self, positions, km, sigma_km):
        north_km = _KM_PER_DEGREE * (positions.latitude_deg - LATITUDE_DEG)
        east_km = _KM_PER_DEGREE * (positions.longitude_deg - LONGITUDE_DEG)
        east_km = east_km * np.cos(np.radians(LATITUDE_DEG))
        phase = self.phase + np.outer(positions.time_s - START_S, self.frequency)
        phase += np.outer(north_km, self.north) + np.outer(east_km, self.east)
        mean = np.sinc(np.outer(_durations_s(positions), self.frequency) / (2 * np.pi))
        gain = np.sqrt(2 / self.up.size) * np.exp(-((self.up[:, None] * sigma_km) ** 2) / 2)
        rise = np.outer(self.up, km)
        even, odd = gain * np.cos(rise), gain * np.sin(rise)
        return (mean * np.cos(phase)) @ even - (mean * np.sin(phase)) @ odd


def _tides_k(positions, km, sigma_km):
    local_days = (positions.time_s / DAY_S + positions.longitude_deg / 360)[:, None]
    total = 0
    for cycles, amplitudes_k, height_km in ((1, (1, 5), 28), (2, (0.5, 4), 45)):
        gain = np.sinc(cycles * _durations_s(positions) / DAY_S)[:, None]
        gain = gain * np.exp(-2 * (np.pi * sigma_km / height_km) ** 2)
        wave = np.cos(2 * np.pi * (cycles * local_days + km / height_km))
        total = total + gain * _grown(km, *amplitudes_k) * wave
    return total


def _grown(km, at_30_km, at_80_km):
    return at_30_km * (at_80_km / at_30_km) ** ((km - 30) / 50) if at_30_km else 0 * km


def _winter(time_s):
    """1 in mid-January and -1 in mid-July."""
    return np.cos(2 * np.pi * (time_s - START_S - 15 * DAY_S) / YEAR_S)


def _durations_s(positions):
    if positions.start_s is None:
        return np.zeros(positions.time_s.size)
    return positions.stop_s - positions.start_s


def _red_noise(random, count, memory):
    """A first-order autoregression of unit variance."""
    kept = np.exp(-1 / memory)
    shocks = random.normal(size=count) * np.append(1, np.full(count - 1, np.sqrt(1 - kept**2)))
    return lfilter([1], [1, -kept], shocks)
