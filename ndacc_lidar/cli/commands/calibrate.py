"""``ndacc-lidar calibrate``."""

from ndacc_lidar.cli.night_options import Start, Stop, Strict
from ndacc_lidar.cli.options import OutputFolder, RawInputs, StationFile
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show, show_table


def command(
    station: StationFile,
    raw: RawInputs,
    output: OutputFolder,
    start: Start = None,
    stop: Stop = None,
    strict: Strict = False,
) -> None:
    """Measure dead times, range offsets and noise from one night or many."""
    from ndacc_lidar.report.calibration_summary import remarks, summary_table
    from ndacc_lidar.workflows.calibrate import calibrate

    with shown_progress() as progress:
        calibration = calibrate(
            station, raw, output=output, start=start, stop=stop, strict=strict, progress=progress
        )
    show_table(*summary_table(calibration))
    for remark in remarks(calibration):
        show(remark)
    say(f"wrote station.toml, calibration.csv, nights.csv and report.html in {output}")
