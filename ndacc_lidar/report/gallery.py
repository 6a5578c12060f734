"""The figures of each kind of result, the main one first: its report's, and some for one column."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.model.batch import BatchSummary
from ndacc_lidar.model.calibration import Calibration
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.verification import Verification
from ndacc_lidar.report import calibration, verification
from ndacc_lidar.report.average import page as average_page
from ndacc_lidar.report.average.figures import trend_profile_figure
from ndacc_lidar.report.batch_figure import nights_figure
from ndacc_lidar.report.comparison import page as comparison_page
from ndacc_lidar.report.comparison.profiles import bias_profile_figure
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.night import page as night_page
from ndacc_lidar.report.night.profile_figures import profile_figure
from ndacc_lidar.report.page import PageSection
from ndacc_lidar.report.validation import page as validation_page
from ndacc_lidar.report.validation.estimates import verdict_figure
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.findings import Validation
from ndacc_lidar.validation.methods.estimate import Estimate


def drawings_of(result: object) -> list[Drawing]:
    """None for what has no figure."""
    match result:
        case Product(profiles=(_, *_)):
            alone = Drawing("profile", profile_figure, night_page.fullest_profile(result))
            return [*_in(night_page.product_sections([result])), alone]
        case Profile():
            alone = Drawing("profile", profile_figure, result)
            return [*_in(night_page.profile_sections([("Lidar", result)])), alone]
        case Comparison():
            alone = Drawing("bias-profile", bias_profile_figure, result)
            return [*_in(comparison_page.sections(result)), alone]
        case Average():
            trend = [Drawing("trend-profile", trend_profile_figure, result)]
            fitted = np.isfinite(result.trend.per_decade).any()
            return _in(average_page.sections(result)) + (trend if fitted else [])
        case Validation():
            return _in(validation_page.sections(result))
        case Estimate():
            names = [f"Data set {row + 1}" for row in range(len(result.count))]
            return [Drawing("verdicts", verdict_figure, result, names, None, "")]
        case Verification():
            return _in(verification.sections(result))
        case Calibration():
            return _in(calibration.sections(result))
        case BatchSummary(nights=(_, *_)):
            return [Drawing("nights", nights_figure, result)]
    return []


def _in(sections: Iterable[PageSection]) -> list[Drawing]:
    """Each under a name of its own. A file of version 1 does not tell all findings apart."""
    drawings, seen = [section.figure for section in sections if section.figure], Counter[str]()
    for drawing in drawings:
        seen[drawing.name] += 1
        if (count := seen[drawing.name]) > 1:
            drawing.name += f"-run-{count}"
    return drawings
