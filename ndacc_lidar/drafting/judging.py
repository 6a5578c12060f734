"""From a night's sums to the station file that an expert would write for it."""

from collections.abc import Sequence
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
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.resumming import resummed
from ndacc_lidar.retrieval.setup import Setup, set_up

#: Daylight gives megahertz through all but the narrowest filters.
_DARK_SKY_HZ = 2e4
#: One fault can hide another, and a dataset that steps in may have its own.
_MOST_ROUNDS = 5


class _Trial(NamedTuple):
    tables: list[DraftTable]
    setup: Setup
    profile: Profile


def judged_tables(survey: Survey) -> list[DraftTable]:
    """Plan the channels, turn on the corrections that they need, and keep clear of what is left."""
    instrument = Instrument.of(survey)
    echoes, dark = instrument.echoes, survey.sky_hz < _DARK_SKY_HZ
    station = station_table(survey.headers, dark_by_day=survey.sun_was_up and dark)
    clearance = Clearance()
    tables = _tables(survey, instrument, station, clearance)
    if tables is None:
        cause = "these records hold daylight, and " * (survey.sun_was_up and not dark)
        raise DataError(
            f"{cause}no dataset sees 5 km of clear air above 10 km; run init on a longer, "
            "clearer night"
        )
    trial = _tried(survey, tables)
    if trial is None:
        # The caller's own trial tells the user why.
        return tables
    for _ in range(_MOST_ROUNDS):
        wider = clearance.beyond(trial.profile.findings, trial.setup.settings, echoes)
        tables = None if wider == clearance else _tables(survey, instrument, station, wider)
        if tables is None or (better := _tried(survey, tables)) is None:
            break
        clearance, trial = wider, better
    requests = ancillary_table(trial.setup, trial.profile), uncertainty_table(instrument)
    return [*trial.tables, *requests]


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
