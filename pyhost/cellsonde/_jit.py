"""numba's decorator, cached on disk and transparent to the type checker."""

import inspect
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast
from unittest.mock import patch

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_of(folder: Path) -> str:
    """numba notices a change only in a function's own file, and not in those that it calls. So each
    state of a folder's sources has a cache of its own."""
    state = zlib.crc32(b"".join(map(Path.read_bytes, sorted(folder.glob("*.py")))))
    return str(Path(vars(numba.config)["CACHE_DIR"] or folder / "__pycache__", f"{state:08x}"))


def jit(function: Function, signature: str | None = None) -> Function:
    with patch.object(numba.config, "CACHE_DIR", _cache_of(Path(inspect.getfile(function)).parent)):
        return cast(Function, numba.njit(signature, cache=True)(function))


def jit_as(signature: str) -> Callable[[Function], Function]:
    """With a signature, numba does not compile a function again for each literal argument."""
    return partial(jit, signature=signature)
