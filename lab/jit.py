"""Compilation with numba, cached on disk wherever a cache folder can be written.

The cache misses changes to a callee in another file, so kernels that call each other share a file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(F, numba.njit(**options)(function))


def jit(function: F) -> F:
    return _compile(function)


def jit_in_place(function: F) -> F:
    """For kernels that allocate nothing: without reference counts, calls cost far less."""
    return _compile(function, _nrt=False)


def jit_inline(function: F) -> F:
    """For the helpers of a kernel. They allocate nothing, and Python cannot call them."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(forceinline=True, **options)(function))
