"""Python's garbage collector, in the processes that are ours: the command and its workers."""

import atexit
import gc

#: Python's own is 700. A figure makes some 20,000 objects, so few of those wait to be freed.
_NEW_OBJECTS = 20_000


def collect_garbage_rarely() -> None:
    """Search for cycles less often, and not at all on the way out.

    Each full search goes through all that numba, pydantic and matplotlib have imported, and
    together they would take a fifth of a night's time. Arrays are freed without any search.
    """
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
