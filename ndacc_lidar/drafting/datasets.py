"""The keys of a drafted ``[[channel]]`` that describe its recorder."""

from ndacc_lidar.drafting.headers import Counting
from ndacc_lidar.drafting.marks import CONFIRM, FILL_IN, GUESSED
from ndacc_lidar.model.draft import DraftEntry

_UNKNOWN_DEAD_TIME = (
    DraftEntry(
        "dead_time_ns",
        4,
        f"{CONFIRM} the dead time is in no file. Put in the counter's own, with its uncertainty.",
    ),
    DraftEntry("dead_time_uncertainty_ns", 2),
)


def recorder_entries(dataset: Counting) -> list[DraftEntry]:
    """Dead time, bin width and range offset, as far as the station file has to give them."""
    entries = list(_UNKNOWN_DEAD_TIME)
    if dataset.dead_time_s:
        comment = f"{CONFIRM} from the raw files. Its uncertainty is a tenth unless you give one."
        entries = [DraftEntry("dead_time_ns", 1e9 * dataset.dead_time_s, comment)]
    if dataset.paralysable is not None:
        model = "paralysable" if dataset.paralysable else "non-paralysable"
        entries.append(DraftEntry("dead_time_model", model, "From the raw files."))
    if dataset.bin_duration_s is None:
        comment = (
            f"{FILL_IN} the width of a raw bin, which the files do not give (--raw-bin-width-m)."
        )
        entries.append(DraftEntry("raw_bin_width_m", None, comment))
    elif dataset.raw_bin_width_m:
        entries.append(DraftEntry("raw_bin_width_m", dataset.raw_bin_width_m))
    if shot := dataset.shot:
        mark = GUESSED if shot.certain else CONFIRM
        entries.append(DraftEntry("range_offset_m", shot.range_offset_m, f"{mark} {shot.reason}"))
    return entries
