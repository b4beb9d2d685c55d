"""Twin of bank.c."""

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints
from cellsonde.reference.real import rounded

_TAPS = 16


@jit
def _divide(total: int, divisor: int) -> int:
    size = (abs(total) + divisor // 2) // divisor
    return size if total >= 0 else -size


@jit
def bank_lines(
    samples: Ints, bins: Ints, fine_bits: int, coarse: Ints, fine: Ints, lines: Ints
) -> Ints:
    period = len(samples)
    padded = np.zeros(period + 2 * _TAPS, np.int64)
    for n in range(period):
        padded[n] = samples[n]
    result = np.zeros((len(bins), 2), np.int64)
    for line in range(len(bins)):
        angle, step, taps = lines[line, 0], lines[line, 1], lines[line, 2:]
        total_re = total_im = 0
        for centre in range(_TAPS, period + _TAPS, 2 * _TAPS):
            re = im = 0
            for tap in range(_TAPS):
                after, before = padded[centre + tap], padded[centre - 1 - tap]
                re += (after + before) * taps[2 * tap]
                im += (after - before) * taps[2 * tap + 1]
            re, im = rounded(re, 24), rounded(im, 24)
            a, b = coarse[angle >> fine_bits], fine[angle % (1 << fine_bits)]
            w_re = rounded(a[0] * b[0] - a[1] * b[1], 30)
            w_im = rounded(a[0] * b[1] + a[1] * b[0], 30)
            total_re += rounded(re * w_re - im * w_im, 16)
            total_im += rounded(re * w_im + im * w_re, 16)
            angle = (angle + step) % (2 * period)
        divisor = period * (512 if 2 * bins[line] % period == 0 else 256)
        result[line, 0], result[line, 1] = _divide(total_re, divisor), _divide(total_im, divisor)
    return result
