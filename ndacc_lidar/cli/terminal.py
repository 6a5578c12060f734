"""What commands show: results on standard output, messages and progress on standard error."""

import io
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from ndacc_lidar.model.wording import printable, table_lines


def escape_unencodable() -> None:
    """Let standard output, as standard error does, escape what its code page has no letter for."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")


def say(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr)


def show(line: str = "") -> None:
    """One line of a result on standard output."""
    print(printable(line))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns on standard output, never cut or wrapped, so that they can be piped."""
    for line in table_lines(header, rows):
        print(line)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


@contextmanager
def warnings_on_terminal() -> Iterator[None]:
    """Show the package's log, which is how the library warns, while a command runs.

    A warning from another library is shown in the same way, without its line of source code.
    """
    logger, handler = logging.getLogger("ndacc_lidar"), _Handler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
