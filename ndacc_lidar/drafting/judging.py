"""From a night's sums to the station file that an expert would write for it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.drafting.backgrounds import background_entries
from ndacc_lidar.drafting.channels import planned_tables
from ndacc_lidar.drafting.clearance import Clearance
from ndacc_lidar.drafting.instrument import Instrument
from ndacc_lidar.drafting.particles import aerosol_draft
from ndacc_lidar.drafting.plan import plan_for
from ndacc_lidar.drafting.requests import ancillary_table, uncertainty_table
from ndacc_lidar.drafting.site import station_table
from ndacc_lidar.drafting.survey import Survey
from ndacc_lidar.drafting.tables import amended, settings_of
from ndacc_lidar.model.draft import DraftTable
from ndacc_lidar.model.errors import DataError, LidarError, MachineError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.resumming import resummed
from ndacc_lidar.retrieval.setup import Setup, set_up

#: Daylight gives megahertz through all but the narrowest filters.
_DARK_SKY_HZ = 2e4
#: One fault can hide another, and a dataset that steps in may have its own.
_MOST_ROUNDS = 6


class _Trial(NamedTuple):
    tables: list[DraftTable]
    setup: Setup
    profile: Profile


class Judged(NamedTuple):
    """A drafted file, and the product that it gives or else the reason why it gives none."""

    tables: list[DraftTable]
    product: Product | None
    fault: str = ""


def judged(survey: Survey, processed: Callable[[Sequence[DraftTable]], Product]) -> Judged:
    """Plan the channels, turn on the corrections that they need, and keep clear of what is left.

    Drafts are tried on the survey's sums, and in the end by ``processed`` on the records
    themselves. That may show more, since its screening looks at other altitudes than the survey's.
    """
    instrument, dark = Instrument.of(survey), survey.sky_hz < _DARK_SKY_HZ
    station = station_table(survey.headers, dark_by_day=survey.sun_was_up and dark)
    clearance = Clearance()
    tables = _tables(survey, instrument, station, clearance)
    if tables is None:
        cause = "these records hold daylight, and " * (survey.sun_was_up and not dark)
        raise DataError(
            f"{cause}no dataset sees 5 km of clear air above 10 km; run init on a longer, "
            "clearer night"
        )
    trial, final = _tried(survey, tables), None
    if trial is None:
        return _finished(tables, processed)
    for _ in range(_MOST_ROUNDS):
        seen = final.product.profiles[0] if final and final.product else trial.profile
        wider = clearance.beyond(seen, trial.setup.settings, instrument.echoes)
        tables = None if wider == clearance else _tables(survey, instrument, station, wider)
        if tables and (better := _tried(survey, tables)):
            clearance, trial, final = wider, better, None
        elif final is None:
            final = _finished(_with_requests(trial, instrument), processed)
        else:
            break
    return final or _finished(_with_requests(trial, instrument), processed)


def _with_requests(trial: _Trial, instrument: Instrument) -> list[DraftTable]:
    ancillary = ancillary_table(trial.setup, trial.profile)
    tilts = [instrument.misalignments.get(x.dataset, 0) for x in trial.setup.settings.channels]
    # Flags say more than error bars, and wider ones would take them away.
    is_flagged = (trial.profile.flags & LevelFlag.CHANNELS_DISAGREE.value).any()
    tilt = 0 if is_flagged else max(tilts)
    return [
        *trial.tables,
        ancillary,
        uncertainty_table(instrument.common_offset_uncertainty_m, tilt),
    ]


def _finished(
    tables: list[DraftTable], processed: Callable[[Sequence[DraftTable]], Product]
) -> Judged:
    try:
        return Judged(tables, processed(tables))
    except MachineError:
        raise
    except LidarError as error:
        return Judged(tables, None, str(error))


def _tables(
    survey: Survey, instrument: Instrument, station: DraftTable, clearance: Clearance
) -> list[DraftTable] | None:
    plan = plan_for(instrument.echoes, clearance.floors)
    if not plan:
        return None
    tables = [station, *planned_tables(plan, instrument.entries, clearance.ceiling)]
    try:
        for name, entry in background_entries(*_night_under(survey, tables)).items():
            tables = amended(tables, name, [entry])
        settings, exposure, surroundings = _night_under(survey, tables)
        aerosol = aerosol_draft(settings, exposure, surroundings)
    except DataError:
        # Then the plain tables fail too, and their trial says why.
        return tables
    if aerosol:
        elastic = next(item for item in settings.channels if item.name == aerosol.elastic)
        floor = clearance.floors.get(elastic.dataset)
        if floor is None or floor.altitude_km <= aerosol.bottom.value:
            tables = [*amended(tables, aerosol.elastic, [aerosol.bottom]), aerosol.table]
    return tables


def _night_under(
    survey: Survey, tables: Sequence[DraftTable]
) -> tuple[Settings, Exposure, Surroundings]:
    settings = survey.completed(settings_of(tables))
    return settings, resummed(settings, survey.exposure), survey.surroundings


def _tried(survey: Survey, tables: list[DraftTable]) -> _Trial | None:
    try:
        setup = set_up(*_night_under(survey, tables))
        return _Trial(tables, setup, diagnosed(setup))
    except DataError:
        return None
