"""The result of comparing two data sets: statistics of all pairs, and by regime."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.presentation import Result
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.statistics.blanks import BLANK, fill_blanks
from ndacc_lidar.statistics.dates import SEASONS
from ndacc_lidar.statistics.layers import layer_means, layer_name, layer_weights
from ndacc_lidar.statistics.steps import Step
from ndacc_lidar.validation.altitude_offset import fit_offset, offset_notes, without_offset
from ndacc_lidar.validation.breaks import pooling_notes, step_note, undeclared_step
from ndacc_lidar.validation.collocated import Collocated, Removal
from ndacc_lidar.validation.collocation import distance_m
from ndacc_lidar.validation.differences import (
    Differences,
    Statistics,
    coefficients_of,
    differences_of,
    level_mean,
    normalised_about_bias,
    statistics_of,
    systematic_uncertainty,
)
from ndacc_lidar.validation.local_time import TIDE_TERMS
from ndacc_lidar.validation.matching import at_night
from ndacc_lidar.validation.tides import fit_tides, tide_notes

_DISTANCE_CLASSES = 3
#: With fewer, Student's t exceeds two error bars in over 8 % of cases.
ENOUGH_PAIRS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Questions:
    """What is asked of a comparison beyond its usual statistics."""

    changes: Sequence[date] = ()
    #: (layer, 2): bottoms and tops.
    layers_m: Floats = field(default_factory=lambda: np.empty((0, 2)))
    percent: bool = False
    fit_offset: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Statistics, Result):
    """The first data set minus the second.

    Unless said otherwise, arrays are by level and in ``units``, with NaN where there is no value.
    Uncertainties are one standard deviation. Most attributes are variables of ``comparison.nc``.

    Attributes
    ----------
    names, quantity
        The two data sets, and what was compared.
    units, value_units
        Of differences, which is "%" if that was asked for; and the SI unit of the profiles.
    altitude_m, pairs
        The levels in m, and the number of pairs at each.
    bias, bias_uncertainty, median_bias, median_bias_uncertainty
        The mean and the median difference, and their standard errors.
    spread, expected_spread
        The standard deviation of the differences, and what the random uncertainties predict.
    chi_squared, within_one_sigma, chi_squared_debiased, within_one_sigma_debiased
        The mean square of difference over uncertainty, and the share under one. As measured with
        the combined uncertainty, and about the bias with the random one.
    drift, drift_uncertainty
        Per decade.
    systematic_uncertainty, components
        Of the bias, from what both data sets state; and each side's components for one profile.
    first_mean, second_mean
        The mean profiles, of the pairs in which both have a value, in ``value_units``.
    time_s, positions
        Each pair's time in seconds since 1970-01-01 00:00 UTC, and its two places.
    files, rows, averaged
        By side and pair, the profile's file and its place there; by pair, the matches averaged.
    first_value, second_value
        (pair, level): the harmonised profiles, in ``value_units``.
    differences, difference_uncertainty, difference_combined_uncertainty
        (pair, level): their difference, with its random and its combined uncertainty.
    drift_fit, tide_fit
        (pair, level): the curve of the drift's fit, and the fitted tides' part of a difference.
    bias_without_tides, bias_without_tides_uncertainty, tide, tide_uncertainty
        NaN where the local times do not allow the fit. The tide is (term, level).
    changes, change_offset, change_offset_uncertainty
        The declared changes, and (change, level) the step of the difference at each.
    step
        A step that was not declared, if one was found.
    altitude_offset, altitude_offset_uncertainty
        In m, positive if the first puts a feature higher. None unless asked for; NaN if not found.
    bias_without_offset
        The bias with that offset taken out.
    regimes
        Statistics by kind and name, such as ``regimes["season"]["DJF"]``. One with no pairs is
        absent.
    layers_m, layers
        (layer, 2) bottoms and tops in m, and by layer the statistics of the pairs' means over it.
    collocation, harmonisation
        How the pairs were chosen and made comparable, in a sentence each.
    removals, skipped, notes
        What screening removed, a line for each file that could not be read, and the warnings.
    also
        The first data set against each of those named by ``also``.

    Examples
    --------
    >>> comparison = ndacc_lidar.compare(product, "example/visitor.csv")
    >>> comparison.plot().savefig("bias.pdf")
    """

    names: tuple[str, str]
    units: str
    altitude_m: Floats
    systematic_uncertainty: Floats
    time_s: Floats
    differences: Floats
    regimes: Mapping[str, Mapping[str, Statistics]]
    notes: tuple[str, ...]

    quantity: str = "value"
    value_units: str = BLANK
    components: tuple[Mapping[str, Floats], Mapping[str, Floats]] = ({}, {})
    first_mean: Floats = BLANK
    second_mean: Floats = BLANK

    positions: tuple[Positions, Positions] = BLANK
    files: tuple[NDArray[np.object_], NDArray[np.object_]] = BLANK
    rows: tuple[Integers, Integers] = BLANK
    averaged: Integers = BLANK
    first_value: Floats = BLANK
    second_value: Floats = BLANK
    difference_uncertainty: Floats = BLANK
    difference_combined_uncertainty: Floats = BLANK
    drift_fit: Floats = BLANK
    tide_fit: Floats = BLANK

    bias_without_tides: Floats = BLANK
    bias_without_tides_uncertainty: Floats = BLANK
    tide: Floats = BLANK
    tide_uncertainty: Floats = BLANK
    changes: tuple[date, ...] = ()
    change_offset: Floats = BLANK
    change_offset_uncertainty: Floats = BLANK
    step: Step | None = None
    altitude_offset: float | None = None
    altitude_offset_uncertainty: float | None = None
    bias_without_offset: Floats = BLANK

    layers_m: Floats = field(default_factory=lambda: np.empty((0, 2)))
    layers: Statistics = BLANK
    collocation: str = ""
    harmonisation: str = ""
    removals: tuple[Removal, ...] = ()
    skipped: tuple[str, ...] = ()
    also: tuple["Comparison", ...] = ()

    def __post_init__(self) -> None:
        pairs, levels = len(self.time_s), len(self.altitude_m)
        shapes = {
            (levels,): "first_mean second_mean bias_without_offset bias_without_tides "
            "bias_without_tides_uncertainty",
            (pairs, levels): "first_value second_value difference_uncertainty "
            "difference_combined_uncertainty drift_fit tide_fit",
        }
        shapes_by_name = {name: shape for shape, names in shapes.items() for name in names.split()}
        for name, count in (("tide", len(TIDE_TERMS)), ("change_offset", len(self.changes))):
            shapes_by_name[name] = shapes_by_name[f"{name}_uncertainty"] = count, levels
        nowhere = np.full(pairs, np.nan)
        when = Positions(time_s=self.time_s, latitude_deg=nowhere, longitude_deg=nowhere)
        no_layers: Any = np.full(len(self.layers_m), np.nan)
        others = {
            "value_units": self.units,
            "positions": (when, when),
            "files": 2 * (np.full(pairs, "", dtype=object),),
            "rows": 2 * (np.arange(pairs),),
            "averaged": np.ones(pairs, dtype=int),
            "layers": Statistics(**{item.name: no_layers for item in fields(Statistics)}),
        }
        fill_blanks(
            self, {x: np.full(shape, np.nan) for x, shape in shapes_by_name.items()} | others
        )

    def normalised(self) -> tuple[Floats, Floats]:
        """The differences over their uncertainty: as measured, and about the bias."""
        return (
            self.differences / self.difference_combined_uncertainty,
            normalised_about_bias(self.differences, self.difference_uncertainty),
        )


def also_folder(place: int) -> str:
    """Where the comparison with the ``place``-th data set of ``also`` goes; 0 is the main one."""
    return f"also-{place}" if place else "."


def comparison_of(
    collocated: Collocated, questions: Questions | None = None, collocation: str = ""
) -> Comparison:
    """Compare two collocated data sets."""
    questions, altitude_m = questions or Questions(), collocated.altitude_m
    first, second = collocated.members
    names, positions = (first.name, second.name), (first.positions, second.positions)
    paired = np.isfinite(first.values + second.values)
    means = [level_mean(np.where(paired, side.values, np.nan)) for side in (first, second)]
    scale = _per_cent_of(means[1]) if questions.percent else np.ones(altitude_m.size)
    units = "%" if questions.percent else collocated.units
    scaled = replace(collocated, members=(first.scaled(scale), second.scaled(scale)))

    differences = differences_of(scaled, questions.changes)
    fits = differences.drift_fits()
    overall = statistics_of(differences, fits)
    offsets, offset_uncertainties = coefficients_of(fits, 1 + len(questions.changes))
    tides = fit_tides(differences)
    step = undeclared_step(differences, tides.fitted)
    offset = fit_offset(collocated, differences, tides, scale) if questions.fit_offset else None
    layers = _by_layer(collocated, differences, questions)
    notes = (
        *collocated.notes,
        *_unstated(collocated, paired),
        *_too_few(collocated),
        *tide_notes(names, positions, differences.tidal, tides),
        *pooling_notes(collocated.members, differences, units),
        *([step_note(step, first.positions, altitude_m, units)] if step else []),
        *_unfitted(questions.changes, offsets[1:]),
        *offset_notes(offset),
        *_empty(questions.layers_m, layers),
    )
    unfitted = np.full(differences.time_s.size, np.nan)
    return Comparison(
        **vars(overall),
        names=names,
        quantity=collocated.quantity,
        units=units,
        value_units=collocated.units,
        altitude_m=altitude_m,
        systematic_uncertainty=systematic_uncertainty(scaled),
        components=(scaled.members[0].components, scaled.members[1].components),
        first_mean=means[0],
        second_mean=means[1],
        time_s=differences.time_s,
        positions=positions,
        files=(first.sources, second.sources),
        rows=(first.rows, second.rows),
        averaged=collocated.averaged,
        first_value=first.values,
        second_value=second.values,
        differences=differences.values,
        difference_uncertainty=differences.random,
        difference_combined_uncertainty=differences.combined,
        drift_fit=np.column_stack([fit.fitted if fit else unfitted for fit in fits]),
        tide_fit=tides.fitted,
        bias_without_tides=tides.bias,
        bias_without_tides_uncertainty=tides.bias_uncertainty,
        tide=tides.amplitudes,
        tide_uncertainty=tides.uncertainties,
        changes=tuple(questions.changes),
        change_offset=offsets[1:],
        change_offset_uncertainty=offset_uncertainties[1:],
        step=step,
        altitude_offset=offset.value_m if offset else None,
        altitude_offset_uncertainty=offset.uncertainty_m if offset else None,
        bias_without_offset=scale * without_offset(collocated, offset),
        regimes=_by_regime(collocated, differences, overall),
        layers_m=questions.layers_m,
        layers=layers,
        collocation=collocation,
        harmonisation=collocated.harmonisation,
        removals=collocated.removals,
        skipped=collocated.skipped,
        notes=notes,
    )


def _per_cent_of(mean: Floats) -> Floats:
    """The mean is the reference: a pair's own value would put its noise into the bias."""
    return np.asarray(100 / np.where(mean > 0, mean, np.nan))


def _by_regime(
    collocated: Collocated, differences: Differences, overall: Statistics
) -> dict[str, dict[str, Statistics]]:
    regimes: dict[str, dict[str, Statistics]] = {}
    for kind, name, pairs in _regimes(collocated):
        if pairs.any():
            found = overall if pairs.all() else statistics_of(differences.take(pairs))
            regimes.setdefault(kind, {})[name] = found
    return regimes


def _by_layer(collocated: Collocated, differences: Differences, questions: Questions) -> Statistics:
    """Without the stated uncertainties: their covariance between levels is rarely known."""
    weights = layer_weights(collocated.altitude_m, questions.layers_m)
    first, second = (layer_means(member.values, weights) for member in collocated.members)
    values = first - second
    if questions.percent:
        values *= _per_cent_of(level_mean(np.where(np.isfinite(values), second, np.nan)))
    unknown = np.full(values.shape, np.nan)
    return statistics_of(replace(differences, values=values, random=unknown, combined=unknown))


def _empty(layers_m: Floats, layers: Statistics) -> Iterator[str]:
    for layer_m in layers_m[layers.pairs == 0]:
        yield f"no pair covers the whole layer {layer_name(layer_m)}; give a thinner one"


def _unfitted(changes: Sequence[date], offsets: Floats) -> Iterator[str]:
    for day, offset in zip(changes, offsets, strict=True):
        if np.isnan(offset).all():
            yield (
                f"the change of {day} is not fitted: it needs a drift's worth of pairs, with some "
                "on each side of it and of any other change"
            )


def _regimes(collocated: Collocated) -> Iterator[tuple[str, str, Booleans]]:
    first, second = (member.positions for member in collocated.members)
    months = first.time_s.astype("datetime64[s]").astype("datetime64[M]").astype(int)
    for number, season in enumerate(SEASONS):
        yield "season", season, (months + 1) % 12 // 3 == number
    years = 1970 + months // 12
    for year in np.unique(years):
        yield "year", str(year), years == year
    night = at_night(first) & at_night(second)
    yield "light", "night", night
    yield "light", "day", ~night
    distance_km = distance_m(first, second) / 1e3
    width_km = 10 * max(np.ceil(distance_km.max() / _DISTANCE_CLASSES / 10), 1)
    classes = np.minimum(distance_km // width_km, _DISTANCE_CLASSES - 1)
    for number in range(_DISTANCE_CLASSES):
        name = f"{number * width_km:.0f}-{(number + 1) * width_km:.0f} km"
        yield "distance", name, classes == number


def _too_few(collocated: Collocated) -> Iterator[str]:
    independent = np.unique(collocated.clusters).size
    if independent == 1 < collocated.clusters.size:
        yield (
            "all pairs are linked by the profiles that they share, so the bias has no standard "
            "error; add profiles, or narrow the limits"
        )
    elif 1 < independent < ENOUGH_PAIRS:
        yield (
            f"the error bars rest on the scatter of only {independent} independent pairs, so they "
            f"cannot be judged and may be far too small; they need {ENOUGH_PAIRS}"
        )


def _unstated(collocated: Collocated, compared: Booleans) -> Iterator[str]:
    stating = [np.isfinite(member.random[compared]) for member in collocated.members]
    if not np.any(stating):
        yield "neither data set states a random uncertainty, so there is no chi-squared"
        return
    for member, stated in zip(collocated.members, stating, strict=True):
        if not stated.all():
            where = f" for {np.sum(~stated)} of {stated.size} values" if stated.any() else ""
            yield (
                f"{member.name} states no random uncertainty{where}; it counts as zero, which "
                "makes the expected spread too small and chi-squared too large"
            )
