"""How a long job tells its caller how far it has come."""

from collections.abc import Callable
from typing import TypeAlias

#: Called with the task's name, the steps done and the steps in all.
Progress: TypeAlias = Callable[[str, int, int], None]


def no_progress(task: str, done: int, total: int) -> None:
    """The default for callers who do not want to know."""
