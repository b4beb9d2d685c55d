"""Twin of spectrum.c."""

from typing import NamedTuple

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints, Words
from cellsonde.reference import base
from cellsonde.reference.base import require
from cellsonde.reference.real import (
    ABSENT,
    ZERO,
    Real,
    add,
    decibels,
    div,
    dot,
    exceeds,
    make,
    mul,
    negate,
    of,
    shift,
    sqrt,
)
from cellsonde.reference.transforms import check_tables, period_lines
from cellsonde.tables import SpectrumTables

_EXCITED, _ODD, _EVEN = 0, 1, 2
_FOUR_BY_PI_SQUARED = (1740684681, -32)


class _Mean(NamedTuple):
    re: Real
    im: Real
    power: Real
    variance: Real


class _Total(NamedTuple):
    lines: int
    power: Real
    variance: Real
    current_power: Real
    current_variance: Real
    inverse_square_bins: Real


@jit
def _mean(values: Ints) -> tuple[Real, Real, Real, Real]:
    """Of one line's values [periods, 2]."""
    periods, sum_re, sum_im, scatter = len(values), 0, 0, ZERO
    for before in range(periods):
        if before:
            re, im = (
                of(before * values[before, 0] - sum_re),
                of(before * values[before, 1] - sum_im),
            )
            scatter = add(scatter, mul(dot(re, re, im, im), div(of(1), of(before * (before + 1)))))
        sum_re += values[before, 0]
        sum_im += values[before, 1]
    re, im = div(of(sum_re), make(periods, 7)), div(of(sum_im), make(periods, 7))
    return re, im, dot(re, re, im, im), div(scatter, make(periods * (periods - 1), 14))


def _is_clear(period: int, power: Real, variance: Real, lines: int) -> bool:
    rounding = div(of(lines), of(3 * period))
    return exceeds(power, shift(variance if exceeds(variance, rounding) else rounding, 2))


def _line(period: int, kind: int, i: _Mean, v: _Mean, flags: int) -> list[int]:
    z_re = z_im = z_err = ABSENT
    flags |= 0 if _is_clear(period, v.power, v.variance, 1) else base.BELOW_NOISE
    if kind == _EXCITED and not _is_clear(period, shift(i.power, -6), i.variance, 1):
        flags |= base.NO_CURRENT
    elif kind == _EXCITED:
        z_re = div(dot(v.re, i.re, v.im, i.im), i.power)
        z_im = div(dot(v.im, i.re, negate(v.re), i.im), i.power)
        z_err = sqrt(div(add(v.variance, mul(div(v.power, i.power), i.variance)), i.power))
        flags |= base.NEGATIVE if z_re[0] < 0 else 0
    amplitudes = *sqrt(v.power), *sqrt(v.variance), *sqrt(i.power)
    return [*v.re, *v.im, *amplitudes, *z_re, *z_im, *z_err, flags]


def _total(lines: list[tuple[int, _Mean, _Mean]]) -> _Total:
    sums = [ZERO] * 5
    for k, i, v in lines:
        terms = v.power, v.variance, i.power, i.variance, div(of(1), of(k * k))
        sums = list(map(add, sums, terms))
    return _Total(len(lines), *sums)


def _level_flags(period: int, kind: _Total, excited: _Total, drift: Real, below_noise: int) -> int:
    if kind.lines == 0:
        return 0
    if not _is_clear(period, kind.power, kind.variance, kind.lines):
        return below_noise
    leak = mul(mul(mul(drift, drift), kind.inverse_square_bins), _FOUR_BY_PI_SQUARED)
    driven = shift(mul(div(excited.power, excited.current_power), kind.current_power), 2)
    is_driven = _is_clear(period, kind.current_power, kind.current_variance, kind.lines)
    flags = base.DRIFT if exceeds(leak, kind.power) else 0
    return flags | (base.SOURCE_DISTORTS if is_driven and exceeds(driven, kind.power) else 0)


def _levels(period: int, totals: list[_Total], sums: list[int], flags: int) -> list[int]:
    excited, odd, even = totals
    drift = div(of(sums[-1] - sums[0]), of((len(sums) - 1) * period))
    flags |= _level_flags(period, odd, excited, drift, base.ODD_BELOW_NOISE)
    flags |= _level_flags(period, even, excited, drift, base.EVEN_BELOW_NOISE)
    current = shift(excited.current_power, -6)
    if not _is_clear(period, current, excited.current_variance, excited.lines):
        flags |= base.NO_CURRENT
    variance = add(add(excited.variance, odd.variance), even.variance)
    levels = [word for total in totals for word in sqrt(div(total.power, of(total.lines)))]
    noise = sqrt(div(variance, of(sum(total.lines for total in totals))))
    sinad = decibels(div(excited.power, add(odd.power, even.power)))
    return [*levels, *noise, *sinad, *drift, len(sums), flags]


def spectrum(tables: SpectrumTables, frames: Words) -> tuple[Words, Words]:
    period, channels = tables.transform.period, frames.shape[1]
    bins, kinds = tables.transform.bins.tolist(), tables.kinds.tolist()
    require(2 <= channels <= base.MAX_CELLS + 1, base.BAD_ARGUMENT)
    check_tables(tables.transform)
    require(tables.clip >= 1 and min(bins) > 0 and max(kinds) <= _EVEN, base.BAD_TABLE)
    base.require_24_bits(frames[: 65535 * period])
    require(len(frames) <= 65535 * period, base.FULL)
    require(len(frames) >= period, base.NOT_READY)

    periods = frames[: len(frames) // period * period].reshape(-1, period, channels)
    # Every period of every channel goes through the transform as a channel of its own.
    values = period_lines(tables.transform, periods.transpose(1, 2, 0).reshape(period, -1))
    values = values.reshape(channels, len(periods), len(bins), 2).transpose(0, 2, 1, 3).copy()
    means = [[_Mean(*_mean(line)) for line in channel] for channel in values]
    clipped = np.abs(periods).max(axis=(0, 1)) >= tables.clip
    levels, lines = [], []
    for channel in range(1, channels):
        flags = base.CLIPPED if clipped[0] or clipped[channel] else 0
        flags |= base.ONE_PERIOD if len(periods) == 1 else 0
        rows = list(zip(bins, kinds, means[0], means[channel], strict=True))
        totals = [
            _total([(k, i, v) for k, kind, i, v in rows if kind == wanted])
            for wanted in (_EXCITED, _ODD, _EVEN)
        ]
        sums = periods[:, :, channel].sum(axis=1, dtype=np.int64).tolist()
        levels.append(_levels(period, totals, sums, flags))
        lines.append([_line(period, kind, i, v, flags) for _, kind, i, v in rows])
    return np.array(levels, np.int32), np.array(lines, np.int32)
