"""Compiling numerical loops with numba, once per installation."""

import logging
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile ``function`` when it is first called, so that importing it costs nothing.

    The machine code is cached beside the source or, if that folder is read-only, in the user's
    cache folder. Keep to one kind of array for each argument: any other compiles again.
    """
    compiled: Callable[..., Any] | None = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is not None:
            return compiled(*arguments)
        from numba.core import event

        compiled = _dispatcher(function)
        with event.install_listener("numba:compile", _announcer()):
            return compiled(*arguments)

    return cast(Function, call)


def _dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    # numpy's error model drops the test before each division, which lets loops vectorise.
    try:
        dispatcher: Callable[..., Any] = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        _say_once("no folder can hold compiled code; set NUMBA_CACHE_DIR to start faster")
        dispatcher = numba.njit(error_model="numpy")(function)
    return dispatcher


@cache
def _announcer() -> Any:
    from numba.core import event

    def on_start(self: Any, started: Any) -> None:
        _say_once("compiling the numerical kernels; this takes some seconds, and only once")

    methods = {"on_start": on_start, "on_end": lambda self, ended: None}
    return type("Announcer", (event.Listener,), methods)()


@cache
def _say_once(message: str) -> None:
    _log.info(message)
