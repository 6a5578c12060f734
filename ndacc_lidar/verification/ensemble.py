"""The spread from choices that no budget covers (ESA aerosol_cci error report 3.2, Sect. 4)."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.background import Background
from ndacc_lidar.model.verification import Check, Verification
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.chain import run_chain
from ndacc_lidar.retrieval.setup import ChannelSetup, Setup, set_up

_LOWER_TIE_ON_M = (2000.0, 4000.0, 6000.0)
_HIGHER_START_M = 10e3
#: Solar flux and Ap index of a quiet and an active sun.
_SOLAR_ACTIVITY = {"quiet": (70.0, 4.0), "active": (250.0, 50.0)}


class _Member(NamedTuple):
    choice: str
    label: str
    settings: Settings


def ensemble(
    setup: Setup, surroundings_for: Callable[[Settings], Surroundings], progress: Progress
) -> Verification:
    """Rerun the night with one choice changed at a time, and its own filter widths."""
    nominal = run_chain(setup, setup.detected(), {}).temperature.quantity
    members = list(_members(setup))
    differences: dict[str, dict[str, Floats]] = {}
    findings = []
    for index, member in enumerate(members):
        progress("Rerunning", index, len(members))
        own_sources = member.settings.ancillary != setup.settings.ancillary
        surroundings = surroundings_for(member.settings) if own_sources else setup.surroundings
        try:
            varied = set_up(member.settings, setup.exposure, surroundings)
            varied.reaches.update(setup.reaches)
            temperature = run_chain(varied, varied.detected(), {}).temperature.quantity.values
        except DataError as error:
            findings.append(f"{member.choice}, {member.label}, cannot be retrieved: {error}")
            continue
        difference = np.full(len(nominal.levels), np.nan)
        difference[: temperature.size] = temperature - nominal.values[: temperature.size]
        differences.setdefault(member.choice, {})[f"{member.label} (K)"] = difference

    altitude, combined = setup.grid.altitudes(nominal.levels), nominal.budget().combined
    checks = [_spread(choice, altitude, combined, runs) for choice, runs in differences.items()]
    return Verification(
        method="ensemble",
        checks=tuple(checks),
        findings=(
            "each choice's root mean square change of temperature, beside the combined uncertainty",
            *map(_finding, checks),
            *findings,
        ),
        failures=() if checks else ("no other choice gives a profile; see the reasons above",),
    )


def _members(setup: Setup) -> Iterator[_Member]:
    items = setup.channels.values()

    def varied(background: Callable[[ChannelSetup], Background], lower_m: float = 0.0) -> Settings:
        channels = tuple(
            item.channel.model_copy(
                update={"background": background(item), "tie_on": _tie_on(setup, item, lower_m)}
            )
            for item in items
        )
        return setup.settings.model_copy(update={"channels": channels})

    def unchanged(item: ChannelSetup) -> Background:
        return item.channel.background

    def with_model(model: Any) -> Callable[[ChannelSetup], Background]:
        return lambda item: Background(model=model, range_km=item.channel.background.range_km)

    def with_half(half: int) -> Callable[[ChannelSetup], Background]:
        def background(item: ChannelSetup) -> Background:
            if half and item.channel.background.is_fitted_with_air:
                return unchanged(item).model_copy(update={"from_km": _higher_start_km(setup, item)})
            bottom, top = (edge / 1e3 for edge in item.layers.background_range_m)
            edges = (bottom, (bottom + top) / 2, top)
            return unchanged(item).model_copy(update={"range_km": edges[half : half + 2]})

        return background

    for model in ("constant", "linear", "quadratic"):
        if any(item.channel.background.model != model for item in items):
            yield _Member("background model", model, varied(with_model(model)))
    for half, label in enumerate(("lower half", "upper half")):
        yield _Member("background range", label, varied(with_half(half)))
    for lower_m in _LOWER_TIE_ON_M:
        yield _Member("tie-on altitude", f"{lower_m / 1e3:g} km lower", varied(unchanged, lower_m))
    for label, changes in _ancillary_choices(setup.settings).items():
        ancillary = setup.settings.ancillary.model_copy(update=changes)
        settings = varied(unchanged).model_copy(update={"ancillary": ancillary})
        yield _Member("ancillary source", label, settings)


def _higher_start_km(setup: Setup, item: ChannelSetup) -> float:
    """For a fit with air's signal, which starts far below the background range."""
    name = item.channel.name
    start = next(fit.channels[name].levels.start for fit in setup.air_fits if name in fit.fitted)
    start_m = float(setup.grid.altitude_m[start])
    return min(start_m + _HIGHER_START_M, (start_m + item.layers.background_range_m[0]) / 2) / 1e3


def _tie_on(setup: Setup, item: ChannelSetup, lower_m: float) -> Any:
    """At the night's own level or below it, but never inside the channel's merge."""
    top_m, options = float(setup.grid.altitude_m[item.top]), item.channel.tie_on
    merges = [merge for merge in setup.settings.merges if merge.low == item.channel.name]
    if any(merge.weights == "noise" and merge.on != "temperature" for merge in merges):
        # Its own top plays no part in the profile, and must be free to follow another background.
        return options
    if any(top_m - lower_m < 1e3 * merge.range_km[1] + setup.grid.length_m for merge in merges):
        lower_m = 0.0
    changes = {"altitude_km": (top_m - lower_m) / 1e3}
    if options.temperature_k is not None:
        # A given temperature belongs to its own altitude; follow the ancillary profile's shape.
        ancillary = setup.atmosphere.temperature_k
        step = ancillary[setup.grid.nearest(top_m - lower_m)] - ancillary[item.top]
        changes["temperature_k"] = options.temperature_k + step
    return options.model_copy(update=changes)


def _ancillary_choices(settings: Settings) -> dict[str, Mapping[str, Any]]:
    profiles = settings.ancillary.profiles
    choices: dict[str, Mapping[str, Any]] = {
        f"MSIS, {sun} sun": {"solar_flux_sfu": flux, "ap_index": index}
        for sun, (flux, index) in _SOLAR_ACTIVITY.items()
    }
    if profiles:
        choices["MSIS alone"] = {"profiles": ()}
    if len(profiles) > 1:
        choices |= {f"only {entry}": {"profiles": (entry,)} for entry in profiles}
    return choices


def _spread(choice: str, altitude: Floats, combined: Floats, runs: dict[str, Floats]) -> Check:
    differences = np.ma.masked_invalid(list(runs.values()))
    return Check(
        name=choice,
        altitude_m=altitude,
        propagated_k=combined,
        sampled_k=np.sqrt((differences**2).mean(axis=0).filled(np.nan)),
        allowed_k=np.full_like(combined, np.nan),
        diagnostics=runs,
    )


def _finding(check: Check) -> str:
    known = np.isfinite(check.sampled_k) & (check.propagated_k > 0)
    ratio = check.sampled_k[known] / check.propagated_k[known]
    return (
        f"{check.name}: at most {ratio.max():.2g} times the combined uncertainty, at "
        f"{check.altitude_m[known][ratio.argmax()] / 1e3:.1f} km"
    )
