"""Each kind of result's summary, dataset and figures: what ``model.presentation`` calls."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.formats.average_files import average_contents
from ndacc_lidar.formats.batch.contents import batch_contents
from ndacc_lidar.formats.calibration_tables import calibration_contents
from ndacc_lidar.formats.comparison_files import comparison_contents
from ndacc_lidar.formats.results import Contents, product_contents, profile_contents
from ndacc_lidar.formats.validation_files import estimate_contents, validation_contents
from ndacc_lidar.formats.verification_files import verification_contents
from ndacc_lidar.model.batch import BatchSummary
from ndacc_lidar.model.calibration import Calibration
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import ChannelProfile, Profile
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.model.verification import Verification
from ndacc_lidar.report import summaries
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.inspection.description import Description, Inspection
from ndacc_lidar.report.night.tables import verdict
from ndacc_lidar.report.summary import Summary
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.findings import Validation
from ndacc_lidar.validation.methods.estimate import Estimate
from ndacc_lidar.workflows.init.draft import Drafted

_Made = TypeVar("_Made")


def _of_draft(drafted: Drafted) -> Summary:
    outcome = verdict([drafted.profile]) if drafted.profile else "It gives no profile yet."
    requests = [f"{key}: {request}" for key, request in drafted.requests]
    return Summary(f"Station file {drafted.path}", [outcome, *requests])


def _trial(drafted: Drafted) -> Profile:
    if drafted.profile is None:
        raise DataError(f"{drafted.path} gives no profile yet; fill in what its comments ask for")
    return drafted.profile


_SUMMARIES: dict[type, Callable[[Any], Summary]] = {
    Product: summaries.of_product,
    Profile: summaries.of_profile,
    ChannelProfile: summaries.of_channel,
    Budget: summaries.of_budget,
    Comparison: summaries.of_comparison,
    Average: summaries.of_average,
    Validation: summaries.of_validation,
    Estimate: summaries.of_estimate,
    Verification: summaries.of_verification,
    Calibration: summaries.of_calibration,
    BatchSummary: summaries.of_batch,
    Drafted: _of_draft,
    Inspection: summaries.of_descriptions,
    Description: lambda description: summaries.of_descriptions([description]),
}
_CONTENTS: dict[type, Callable[[Any], Contents]] = {
    Product: product_contents,
    Profile: profile_contents,
    Comparison: comparison_contents,
    Average: average_contents,
    Validation: validation_contents,
    Estimate: estimate_contents,
    Verification: verification_contents,
    Calibration: calibration_contents,
    BatchSummary: batch_contents,
    Drafted: lambda drafted: profile_contents(_trial(drafted)),
}


def summary_of(result: object) -> Summary:
    """What a result prints as."""
    return _applied(_SUMMARIES, result)


def contents_of(result: object) -> Contents:
    """A result's variables and attributes."""
    return _applied(_CONTENTS, result)


def _applied(functions: Mapping[type, Callable[[Any], _Made]], result: object) -> _Made:
    return next(functions[kind] for kind in type(result).__mro__ if kind in functions)(result)


def drawings_of(result: object) -> list[Drawing]:
    """All figures of a result, the main one first."""
    from ndacc_lidar.report import gallery

    drawings = gallery.drawings_of(_trial(result) if isinstance(result, Drafted) else result)
    if not drawings:
        raise DataError(f"this {type(result).__name__} holds nothing to draw; print it to see why")
    return drawings


def drawing_of(result: object, name: str | None) -> Drawing:
    """The figure of this name, or the main one."""
    drawings = drawings_of(result)
    for drawing in drawings:
        if name is None or name == drawing.name:
            return drawing
    names = ", ".join(drawing.name for drawing in drawings)
    raise SettingsError(f"this {type(result).__name__} has no figure {name!r}; use any of {names}")
