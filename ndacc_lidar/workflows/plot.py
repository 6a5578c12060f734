"""From a result to the files of its figures."""

from pathlib import Path
from typing import Literal, get_args

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.stored import read_result
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.presentation import Result
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.workflows.presenting import drawings_of

FigureFormat = Literal["pdf", "svg", "png"]


def plot(
    result: PathLike | Result,
    output: PathLike,
    *,
    format: FigureFormat = "pdf",
    progress: Progress = no_progress,
) -> list[Path]:
    """Write all figures of a result at their size in print: 170 mm wide, or 83 mm for one column.

    Parameters
    ----------
    result
        Any result that has ``plot()``, or the netCDF file of a product, a comparison, an average,
        a validation or a verification.
    output
        The folder. Each figure's file has the name that the result's ``plot()`` takes.
    format
        "pdf", "svg" or "png", which has 300 dots per inch.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    list of pathlib.Path
        The files written, the main figure first.

    Examples
    --------
    >>> comparison = ndacc_lidar.compare(product, "example/visitor.csv")
    >>> ndacc_lidar.plot(comparison, "figures")[0].name
    'bias.pdf'
    """
    if format not in get_args(FigureFormat):
        raise SettingsError(f"--format is {format!r}; use pdf, svg or png")
    drawings = drawings_of(result if isinstance(result, Result) else read_result(Path(result)))
    names = [f"{drawing.name}.{format}" for drawing in drawings]
    with staged(Path(output)) as folder:
        for done, (drawing, name) in enumerate(zip(drawings, names, strict=True), start=1):
            drawing.save(folder / name)
            progress("drawing", done, len(names))
    return [Path(output) / name for name in names]
