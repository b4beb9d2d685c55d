"""Type names that every layer uses."""

from collections.abc import Callable
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Words: TypeAlias = NDArray[np.int32]
"""Samples, or results as the C lays them out: the last axis holds one struct."""

StrPath: TypeAlias = str | PathLike[str]
Progress: TypeAlias = Callable[[str, int, int], None]
"""Takes a task's name, the work done and the work in all."""


class Results(NamedTuple):
    """Of a diagnosis: each cell's sonde_report, and its sonde_line, _harmonics and _bla_line."""

    reports: Words
    lines: Words
    tones: Words
    bla: Words


def no_progress(task: str, done: int, total: int) -> None:
    """The Progress of a caller who does not ask for any."""
