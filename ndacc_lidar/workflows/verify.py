"""Checking a night's budget by sampling."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.verification_files import write_verification
from ndacc_lidar.model.errors import DataError, MachineError, SettingsError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.verification import Verification
from ndacc_lidar.retrieval.setup import Setup, set_up
from ndacc_lidar.retrieval.summing import CountSum
from ndacc_lidar.verification.ensemble import ensemble
from ndacc_lidar.verification.mcmc import mcmc, without_dead_time
from ndacc_lidar.verification.monte_carlo import monte_carlo
from ndacc_lidar.verification.perturbation import (
    DEAD_TIME_ERRORS,
    PerturbedNight,
    with_dead_time_error,
)
from ndacc_lidar.workflows.night import Night, open_night
from ndacc_lidar.workflows.raw_input import Raw
from ndacc_lidar.workflows.retrieve import read_surroundings
from ndacc_lidar.workflows.times import When

Method = Literal["monte-carlo", "mcmc", "ensemble"]
_LEAST_DRAWS, _MOST_DRAWS = 100, 100_000

_log = logging.getLogger(__name__)


def verify(
    station: PathLike | Settings,
    raw: Raw,
    *,
    output: PathLike | None = None,
    method: Method = "monte-carlo",
    draws: int = 2000,
    seed: int = 0,
    tolerance_percent: float = 5.0,
    start: When = None,
    stop: When = None,
    strict: bool = False,
    progress: Progress = no_progress,
) -> Verification:
    """Check the budget that ``process`` gives a night, by another route than its own.

    Parameters
    ----------
    station
        A station file, or its ``Settings``.
    raw
        Raw files, folders and patterns, or ``Record`` objects.
    output
        A folder for ``verification.nc``, ``verification.csv`` and ``report.html``.
    method
        "monte-carlo" redraws each source and runs the retrieval again. "mcmc" samples the Bayesian
        posterior. "ensemble" varies the choices that are outside the budget.
    draws
        Of each source, or the steps of each Markov chain; 100 to 100,000.
    seed
        Of the random numbers.
    tolerance_percent
        A sampled spread may differ from the budget by this and four of its own standard errors.
    start, stop
        Use only the records between these times, in UTC, such as "22:30" or "2022-08-08T22:30".
    strict
        Stop at a damaged file. Otherwise it is left out with a warning.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Verification
        A budget that misses raises nothing: see ``passed``.

    Examples
    --------
    >>> ndacc_lidar.verify("example/station.toml", "example/raw", draws=100).passed
    True
    """
    if method not in get_args(Method):
        raise SettingsError(f"no method {method!r}; use one of {', '.join(get_args(Method))}")
    if not _LEAST_DRAWS <= draws <= _MOST_DRAWS:
        raise SettingsError(f"{draws} draws; ask for {_LEAST_DRAWS} to {_MOST_DRAWS}")
    if seed < 0 or not 0 <= tolerance_percent < 100:
        raise SettingsError("give a seed of 0 or more, and a tolerance from 0 to under 100 percent")

    night = open_night(station, raw, start=start, stop=stop, strict=strict, progress=progress)
    settings = night.settings
    (exposure,) = _exposures(night, [settings])
    setup = set_up(settings, exposure, read_surroundings(settings, exposure.time))
    for note in diagnosed(setup).notes:
        _log.warning("%s", note)

    verification = _checked(night, setup, method, draws, seed, tolerance_percent / 100, progress)
    if output is not None:
        from ndacc_lidar.report.verification import write_verification_report

        with staged(Path(output)) as staging:
            write_verification(staging, verification)
            write_verification_report(staging / "report.html", verification)
    return verification


def _checked(
    night: Night,
    setup: Setup,
    method: Method,
    draws: int,
    seed: int,
    tolerance: float,
    progress: Progress,
) -> Verification:
    settings, time = setup.settings, setup.exposure.time
    if method == "ensemble":
        return ensemble(setup, lambda varied: read_surroundings(varied, time), progress)
    if method == "mcmc":
        (recorded,) = _exposures(night, [without_dead_time(settings)])
        return mcmc(setup, recorded, draws=draws, seed=seed, tolerance=tolerance, progress=progress)
    try:
        varied = _exposures(night, [with_dead_time_error(settings, n) for n in DEAD_TIME_ERRORS])
    except MachineError:
        raise
    except DataError as error:
        raise DataError(f"with a dead time three standard deviations longer, {error}") from error
    perturbed = PerturbedNight(setup, varied)
    return monte_carlo(perturbed, draws=draws, seed=seed, tolerance=tolerance, progress=progress)


def _exposures(night: Night, variants: Sequence[Settings]) -> list[Exposure]:
    """The night summed under each of some settings, in one reading."""
    sums = [CountSum(settings) for settings in variants]
    for record in night.records():
        for total in sums:
            total.add(record)
    return [replace(total.exposure(), findings=night.findings) for total in sums]
