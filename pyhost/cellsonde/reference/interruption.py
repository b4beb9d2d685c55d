"""Twin of ici_detect.c and ici_fit.c.

The C streams; this finds each rest's frames first and then fits them. Where C needs 128 bits,
Python's integers stand in.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cellsonde._jit import jit
from cellsonde._types import Ints, Words
from cellsonde.reference import base
from cellsonde.reference.base import require
from cellsonde.reference.real import (
    ABSENT,
    ZERO,
    Real,
    add,
    bit_length,
    div,
    exceeds,
    make,
    mul,
    negate,
    of,
    shift,
    sqrt,
)
from cellsonde.tables import IciTables

_MAX_POINTS = _BUCKET_LIMIT = 65535
_BUCKETS = 8
_ROOT_PI_BY_8 = (1345735808, -31)
_IDLE, _LOAD, _REST = 0, 1, 2
_NO_COMMAND = -1


@jit
def _find_rests(
    times: Ints, loaded: NDArray[np.bool], commands: Ints, window: tuple[int, int]
) -> tuple[Ints, int]:
    """Rows of (first loaded frame, first rest frame, t = 0, first point, points), and a status.

    `commands` has a time for each frame that a command precedes, and one for the record's end.
    """
    rests = np.zeros((len(times) + 1, 5), np.int64)
    found, phase, load, commanded = -1, _IDLE, 0, False
    for n in range(len(times) + 1):
        is_command = commands[n] != _NO_COMMAND
        if is_command and phase != _LOAD:
            return rests[:0], base.NOT_READY
        if is_command or (n < len(times) and phase == _LOAD and not loaded[n]):
            found, phase, commanded = found + 1, _REST, is_command
            rests[found, 0], rests[found, 1] = load, n
            rests[found, 2] = commands[n] if is_command else times[n]
        if n == len(times):
            break
        if phase == _REST:
            elapsed = times[n] - rests[found, 2]
            if elapsed < window[0] and (commanded or not loaded[n]):
                continue
            if loaded[n] or elapsed > window[1]:
                phase = _IDLE
            else:
                rests[found, 3] = n - rests[found, 4]
                rests[found, 4] += 1
        if loaded[n] and phase != _LOAD:
            phase, load = _LOAD, n
    return rests[: found + 1], 0


@jit
def _averaged_from(times: Ints, average_us: int) -> int:
    """The first of a load's frames that its mean covers."""
    starts = [0]
    for n in range(1, len(times)):
        if (
            times[n] - times[starts[-1]] >= average_us // _BUCKETS
            or n - starts[-1] == _BUCKET_LIMIT
        ):
            starts.append(n)
    oldest = max(len(starts) - _BUCKETS, 0)
    while times[-1] - times[starts[oldest]] > average_us:
        oldest += 1
    return starts[oldest]


@jit
def _scaled_roots(elapsed: Ints, roots: Ints, end_bits: int) -> Ints:
    result = np.zeros(len(elapsed), np.int64)
    for n in range(len(elapsed)):
        if elapsed[n]:
            bits = (bit_length(elapsed[n]) + 1) // 2
            square = elapsed[n] << (32 - 2 * bits)
            entry = (square >> 25) - 32
            slope = roots[entry + 1] - roots[entry]
            root = 32768 + roots[entry] + (slope * (square >> 9 & 0xFFFF) >> 16)
            fine = (root << 8) + ((square - root * root) * slope >> 17)
            result[n] = ((fine >> (end_bits - bits)) + 1) >> 1
    return result


def _solve(
    x: Ints, y: Ints, loaded: int, current: Real, tables: IciTables
) -> tuple[list[Real], int]:
    """r, r_err, k, k_err, sigma and sigma_err, or nothing; and flags."""
    n, sum_x, sum_y, sum_xx = len(x), int(x.sum()), int(y.sum()), int(x @ x)
    drop = max(2 * n.bit_length() - 16, 0)
    xx = (n * sum_xx - sum_x * sum_x) >> drop
    xy = (n * int(x @ y) - sum_x * sum_y) >> drop
    yy = (n * int(y @ y) - sum_y * sum_y) >> drop
    if n < 3 or xx == 0:
        return [], base.FEW_POINTS
    if not exceeds(current, of(2 * tables.rest_current)):
        return [], base.NO_CURRENT
    high, low = divmod(xx * yy - xy * xy, 2**62)
    residual = add(make(high, 62), of(low)) if high >= 0 else ZERO
    slope = div(of(xy), of(xx))
    intercept = div(add(of(sum_y - n * loaded), mul(slope, of(-sum_x))), of(n))
    slope_variance = div(residual, mul(mul(of(xx), of(xx)), of(n - 2)))
    intercept_variance = div(mul(slope_variance, of(sum_xx)), of(n))

    per_current = div(of(-1), current)
    per_size = negate(per_current) if per_current[0] < 0 else per_current
    root_second = make(1000, 23 - (tables.window_end_us.bit_length() + 1) // 2)
    r, r_err = mul(intercept, per_current), mul(sqrt(intercept_variance), per_size)
    k = mul(mul(slope, root_second), per_current)
    k_err = mul(mul(sqrt(slope_variance), root_second), per_size)
    flags = 0
    for value, error in ((r, r_err), (k, k_err)):
        if not exceeds(value, shift(error, 1)):
            flags |= base.BELOW_NOISE
        elif value[0] < 0:
            flags |= base.NEGATIVE
    return [r, r_err, k, k_err, mul(k, _ROOT_PI_BY_8), mul(k_err, _ROOT_PI_BY_8)], flags


def _fit_rest(tables: IciTables, times: Ints, frames: Ints, rest: list[int]) -> list[list[int]]:
    load, first, start, point, found = rest
    points = min(found, _MAX_POINTS)
    currents = frames[load + _averaged_from(times[load:first], tables.average_us) : first, 0]
    load_sum, count, before = int(currents.sum()), len(currents), frames[first - 1].tolist()
    fitted, elapsed = frames[point : point + points], times[point : point + points] - start
    step = load_sum * max(points, 1) - int(fitted[:, 0].sum()) * count
    current, last_us = div(of(step), of(max(points, 1) * count)), int(elapsed.max(initial=0))
    end_bits = (tables.window_end_us.bit_length() + 1) // 2
    x = _scaled_roots(elapsed, tables.roots.astype(np.int64), end_bits)

    shared = base.TRUNCATED if found > points else 0
    shared |= base.UNSTEADY_LOAD if 20 * abs(before[0] * count - load_sum) > abs(load_sum) else 0
    shared |= base.EDGE_GAP if start - times[first - 1] > tables.window_end_us else 0
    is_short = min(times[first - 1] - times[load], 2**31 - 1) // 5 < last_us
    rows = []
    for channel in range(1, frames.shape[1]):
        y = fitted[:, channel]
        values, flags = _solve(x, y, before[channel], current, tables)
        flags |= shared | (base.SHORT_LOAD if values and is_short else 0)
        if max(abs(before[0]), abs(before[channel]), np.abs(y).max(initial=0)) >= tables.clip:
            flags |= base.CLIPPED
        reals = [word for value in values or [ABSENT] * 6 for word in value]
        rows.append([*reals, *current, before[channel], first, start, last_us, points, flags])
    return rows


def ici(
    tables: IciTables, times_us: Ints, frames: Words, commands: Mapping[int, int] | None = None
) -> Words:
    cells, window = frames.shape[1] - 1, (tables.window_start_us, tables.window_end_us)
    require(1 <= cells <= base.MAX_CELLS, base.BAD_ARGUMENT)
    require(window[0] < window[1] <= 2**30 and tables.average_us <= 2**30, base.BAD_TABLE)
    require(tables.rest_current >= 0 and tables.clip >= 1, base.BAD_TABLE)
    base.require_24_bits(frames)

    # Unwrap the stamps of frames and commands as one sequence.
    order = sorted(commands or {})
    stamps = np.insert(np.asarray(times_us, np.int64), order, [(commands or {})[n] for n in order])
    steps = np.diff(stamps, prepend=0) % 2**32
    require(np.all(steps[1:] < 2**31), base.TIME_REVERSED)
    places = np.array(order, np.int64) + np.arange(len(order))
    times, commanded = np.delete(steps.cumsum(), places), np.full(len(frames) + 1, _NO_COMMAND)
    commanded[order] = steps.cumsum()[places]

    samples = frames.astype(np.int64)
    rests, status = _find_rests(
        times, np.abs(samples[:, 0]) > tables.rest_current, commanded, window
    )
    require(status == 0, status)
    rows = [_fit_rest(tables, times, samples, rest) for rest in rests.tolist()]
    return np.array(rows, np.int64).astype(np.int32).reshape(len(rows), cells, 20)
