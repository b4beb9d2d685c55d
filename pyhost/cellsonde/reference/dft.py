"""Reference of dft.c. A complex array is int64 [points, 2]."""

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints
from cellsonde.reference.real import rounded

_ONE_LESS_SIN_60 = 575416509
_ONE_LESS_SIN_72 = 210210662
_ONE_LESS_SIN_36 = 1770448860
_ONE_LESS_ROOT_5_BY_4 = 1894007587


@jit
def _twiddle(cosine: Ints, angle: int) -> tuple[int, int]:
    quarter = len(cosine) - 1
    re, im = cosine[angle % quarter], -cosine[quarter - angle % quarter]
    for _ in range(angle // quarter):
        re, im = im, -re
    return re, im


@jit
def _halves(x: Ints, even: Ints, odd: Ints) -> None:
    """Splits the DFT of one real component: output p is even[p] - j odd[p], its mirror the + j."""
    if len(x) == 2:
        even[0], even[1] = x[0] + x[1], x[0] - x[1]
    elif len(x) == 3:
        even[0], even[1] = x[0] + x[1] + x[2], x[0] - rounded(x[1] + x[2], 1)
        odd[1] = x[1] - x[2] + rounded((x[1] - x[2]) * -_ONE_LESS_SIN_60, 32)
    elif len(x) == 4:
        even[0], even[1], even[2] = (
            x[0] + x[1] + x[2] + x[3],
            x[0] - x[2],
            x[0] - x[1] + x[2] - x[3],
        )
        odd[1] = x[1] - x[3]
    else:
        total, spread = x[1] + x[2] + x[3] + x[4], x[1] + x[4] - x[2] - x[3]
        middle = x[0] + rounded(-total, 2)
        spread += rounded(spread * -_ONE_LESS_ROOT_5_BY_4, 32)
        even[0], even[1], even[2] = x[0] + total, middle + spread, middle - spread
        outer, inner = x[1] - x[4], x[2] - x[3]
        odd[1] = outer + rounded(outer * -_ONE_LESS_SIN_72, 32)
        odd[1] += inner + rounded(inner * -_ONE_LESS_SIN_36, 32)
        odd[2] = outer + rounded(outer * -_ONE_LESS_SIN_36, 32)
        odd[2] += rounded(inner * _ONE_LESS_SIN_72, 32) - inner


@jit
def _pass(x: Ints, radix: int, span: int, cosine: Ints) -> None:
    step = 4 * (len(cosine) - 1) // (span * radix)
    legs = np.zeros((2, radix), np.int64)
    even, odd = np.zeros((2, 3), np.int64), np.zeros((2, 3), np.int64)
    for column in range(span):
        for at in range(column, len(x), span * radix):
            for leg in range(radix):
                re, im = x[at + leg * span, 0], x[at + leg * span, 1]
                power = leg if 2 * leg <= radix else leg - radix
                if radix > 2 and power == 0:
                    bits = 1 if radix == 3 else 2
                    re, im = rounded(re, bits), rounded(im, bits)
                elif radix > 2:
                    c, s = _twiddle(cosine, abs(power) * column * step)
                    if radix == 3:
                        c, s = 2 * c - (c >> 30), 2 * s - (s >> 30)
                    s = s if power > 0 else -s
                    re, im = (
                        rounded(re * c, 32) + rounded(im * -s, 32),
                        rounded(re * s, 32) + rounded(im * c, 32),
                    )
                legs[0, leg], legs[1, leg] = re, im
            for part in range(2):
                _halves(legs[part], even[part], odd[part])
            for leg in range(radix):
                p, sign = (leg, 1) if 2 * leg <= radix else (radix - leg, -1)
                x[at + leg * span, 0] = even[0, p] + sign * odd[1, p]
                x[at + leg * span, 1] = even[1, p] - sign * odd[0, p]


@jit
def dft_lines(
    samples: Ints,
    bins: Ints,
    gains: tuple[int, int],
    radices: Ints,
    order: Ints,
    cosine: Ints,
) -> Ints:
    period = len(samples)
    packed = 2 - period % 2
    points, span = period // packed, 1
    x = np.zeros((points, 2), np.int64)
    for n in range(period):
        x[order[n // packed], n % packed] = samples[n] * gains[0]
    for radix in radices:
        _pass(x, radix, span, cosine)
        span *= radix

    result = np.zeros((len(bins), 2), np.int64)
    for line in range(len(bins)):
        k = bins[line] % points
        z, mirror = x[k], x[-k]
        if packed == 1:
            re, im = (2 * z[0], 2 * z[1]) if k else (z[0], 0)
        elif k == 0:
            re, im = (z[0] >> 1) + (-(z[1] >> 1) if bins[line] else z[1] >> 1), 0
        else:
            c, s = _twiddle(cosine, k * (4 * (len(cosine) - 1) // period))
            half_re, half_im = (z[0] >> 1) - (mirror[0] >> 1), (z[1] >> 1) + (mirror[1] >> 1)
            c, s = 2 * c, 2 * s + 1
            re = half_re + mirror[0] + 2 * (rounded(half_im * c, 32) + rounded(half_re * s, 32))
            im = half_im - mirror[1] + 2 * (rounded(half_im * s, 32) + rounded(-half_re * c, 32))
        result[line, 0] = re + rounded(re * gains[1], 32)
        result[line, 1] = im + rounded(im * gains[1], 32)
    return result
