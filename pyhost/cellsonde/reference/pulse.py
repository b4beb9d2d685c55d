"""Reference of pulse.c."""

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints, Words
from cellsonde.reference import base
from cellsonde.reference.base import require
from cellsonde.reference.real import div, of
from cellsonde.tables.pulse import PulseTables


@jit
def _find(currents: Ints, rest_current: int) -> Ints:
    """Rows of (first frame, one past the last)."""
    pulses, found, first = np.zeros((len(currents), 2), np.int64), 0, 0
    for n in range(1, len(currents)):
        if first and (abs(currents[n]) <= rest_current or currents[n] * currents[n - 1] < 0):
            pulses[found, 0], pulses[found, 1] = first, n
            found, first = found + 1, 0
        elif not first and abs(currents[n - 1]) <= 2 * rest_current < abs(currents[n]):
            first = n
    return pulses[:found]


def pulse(tables: PulseTables, times_us: Ints, frames: Words) -> Words:
    cells, samples = frames.shape[1] - 1, frames.astype(np.int64)
    require(1 <= cells <= base.MAX_CELLS, base.BAD_ARGUMENT)
    require(0 <= tables.rest_current < 2**23 and 1 <= tables.clip < 2**23, base.BAD_TABLE)
    base.require_24_bits(frames)
    steps = np.mod(np.diff(times_us.astype(np.int64)), 2**32)
    require(np.all(steps < 2**31), base.TIME_REVERSED)
    rows = []
    for first, end in _find(samples[:, 0].copy(), tables.rest_current).tolist():
        before, last, early = (
            samples[first - 1],
            samples[end - 1],
            samples[min(first + 1, end - 1), 0],
        )
        duration, gap = min(int(steps[first : end - 1].sum()), 2**31 - 1), int(steps[first - 1])
        duration += gap if gap <= duration // 8 else 0
        for channel in range(1, cells + 1):
            r = div(of(last[channel] - before[channel]), of(last[0] - before[0]))
            flags = base.UNSTEADY_LOAD if 20 * abs(last[0] - early) > abs(early) else 0
            flags |= base.NEGATIVE if r[0] < 0 else 0
            flags |= (
                base.CLIPPED
                if np.abs([last[0], last[channel], before[channel]]).max() >= tables.clip
                else 0
            )
            rows.append(
                [
                    *r,
                    *of(last[0] * last[channel]),
                    last[0],
                    last[channel],
                    first,
                    end - first,
                    duration,
                    flags,
                ]
            )
    return np.array(rows, np.int64).astype(np.int32).reshape(-1, cells, 10)
