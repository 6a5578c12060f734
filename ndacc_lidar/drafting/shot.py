"""Finding the laser's shot in a dataset whose files do not say where it is.

Bins recorded before the shot and bins behind a closed gate look alike: no laser light, then a lot.
What follows tells them apart. The signal is n(z) T^2 / r^2, with the range r counted from the
onset after a pre-trigger, and from the first bin after a gate. Both are fitted, by generalised
least squares with what is unknown of the air and the counter as correlated errors.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ndacc_lidar.drafting.headers import Counting, Shot, Site
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.station import Station
from ndacc_lidar.physics.cross_sections import rayleigh_cross_section
from ndacc_lidar.physics.msis import msis_column
from ndacc_lidar.retrieval.geometry import raw_bin_length

_LAYER_M = 1000.0
#: An onset nearer than this is a cable's delay or the start of overlap.
_LEAST_ONSET_M = 100.0
#: The fit starts this far past the onset, beyond most overlap, and ends here at the latest.
_FITTED_M = (3e3, 60e3)
_MOST_RATE_HZ = 10e6
#: The counter's dead time, and how little is known of it.
_DEAD_TIME_S, _DEAD_TIME_ERROR_S = 4e-9, 8e-9
#: Air departs from MSIS by 3 % of its temperature over some 5 km, and by 2 % throughout.
_WEATHER, _WEATHER_DEPTH_M, _SEASON = 0.03, 5e3, 0.02
_SCALE_HEIGHT_M = 7e3
#: Differences of chi-square: three standard deviations, and four for an offset without an edge.
_DECISIVE, _BEYOND_DOUBT = 9.0, 16.0
_CANDIDATES = 61
#: Cirrus lies below this and dims all above it. One is believed if chi-square falls by the second.
_CIRRUS_TOP_M, _CIRRUS_COST = 18e3, 9.0


class Summed(NamedTuple):
    """A dataset's counts and shots over some records."""

    counts: Floats
    shots: int


@dataclass(frozen=True)
class _Onset:
    """Where a dataset's laser light begins, and what its shape says of the shot."""

    #: From the start of the first bin.
    range_m: float
    bin_m: float
    #: Whether the bins before it see the sky, and whether the light comes at once.
    sky_lit: bool
    sudden: bool
    #: Chi-square if the shot is at each of the even steps from the first bin to the onset.
    misfits: Floats
    layer_count: int

    @property
    def candidates_m(self) -> Floats:
        return np.linspace(0, self.range_m, self.misfits.size)

    @property
    def evidence(self) -> float:
        """For the shot at the onset, against the shot at the first bin."""
        return float(self.misfits[0] - self.misfits[-1])

    @property
    def sure_evidence(self) -> float:
        """Its size, less the misfit that neither explanation removes, as under thick aerosol."""
        by_chance = self.layer_count + 3 * math.sqrt(2 * self.layer_count)
        unexplained = max(0.0, float(self.misfits.min()) - by_chance)
        return max(0.0, abs(self.evidence) - unexplained)

    def excess(self, shot_m: float) -> float:
        """How much worse a shot at this range fits than the best."""
        return float(np.interp(shot_m, self.candidates_m, self.misfits) - self.misfits.min())

    def is_at(self, range_m: float) -> bool:
        return abs(self.range_m - range_m) <= max(_LEAST_ONSET_M, 2 * self.bin_m)


def with_shots(
    datasets: Sequence[Counting], sums: Mapping[str, Summed], site: Site, time: datetime
) -> list[Counting]:
    """The datasets, each with its shot if that does not lie at its first bin."""
    air = _Air(site, time)
    onsets = {
        item.name: onset
        for item in datasets
        if not item.states_shot and (onset := _onset(item, sums[item.name], air))
    }
    first_light_m = min((onset.range_m for onset in onsets.values()), default=0.0)
    onsets = {name: onset for name, onset in onsets.items() if onset.range_m >= _LEAST_ONSET_M}
    # A strong channel is saturated where the shapes differ most, and a weak one speaks for it.
    shots: dict[str, Shot | None] = {}
    for name, onset in sorted(onsets.items(), key=lambda item: -abs(item[1].evidence)):
        twin = next((other for other in shots if onset.is_at(onsets[other].range_m)), None)
        shots[name] = shots[twin] if twin else _own_shot(onset, onset.is_at(first_light_m))
        if twin and (shot := shots[twin]):
            shots[name] = shot._replace(reason=f"as in dataset {twin}, where {shot.reason}")
    for witness, shot in list(shots.items()):
        for name, onset in onsets.items():
            if shot and shot.range_offset_m and _hides(onset, shots[name], -shot.range_offset_m):
                reason = f"this dataset is gated, and is taken to have the offset of {witness}."
                shots[name] = shot._replace(certain=False, reason=reason)
    return [replace(item, shot=shots.get(item.name)) for item in datasets]


def _own_shot(onset: _Onset, is_first: bool) -> Shot | None:
    """Light that comes later than another dataset's is gated, unless its shape denies that."""
    begins = f"the laser's light begins {onset.range_m:.0f} m into the record"
    # Bins before the shot see the sky, which a gate may hide.
    if onset.sky_lit and onset.excess(onset.range_m) < _DECISIVE:
        if onset.evidence > 0 and onset.sure_evidence > _DECISIVE:
            reason = f"{begins}, and falls as from a shot there, not as behind a gate."
            if not onset.sudden:
                reason += " It rises slowly, so the shot may have come a little earlier."
            # The shot lies within a bin to either side of the onset, and most likely near it.
            return Shot(-round(onset.range_m, 1), onset.sudden, reason, onset.bin_m / math.sqrt(6))
        if is_first and onset.sudden and onset.evidence > -_DECISIVE:
            reason = f"{begins}, at the shot or at a gate; its shape does not prove which."
            # The root mean square error of the likelier choice.
            doubt_m = onset.range_m / math.sqrt(1 + math.exp(onset.sure_evidence / 2))
            if onset.evidence >= 0:
                return Shot(
                    -round(onset.range_m, 1), False, f"{reason} For a gate, write 0.", doubt_m
                )
            return Shot(0, False, f"{reason} For the shot, write {-onset.range_m:.1f}.", doubt_m)
    # Cloud or aerosol can mimic some offset, but then leaves more misfit than there are layers.
    if onset.excess(0) > _BEYOND_DOUBT and onset.misfits.min() < onset.layer_count:
        fitting_m = onset.candidates_m[onset.misfits <= onset.misfits.min() + 1]
        best_m = float(onset.candidates_m[onset.misfits.argmin()])
        reason = (
            f"{begins}, as behind a gate, but falls as if the shot came {fitting_m[0]:.0f} to "
            f"{fitting_m[-1]:.0f} m after the first bin. Put in the recorder's own pre-trigger."
        )
        return Shot(-round(best_m, -1), False, reason, float(np.ptp(fitting_m)) / 2)
    return None


def _hides(onset: _Onset, own: Shot | None, shot_m: float) -> bool:
    """Whether a dataset without an offset of its own can have a shot here, behind its gate."""
    gated = onset.range_m > shot_m and not onset.is_at(shot_m)
    return gated and own is None and onset.excess(shot_m) < _DECISIVE


class _Air:
    """MSIS along the beam, computed only if a dataset needs it."""

    def __init__(self, site: Site, time: datetime) -> None:
        self._site, self._time = site, time
        self.range_m = np.arange(0, 200e3, 500.0)
        self._density_m3: Floats | None = None

    def altitude_m(self, range_m: Floats) -> Floats:
        # Headers count the angle in several ways, and few temperature lidars lean far.
        zenith_deg = self._site.zenith_deg or 0
        upward = np.cos(np.radians(zenith_deg)) if 0 <= zenith_deg <= 60 else 1.0
        return np.asarray((self._site.altitude_m or 0) + upward * range_m)

    @property
    def density_m3(self) -> Floats:
        if self._density_m3 is None:
            latitude_deg = self._site.latitude_deg
            station = Station.model_construct(
                name="",
                latitude_deg=35.0
                if latitude_deg is None or abs(latitude_deg) > 90
                else latitude_deg,
                longitude_deg=self._site.longitude_deg or 0.0,
                altitude_m=0.0,
            )
            settings = Settings.model_construct(station=station, channels=())
            altitude_m = np.maximum(self.altitude_m(self.range_m), 0)
            self._density_m3 = msis_column(settings, self._time, altitude_m).density_m3
        return self._density_m3


def _onset(dataset: Counting, summed: Summed, air: _Air) -> _Onset | None:
    """None if there is no light, or it is not air's."""
    counts, duration_s = summed.counts, dataset.bin_duration_s
    from_air = dataset.emitted_nm or not dataset.wavelength_nm
    if not (duration_s and summed.shots and from_air) or counts.size < 20:
        return None
    bin_m, fifth = raw_bin_length(duration_s), counts.size // 5
    sky = float(counts[-fifth:].mean())
    # In a short record the far end still holds laser light.
    sky_error = abs(float(counts[-2 * fifth : -fifth].mean()) - sky) + (sky / fifth) ** 0.5
    # The least of three bins passes over the spikes of a trigger or a gate.
    lasting = np.minimum(np.minimum(counts[:-2], counts[1:-1]), counts[2:])
    peak, noise = int(lasting.argmax()), (sky + 1) ** 0.5
    height = float(lasting[peak]) - sky
    dark = np.flatnonzero(counts[:peak] < sky + 6 * noise + 1e-4 * height)
    if height < 30 * noise:
        return None
    if (first := int(dark.max(initial=-1)) + 1) * bin_m < _LEAST_ONSET_M:
        return _Onset(0.0, bin_m, False, True, np.zeros(_CANDIDATES), 0)

    before = float(counts[:first][counts[:first] < sky + 6 * noise].sum()) / first
    sky_lit = before > 0.5 * sky - 2 * sky_error - 3 * (sky / first) ** 0.5
    sudden = counts[first : first + max(2, round(50 / bin_m))].max() > sky + 0.1 * height

    per_layer = max(1, round(_LAYER_M / bin_m))
    linear = min(_MOST_RATE_HZ * summed.shots * duration_s, sky + height / 4)
    start = max(first + round(_FITTED_M[0] / bin_m), peak)
    stop = min(first + round(_FITTED_M[1] / bin_m), counts.size - fifth)
    bins = start + np.arange(max(stop - start, 0) // per_layer * per_layer).reshape(-1, per_layer)
    layers = counts[bins].mean(axis=1)
    bright = np.flatnonzero(layers > linear)
    clear = np.arange(layers.size) > (bright[-1] if bright.size else -1)
    clear &= np.cumprod(layers - sky > 10 * np.sqrt((layers + 1) / per_layer), dtype=bool)
    misfits = np.zeros(_CANDIDATES)
    if np.count_nonzero(clear) >= 3:
        layers, range_m = layers[clear], (bins[clear] + 0.5) * bin_m
        rate_hz, signal = layers / (summed.shots * duration_s), layers - sky
        past_onset_m = range_m.mean(axis=1) - first * bin_m
        covariance = _air_covariance(dataset, air, past_onset_m)
        covariance += np.diag(layers / per_layer / signal**2)
        for mode in (rate_hz * _DEAD_TIME_ERROR_S, sky_error / signal):
            covariance += np.outer(mode, mode)
        measured = np.log(signal / (1 - rate_hz * _DEAD_TIME_S))
        shots_m = np.linspace(0, first * bin_m, _CANDIDATES)
        residuals = measured - [_log_echo(dataset, air, range_m - shot_m) for shot_m in shots_m]
        # At the foot or in the middle of each layer.
        clouds = np.arange(1, np.count_nonzero(air.altitude_m(past_onset_m) < _CIRRUS_TOP_M), 0.5)
        dimmings = -(np.arange(layers.size) + 1 - clouds[:, None]).clip(0, 1)
        misfits = _chi_square(residuals, covariance, dimmings)
    return _Onset(first * bin_m, bin_m, sky_lit, sudden, misfits, int(clear.sum()))


def _log_echo(dataset: Counting, air: _Air, range_m: Floats) -> Floats:
    """The lidar equation for clear air, averaged over each row of ranges."""
    lines_nm = (dataset.emitted_nm or 532, dataset.wavelength_nm or 532)
    extinction = air.density_m3 * sum(map(rayleigh_cross_section, lines_nm))
    depth = (np.cumsum(extinction) - extinction / 2) * air.range_m[1]
    echo = np.exp(np.interp(range_m, air.range_m, np.log(air.density_m3) - depth)) / range_m**2
    return np.asarray(np.log(echo.mean(axis=1)))


def _air_covariance(dataset: Counting, air: _Air, range_m: Floats) -> Floats:
    """Of the signal's logarithm about clear MSIS air, at rising ranges."""
    altitude_m = air.altitude_m(range_m)
    apart_m = np.abs(altitude_m - altitude_m[:, None])
    below = np.tril(np.ones_like(apart_m)) * np.gradient(altitude_m)
    # Warm air is thinner where it lies, and lifts the air above it.
    response = below / _SCALE_HEIGHT_M - np.eye(altitude_m.size)
    warmth = _WEATHER**2 * np.exp(-apart_m / _WEATHER_DEPTH_M) + _SEASON**2
    # Particles' backscatter over air's at 532 nm: haze, the free troposphere, the stratosphere.
    particles = 0.5 * np.exp(-range_m / 3e3) + np.interp(altitude_m, (25e3, 35e3), (0.06, 0))
    laser_nm = dataset.emitted_nm or 532
    if abs((dataset.wavelength_nm or laser_nm) - laser_nm) > 2:
        particles = 0.2 * np.exp(-range_m / 3e3)  # a Raman signal has only their extinction
    layers = np.outer(particles, particles) * np.exp(-apart_m / 3e3)
    # Two ways through the ozone layer: the Huggins band, or the Chappuis band.
    ozone = np.interp(altitude_m, (15e3, 35e3), (0, 3 if laser_nm < 340 else 0.06))
    return np.asarray(response @ warmth @ response.T + layers + np.outer(ozone, ozone))


def _chi_square(residuals: Floats, covariance: Floats, dimmings: Floats) -> Floats:
    """Of each row, with the lidar's gain free, and with the best of the dimmings if it pays."""
    weights = np.linalg.inv(covariance)
    weights -= np.outer(weights.sum(axis=1), weights.sum(axis=0)) / weights.sum()
    whole, squares = (np.einsum("ij,jk,ik->i", x, weights, x) for x in (residuals, dimmings))
    falls = (residuals @ weights @ dimmings.T).clip(0) ** 2 / squares
    return np.asarray(whole - (falls - _CIRRUS_COST).max(axis=1, initial=0))
