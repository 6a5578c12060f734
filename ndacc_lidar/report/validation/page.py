"""The sections of a validation's report."""

from collections.abc import Iterator
from pathlib import Path

from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.page import PageSection, PageTable, write_page
from ndacc_lidar.report.validation import estimates, separations, summary
from ndacc_lidar.validation.findings import MethodResult, Validation
from ndacc_lidar.validation.methods.estimate import Estimate
from ndacc_lidar.validation.methods.structure_function import StructureFunction
from ndacc_lidar.validation.methods.three_cornered_hat import ThreeCorneredHat

_HOW_TO_READ = (
    "A stated uncertainty is too small or too large where it lies outside the 95 % interval of the "
    "real one, which by chance it does at one level in twenty. It is consistent where it lies "
    "inside and the interval rules out a factor of 1.5 either way; otherwise it is undecidable. "
    "Where the profiles saw different air by an unknown amount, an estimate is only an upper "
    "bound, marked ≤, and cannot show that a stated uncertainty is too small. "
    "A negative variance is drawn as minus its root. Coloured bands are one standard deviation. "
    "The table counts levels, and gives their median ratio unless that is mostly noise."
)


def write_report(path: Path, validation: Validation) -> None:
    """Write the report."""
    quantity = validation.quantity.replace("_", " ").capitalize()
    title = f"{quantity}: are the stated random uncertainties the real ones?"
    write_page(path, title, sections(validation))


def sections(validation: Validation) -> list[PageSection]:
    """The verdicts of all methods together, then each method's own."""
    lead = Drawing("verdicts", estimates.lead_figure, validation)
    assumptions = {finding.method: finding.assumption for finding in validation.findings}
    shown = [
        PageSection(
            "Real over stated uncertainty",
            " ".join(
                [*summary.pooled_lines(validation.findings), validation.collocation, _HOW_TO_READ]
            ),
            warnings=validation.notes,
            figure=lead if estimates.judged_data_sets(validation) else None,
            table=PageTable(*summary.overview(validation.findings)),
        ),
        PageSection(
            "Assumptions", table=PageTable(["method", "assumes"], list(assumptions.items()))
        ),
    ]
    if validation.not_run:
        table = PageTable(["method", "why not"], list(validation.not_run.items()))
        shown.append(PageSection("Not run", table=table))
    for finding in validation.findings:
        shown.append(_verdicts(finding, finding.estimate, finding.basis, validation))
        shown += _by_products(finding, validation)
        if isinstance(finding.estimate, ThreeCorneredHat):
            shown += _hat(finding, finding.estimate, validation)
    return shown


def _name(finding: MethodResult, part: str) -> str:
    """Such as "fioletov-1-2-by-products"."""
    return "-".join([finding.method, *(str(index + 1) for index in finding.used), part]).strip("-")


def _verdicts(
    finding: MethodResult,
    estimate: Estimate,
    text: str,
    validation: Validation,
) -> PageSection:
    shown = estimate, finding.names, validation.altitude_m, validation.units
    return PageSection(
        f"{finding.method} {summary.numbers_of(finding)}"
        if estimate is finding.estimate
        else "At the common footprint",
        text,
        warnings=estimate.notes,
        figure=Drawing(
            _name(finding, "" if estimate is finding.estimate else "at-footprint"),
            estimates.verdict_figure,
            *shown,
        ),
        table=PageTable(*summary.by_level(*shown, validation.precision)),
    )


def _by_products(finding: MethodResult, validation: Validation) -> Iterator[PageSection]:
    estimate, square = finding.estimate, _squared(validation.units)
    described = {
        "natural_variance": (f"Natural variance ({square})", ()),
        "sample_natural_variance": (f"Variance less the stated ({square})", finding.names),
        "calibration": ("Calibration factor", finding.names),
        "correction_factor": ("Real over stated variance", finding.names),
    }
    panels = [
        (label, getattr(estimate, name), names)
        for name, (label, names) in described.items()
        if hasattr(estimate, name)
    ]
    if panels:
        figure = Drawing(
            _name(finding, "by-products"), estimates.profiles_figure, panels, validation.altitude_m
        )
        yield PageSection(f"{finding.method}: by-products", figure=figure)
    if isinstance(estimate, StructureFunction):
        yield PageSection(
            f"{finding.method}: by separation",
            "Squares at zero are the nugget. Each curve holds all separations of the other kind, "
            "and so need not end at it.",
            figure=Drawing(
                _name(finding, "separation"),
                separations.structure_figure,
                estimate,
                validation.altitude_m,
                square,
            ),
        )


def _hat(
    finding: MethodResult, hat: ThreeCorneredHat, validation: Validation
) -> Iterator[PageSection]:
    altitude_m, square = validation.altitude_m, _squared(validation.units)
    matrices = []
    for row, name in enumerate(finding.names):
        matrices.append((f"{name}, estimated", hat.correlation[row]))
        if (propagated := finding.propagated_correlations[row]) is not None:
            matrices.append((f"{name}, propagated", propagated))
    yield PageSection(
        "Error correlation between levels",
        "Grey where a variance is negative or missing.",
        figure=Drawing(
            _name(finding, "correlation"), separations.correlation_figure, matrices, altitude_m
        ),
    )
    if hat.by_distance is not None:
        yield PageSection(
            "Extrapolation to zero distance",
            "Squares at zero are the estimates, from a line against the squared distances.",
            figure=Drawing(
                _name(finding, "distance"),
                separations.distance_figure,
                hat,
                hat.by_distance,
                finding.names,
                altitude_m,
                square,
            ),
        )
    if hat.scan is not None:
        found = "" if hat.at_footprint else " No data set is clearly the coarsest."
        yield PageSection(
            "Vertical footprint",
            "Each data set's error with the other two filtered. A clear minimum marks its "
            f"footprint; a width is twice the Gaussian's standard deviation.{found}",
            figure=Drawing(
                _name(finding, "footprint"),
                separations.scan_figure,
                hat.scan,
                finding.names,
                altitude_m,
                square,
            ),
        )
    if hat.at_footprint is not None:
        text = "A filtered data set is judged only if the correlation of its errors is stated."
        yield _verdicts(finding, hat.at_footprint, text, validation)


def _squared(units: str) -> str:
    return f"{units}\u00b2" if units.isalpha() else f"({units})\u00b2"
