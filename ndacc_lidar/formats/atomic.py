"""Writing files so that no reader, crash or full disk ever meets half of one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ndacc_lidar.model.errors import DataError

#: Starts the name of every staging folder. Being hidden, these are never taken as input.
STAGING_PREFIX = ".partial-"


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder whose files move into ``folder`` if the block succeeds.

    All of a job's files are written before the first is renamed, so a failure leaves none.
    """
    if folder.name.startswith(STAGING_PREFIX):
        # Part of a larger job, whose own staging spares the disk a second round of waiting.
        yield folder
        return
    created = not folder.exists()
    staging = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=folder))
        yield staging
        files = sorted(path for path in staging.rglob("*") if path.is_file())
        for path in files:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        for path in files:
            target = folder / path.relative_to(staging)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
    except OSError as error:
        raise DataError(
            f"cannot write to {folder}: {error.strerror or error}; "
            "choose a folder that you may write to and that has room"
        ) from error
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)
            if created and not any(folder.iterdir()):
                folder.rmdir()
