"""Points on the unit circle in integer arithmetic, so that no platform's libm has a say."""

from functools import lru_cache

import numpy as np

from cellsonde._types import Ints

_BITS = 96
_ONE = 1 << _BITS


def _arctan_of_inverse(n: int) -> int:
    return sum((-1) ** k * _ONE // ((2 * k + 1) * n ** (2 * k + 1)) for k in range(_BITS // 4))


_TURN = 32 * _arctan_of_inverse(5) - 8 * _arctan_of_inverse(239)  # Machin's formula


@lru_cache(maxsize=8)
def circle(steps: int, bits: int) -> Ints:
    """exp(-2 pi j i / steps) for each i, as (re, im) with `bits` fraction bits."""
    step, term = [0, 0, 0, 0], _ONE
    for order in range(64):
        step[order % 4] += term
        term = (term * (_TURN // steps) >> _BITS) // (order + 1)
    step_re, step_im = step[0] - step[2], step[3] - step[1]
    points, re, im, half = [], _ONE, 0, 1 << (_BITS - bits - 1)
    for _ in range(steps):
        points.append(((re + half) >> (_BITS - bits), (im + half) >> (_BITS - bits)))
        re, im = (re * step_re - im * step_im) >> _BITS, (re * step_im + im * step_re) >> _BITS
    table = np.array(points, np.int64)
    table.flags.writeable = False
    return table
