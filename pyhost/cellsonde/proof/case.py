"""The inputs of `cellsonde verify`: every kernel at full scale, at 1 LSB, at its size limits and
with bad arguments. They are kept short, since a board takes them at 115200 baud."""

from typing import Any

import numpy as np
from numpy.random import Generator

from cellsonde._abi import lib
from cellsonde._types import Words

LOW, HIGH = lib.SONDE_SAMPLE_MIN, lib.SONDE_SAMPLE_MAX
SIGNALS = ("noise", "rails", "lsb")
TILE = 64  # a long record repeats this many frames, which cross the link once


class Case:
    """The arguments of a kernel's entry. It is counted under `group`, or else under its kernel."""

    def __init__(self, name: str, *arguments: Any, group: str | None = None) -> None:
        self.name, self.arguments, self.group = name, arguments, group


def frames_of(draw: Generator, signal: str, count: int, channels: int) -> Words:
    shape = (count if count <= 5000 else TILE), channels
    if signal == "rails":
        tile = draw.choice([LOW, HIGH], shape)
    else:
        low, high = (-1, 1) if signal == "lsb" else (LOW, HIGH)
        tile = draw.integers(low, high + 1, shape)
    return np.resize(tile, (count, channels)).astype(np.int32)


def too_wide(frames: Words) -> Words:
    spoiled = frames.copy()
    spoiled[5, 1] = HIGH + 1
    return spoiled
