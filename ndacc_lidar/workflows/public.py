"""The door by which Python callers enter a workflow. The command line goes in directly.

Workflows word their errors once, with the command's flags. Here those become keywords.
"""

import inspect
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from types import UnionType
from typing import Any, ForwardRef, Literal, Union, get_args, get_origin

from ndacc_lidar.model.errors import LidarError, SettingsError
from ndacc_lidar.model.times import plain_times

#: A flag, but not the dashes inside a file's name.
_FLAG = re.compile(r"(?<![^\s(])(--[a-z]+(?:-[a-z]+)*|-o)(?![\w/-]|\.\w)")
#: Flags whose keyword is not their own name.
_KEYWORDS = {
    "-o": "output",
    "--from": "since",
    "--season": "seasons",
    "--layer-km": "layers_km",
    "--change": "changes",
    "--proxy": "proxies",
    "--format": "formats",
    "--split": "half",
}
#: Flags of other commands that a remedy names.
_ELSEWHERE = {"--split": 'half="odd" and "even"', "--also": "also"}
_IN_WORDS = {
    "NoneType": "None",
    "str": "text",
    "PathLike": "a path",
    "float": "a number",
    "int": "a whole number",
    "bool": "True or False",
    "Callable": "a function",
    "Mapping": "a dict",
}


def public(function: Callable[..., Any]) -> Callable[..., Any]:
    """The workflow, taking NumPy's times, and with errors in the caller's own terms."""
    signature = inspect.signature(function)

    @wraps(function)
    def called(*arguments: Any, **options: Any) -> Any:
        try:
            bound = signature.bind(*arguments, **options)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        given = {name: plain_times(value, name) for name, value in bound.arguments.items()}
        # Text such as "no" would pass for true.
        _check_types(
            {
                k: v
                for k, v in given.items()
                if isinstance(v, str) and signature.parameters[k].annotation is bool
            },
            signature,
        )
        try:
            return function(**given)
        except LidarError as error:
            error.args = (in_keywords(str(error), signature), *error.args[1:])
            raise
        except (TypeError, AttributeError, ValueError):
            # More types work than are declared, so they are looked at only once a call has failed.
            _check_types(given, signature)
            raise

    called.__module__ = "ndacc_lidar"  # where pickle must find it
    return called


def in_keywords(message: str, signature: inspect.Signature) -> str:
    """A message with this function's keywords for the flags that they stand for."""

    def keyword(found: re.Match[str]) -> str:
        flag = found[0]
        name = flag.removeprefix("--").removeprefix("no-").replace("-", "_")
        name = name if name in signature.parameters else _KEYWORDS.get(flag, name)
        if name not in signature.parameters:
            return _ELSEWHERE.get(flag, flag)
        is_switch = signature.parameters[name].annotation is bool
        return f"{name}={not flag.startswith('--no-')}" if is_switch else name

    return _FLAG.sub(keyword, message)


def _check_types(given: Mapping[str, Any], signature: inspect.Signature) -> None:
    for name, value in given.items():
        if not _fits(value, wanted := signature.parameters[name].annotation):
            *kinds, last = dict.fromkeys(_kinds(wanted))
            remedy = f"{', '.join(kinds)} or {last}" if kinds else last
            raise SettingsError(f"{name} cannot be {described(value)}; give {remedy}")


def described(value: object) -> str:
    """A wrong value, briefly."""
    text = repr(value)
    return text if len(text) <= 40 and "\n" not in text else f"this {type(value).__name__}"


def _fits(value: Any, wanted: Any) -> bool:
    origin, arguments = get_origin(wanted), get_args(wanted)
    if origin in (Union, UnionType):
        return any(_fits(value, item) for item in arguments)
    if origin is Literal:
        return isinstance(value, str)
    if isinstance(wanted, ForwardRef):
        return bool(
            wanted.__forward_arg__
            == f"{type(value).__module__.split('.')[0]}.{type(value).__name__}"
        )
    if origin and issubclass(origin, Iterable) and not issubclass(origin, Mapping):
        is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
        return is_list and all(_fits(item, arguments[0]) for item in value)
    kind = {float: numbers.Real, int: numbers.Integral}.get(wanted, origin or wanted)
    return callable(value) if getattr(kind, "_is_protocol", False) else isinstance(value, kind)


def _kinds(wanted: Any) -> Iterable[str]:
    origin, arguments = get_origin(wanted), get_args(wanted)
    if origin in (Union, UnionType):
        yield from (kind for item in arguments for kind in _kinds(item))
    elif origin is Literal:
        yield from map(repr, arguments)
    elif origin and issubclass(origin, Iterable) and not issubclass(origin, Mapping):
        yield f"a list (each {' or '.join(dict.fromkeys(_kinds(arguments[0])))})"
    else:
        name = (
            wanted.__forward_arg__
            if isinstance(wanted, ForwardRef)
            else (origin or wanted).__name__
        )
        yield _IN_WORDS.get(name, name)
