"""What it takes to put a record through the kernels: an ADC scale, and a place to run them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cellsonde._abi import lib
from cellsonde._types import Floats, Ints, Progress, Words
from cellsonde.analysis.results import Scale
from cellsonde.device import open_device
from cellsonde.kernels import Kernels, host

CLIP = lib.SONDE_SAMPLE_MAX
_PEAK = CLIP - 2


@contextmanager
def kernels_on(device: str, progress: Progress) -> Iterator[Kernels]:
    """On `native` the same C is called directly, which spares a long record the framing."""
    if device == "native":
        yield host
    else:
        with open_device(device, None, progress) as (opened, _):
            yield opened.kernels


def digitise(current_a: Floats, voltage_v: Floats) -> tuple[Words, Scale]:
    """Frames that fill 24 bits, whatever the size of the cell. Current keeps its zero."""
    low, high = float(voltage_v.min()), float(voltage_v.max())
    peak_a = max(float(current_a.max()), -float(current_a.min()))
    scale = Scale((peak_a or 1.0) / _PEAK, ((high - low) / 2 or 1.0) / _PEAK, (high + low) / 2)
    frames = np.empty((len(current_a), 2), np.int32)
    frames[:, 0] = np.rint(current_a / scale.ampere)
    frames[:, 1] = np.rint((voltage_v - scale.offset_v) / scale.volt)
    return frames, scale


def device_times_us(time_s: Floats) -> Ints:
    """A gap too long for the device's clock is shortened; it is still longer than any window."""
    steps_us = np.diff(np.rint((time_s - time_s[0]) * 1e6), prepend=0)
    return np.cumsum(np.asarray(np.minimum(steps_us, 2**31 - 1), np.uint32), dtype=np.uint32)
