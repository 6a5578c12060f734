"""Compiling numerical loops with numba, once per installation."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

from ndacc_lidar.model.machine import is_out_of_memory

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
    dispatcher = numba.njit(error_model="numpy")(function)
    try:
        dispatcher._cache = _forgiving_cache()(function)
    except RuntimeError:
        _say_once("no folder can hold compiled code; set NUMBA_CACHE_DIR to start faster")
    return cast(Callable[..., Any], dispatcher)


@cache
def _forgiving_cache() -> Any:
    """What ``cache=True`` installs, but a fault of the cache costs only the time to compile."""
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    def load_overload(self: Any, signature: Any, context: Any) -> Any:
        # numba's own method first sets up its whole compiler, with scipy.linalg, which takes as
        # long as a night's retrieval. Finished code needs only the runtime that allocates arrays.
        rtsys.initialize(context)
        try:
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, context)
        except Exception as error:  # unpickling a damaged file can raise anything
            if is_out_of_memory(error):
                raise
            _say_once(f"the compiled code in {self.cache_path} is damaged or cannot be read")
            forget(self)
            return None

    def save_overload(self: Any, *arguments: Any) -> None:
        try:
            FunctionCache.save_overload(self, *arguments)
        except Exception as error:  # also that of a damaged index which could not be replaced
            _say_once(
                f"cannot keep compiled code in {self.cache_path}: "
                f"{getattr(error, 'strerror', error)}; make room there or set NUMBA_CACHE_DIR"
            )
            # The index is written first, and may point at the code of an earlier version.
            forget(self)

    def forget(self: Any) -> None:
        with suppress(OSError):
            self.flush()

    methods = {"load_overload": load_overload, "save_overload": save_overload}
    return type("ForgivingCache", (FunctionCache,), methods)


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
