"""Finds samples whose current is stale. A cycler does not read its channels at once, so at a step
it can log the new voltage beside the old current, or one zero in the middle of a load."""

from itertools import pairwise

import numpy as np

from cellsonde.records import Record

_SAMPLES, _SECONDS = 4, 1.0  # the longest that a current is taken to be stale


def stale_samples(record: Record, rest_a: float) -> list[int]:
    time, voltage = record.time_s, record.voltage_v
    state = np.sign(record.current_a) * (np.abs(record.current_a) > 2 * rest_a)
    edges = [0, *(np.flatnonzero(np.diff(state)) + 1).tolist()]
    stale: list[int] = []
    for on, off, back in zip(edges, edges[1:], edges[2:], strict=False):
        response = abs(voltage[off - 1] - voltage[max(on - _SAMPLES - 1, 0)])
        if (
            state[off] == 0
            and state[on] == state[back]
            and back - off <= _SAMPLES
            and time[back] - time[off - 1] <= _SECONDS
            and np.max(state[on] * (voltage[off - 1] - voltage[off:back])) < response / 20
        ):
            stale += range(off, back)
    for previous, edge in pairwise(edges):
        start = max(previous, edge - _SAMPLES - 1)
        jumps = np.diff(voltage[start : edge + _SAMPLES + 1])
        jumps *= np.sign(state[edge] - state[edge - 1])
        largest, at = jumps.max(), start + 1 + int(jumps.argmax())
        # Between samples that are far apart, relaxation also looks like a jump.
        sudden = time[at] - time[at - 1] <= 2 * _SECONDS or (
            at - 2 >= previous and abs(voltage[at - 1] - voltage[at - 2]) < largest / 10
        )
        stands_out = largest > np.ptp(voltage[start : edge + 2]) / 2
        if sudden and stands_out and time[edge] - time[at] <= _SECONDS:
            stale += range(at, edge)
    return sorted(set(stale))
