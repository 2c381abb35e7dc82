"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "_nrt": True,
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
}


def kernel(function: _Function) -> _Function:
    """Compile with Numba on first use, keep the result on disk, and let other threads run meanwhile."""
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """For a part that only kernels call. It compiles much sooner, since it needs no way in from Python.

    It can neither make nor return an array, and so need not count references to those that it is given.
    Such counts are atomic, which would keep the processor from working on two readings at once.
    """
    return register_jitable(**_OPTIONS | {"_nrt": False})(function)


def routine(function: _Function) -> _Function:
    """For a long or rare part of a kernel, which is called and not copied into it. It may make arrays."""
    return register_jitable(**_OPTIONS | {"forceinline": False})(function)
