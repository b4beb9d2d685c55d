"""numba's decorator, cached on disk and transparent to the type checker."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    return cast(Function, numba.njit(cache=True)(function))


def jit_as(signature: str) -> Callable[[Function], Function]:
    """With a signature, numba does not compile a function again for each literal argument."""
    return cast(Callable[[Function], Function], numba.njit(signature, cache=True))
