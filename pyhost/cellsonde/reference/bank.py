"""Reference of bank.c."""

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints
from cellsonde.reference.real import bit_length, div, of, rounded

_TAPS = 16


@jit
def _amplitude(total: int, divisor: int) -> int:
    """4 total / divisor, in Q7."""
    mantissa, exponent = div(of(total), of(divisor))
    drop = -(exponent + 9)
    return rounded(mantissa, min(drop, 32)) if drop > 0 else mantissa


@jit
def bank_lines(
    samples: Ints, bins: Ints, fine_bits: int, coarse: Ints, fine: Ints, lines: Ints
) -> Ints:
    period = len(samples)
    bits = 7 - bit_length(min(period, 2 * _TAPS) - 1)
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
                re += (after + before) * taps[tap]
                im += (after - before) * taps[_TAPS + tap]
            re, im = rounded(re, 26 - bits), rounded(im, 26 - bits)
            a, b = coarse[angle >> fine_bits], fine[angle % (1 << fine_bits)]
            w_re = a[0] + rounded(a[0] * b[0], 32) + rounded(-a[1] * b[1], 32)
            w_im = a[1] + rounded(a[0] * b[1], 32) + rounded(a[1] * b[0], 32)
            total_re += rounded(re * w_re, 32) + rounded(im * -w_im, 32)
            total_im += rounded(re * w_im, 32) + rounded(im * w_re, 32)
            angle = (angle + step) % (2 * period)
        divisor = (2 * period if 2 * bins[line] % period == 0 else period) << bits
        result[line, 0] = _amplitude(total_re, divisor)
        result[line, 1] = _amplitude(total_im, divisor)
    return result
