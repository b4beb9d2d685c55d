"""Reference of spectrum.c and spectrum_results.c."""

from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints, Words
from cellsonde.reference import base
from cellsonde.reference.base import require
from cellsonde.reference.real import (
    ABSENT,
    ONE,
    ZERO,
    Real,
    add,
    decibels,
    div,
    exceeds,
    mul,
    negate,
    of,
    power,
    shift,
    sqrt,
    words_of,
)
from cellsonde.reference.transform import check_tables, period_lines
from cellsonde.tables.spectrum import SpectrumTables

_Complex: TypeAlias = tuple[Real, Real]
_EXCITED, _ODD, _EVEN = 0, 1, 2
_PI = (1686629713, -29)


class _Powers(NamedTuple):
    """Of a line, or summed over the lines of a kind."""

    voltage: Real = ZERO
    voltage_noise: Real = ZERO
    current: Real = ZERO
    current_noise: Real = ZERO
    driven: Real = ZERO
    transient: Real = ZERO
    lines: Real = ZERO


class _Line(NamedTuple):
    voltage: _Complex
    current: _Complex
    powers: _Powers


@jit
def _mean(values: Ints, slope: Real, cot: Real) -> tuple[_Complex, Real]:
    """Of one line's values [periods, 2], less a drift of `slope` a sample; and its variance."""
    periods, sum_re, sum_im, scatter = len(values), 0, 0, ZERO
    for before in range(periods):
        if before:
            re, im = (
                of(before * values[before, 0] - sum_re),
                of(before * values[before, 1] - sum_im),
            )
            scatter = add(scatter, mul(power(re, im), div(ONE, of(before * (before + 1)))))
        sum_re += values[before, 0]
        sum_im += values[before, 1]
    divisor = of(128 * periods)
    re, im = (
        add(div(of(sum_re), divisor), slope),
        add(div(of(sum_im), divisor), mul(slope, negate(cot))),
    )
    return (re, im), div(scatter, mul(divisor, of(128 * (periods - 1))))


@jit
def _cotangent(angle: Real) -> Real:
    square, tail = negate(mul(angle, angle)), of(13)
    for odd in range(11, 0, -2):
        tail = add(of(odd), div(square, tail))
    return div(tail, angle)


def _times(a: _Complex, b: _Complex) -> _Complex:
    return add(mul(a[0], b[0]), mul(a[1], negate(b[1]))), add(mul(a[1], b[0]), mul(a[0], b[1]))


def _total(powers: list[_Powers]) -> _Powers:
    return reduce(lambda total, more: _Powers(*map(add, total, more)), powers, _Powers())


class _Cell:
    """`values` is [2, lines, periods, 2] and `sums` is [2, periods]; the current is first."""

    def __init__(self, tables: SpectrumTables, cell: int, values: Ints, sums: Ints) -> None:
        self.tables, self.period, self.periods = tables, of(tables.transform.period), sums.shape[1]
        self.bins, self.kinds = tables.transform.bins.tolist(), tables.kinds.tolist()
        self.skew = tables.skew + cell * tables.skew_step
        self.drifts = [div(div(of(s[-1] - s[0]), self.period), of(self.periods - 1)) for s in sums]
        rises = np.diff(sums[1]).tolist() or [0]
        self.bend = shift(div(div(of(rises[-1] - rises[0]), self.period), self.period), -1)
        self.plain = [self._line(k, values[:, line]) for line, k in enumerate(self.bins)]
        self.excited = np.flatnonzero(tables.kinds == _EXCITED)
        self.lines = [self._corrected(line) for line in range(len(self.bins))]

    def _line(self, k: int, values: Ints) -> _Line:
        angle = div(mul(_PI, of(k)), self.period)
        cot, halved = _cotangent(angle), -1 if 2 * k == self.tables.transform.period else 0
        slopes = [
            shift(div(d, self.period), halved) if self.periods > 1 else ZERO for d in self.drifts
        ]
        (i, i_noise), (v, v_noise) = (_mean(values[c], slopes[c], cot) for c in (0, 1))
        if self.skew:
            c = _cotangent(shift(mul(angle, of(self.skew)), -16))
            scale = div(of(-2), power(c, ONE))
            v = _times(v, (add(ONE, scale), mul(c, scale)))
        transient = power(self.bend, mul(self.bend, cot))
        return _Line(v, i, _Powers(power(*v), v_noise, power(*i), i_noise, ZERO, transient, ONE))

    def _is_clear(self, powers: _Powers, channel: str, bits: int) -> bool:
        step, noise = (
            of(getattr(self.tables, f"{channel}_step")),
            getattr(powers, f"{channel}_noise"),
        )
        rounding = div(mul(mul(step, step), powers.lines), of(3 * self.tables.transform.period))
        noise = noise if exceeds(noise, rounding) else rounding
        return exceeds(getattr(powers, channel), shift(noise, bits))

    def _impedance(self, line: _Line) -> tuple[_Complex, Real] | None:
        if not self._is_clear(line.powers, "current", 8):
            return None
        size, (i_re, i_im) = line.powers.current, line.current
        z = _times(line.voltage, (div(i_re, size), div(negate(i_im), size)))
        return z, div(
            add(line.powers.voltage_noise, mul(power(*z), line.powers.current_noise)), size
        )

    def _corrected(self, index: int) -> _Line:
        line = self.plain[index]
        if self.kinds[index] == _EXCITED or not self._is_clear(line.powers, "current", 2):
            return line
        z, total, above = (ZERO, ZERO), ZERO, int(np.searchsorted(self.excited, index))
        for at in self.excited[max(above - 1, 0) : above + 1]:
            if own := self._impedance(self.plain[at]):
                weight = div(ONE, of(abs(self.bins[at] - self.bins[index])))
                z = add(z[0], mul(own[0][0], weight)), add(z[1], mul(own[0][1], weight))
                total = add(total, weight)
        z = _times(z, (div(ONE, total), ZERO)) if total != ZERO else z
        driven = _times(z, line.current)
        v = add(line.voltage[0], negate(driven[0])), add(line.voltage[1], negate(driven[1]))
        noise = add(line.powers.voltage_noise, mul(power(*z), line.powers.current_noise))
        powers = line.powers._replace(voltage=power(*v), voltage_noise=noise, driven=power(*driven))
        return _Line(v, line.current, powers)

    def _flags(self, powers: _Powers, kind: int, below_noise: int) -> int:
        no_current = kind == _EXCITED and not self._is_clear(powers, "current", 8)
        flags = base.NO_CURRENT if no_current else 0
        if powers.lines == ZERO:
            return flags
        matters = exceeds(shift(powers.transient, 10 if kind == _EXCITED else 2), powers.voltage)
        if matters and exceeds(
            div(powers.transient, of(self.periods)), shift(powers.voltage_noise, -3)
        ):
            flags |= base.UNSETTLED
        if not self._is_clear(powers, "voltage", 2):
            return flags | below_noise
        if exceeds(shift(powers.driven, -4), powers.voltage):
            flags |= base.SOURCE_DISTORTS
        return flags

    def line_words(self, index: int, flags: int) -> list[int]:
        line, kind = self.lines[index], self.kinds[index]
        z, variance = (self._impedance(line) if kind == _EXCITED else None) or (
            (ABSENT,) * 2,
            ABSENT,
        )
        flags |= self._flags(line.powers, kind, base.BELOW_NOISE)
        flags |= base.NEGATIVE if z[0][0] < 0 else 0
        sizes = map(sqrt, (line.powers.voltage, line.powers.voltage_noise, line.powers.current))
        return [*words_of(*line.voltage, *sizes, *z, sqrt(variance)), flags]

    def level_words(self, flags: int) -> list[int]:
        pairs = list(zip(self.lines, self.kinds, strict=True))
        totals = [_total([line.powers for line, kind in pairs if kind == k]) for k in range(3)]
        below = base.BELOW_NOISE, base.ODD_BELOW_NOISE, base.EVEN_BELOW_NOISE
        for kind in (_EXCITED, _ODD, _EVEN):
            flags |= self._flags(totals[kind], kind, below[kind])
        (excited, odd, even), whole = totals, _total(totals)
        if exceeds(mul(excited.current_noise, of(4096 * self.periods)), excited.current):
            flags |= base.NOT_PERIODIC
        reals = [sqrt(div(total.voltage, total.lines)) for total in totals]
        reals.append(sqrt(div(whole.voltage_noise, whole.lines)))
        reals += [decibels(div(excited.voltage, add(odd.voltage, even.voltage))), self.drifts[1]]
        return [*words_of(*reals), self.periods, flags]


def spectrum(tables: SpectrumTables, frames: Words) -> tuple[Words, Words]:
    period, channels, count = tables.transform.period, frames.shape[1], tables.transform.lines
    require(2 <= channels <= base.MAX_CELLS + 1, base.BAD_ARGUMENT)
    check_tables(tables.transform)
    skews = tables.skew, tables.skew_step, tables.skew + (channels - 2) * tables.skew_step
    rising = np.all(np.diff(tables.transform.bins.astype(int), prepend=0) > 0)
    require(tables.clip >= 1 and rising and tables.kinds.max() <= _EVEN, base.BAD_TABLE)
    require(max(map(abs, skews)) <= 2**16, base.BAD_TABLE)
    base.require_24_bits(frames[: 65535 * period])
    require(len(frames) <= 65535 * period, base.FULL)
    require(len(frames) >= period, base.NOT_READY)

    periods = frames[: len(frames) // period * period].reshape(-1, period, channels)
    # Every period of every channel goes through the transform as a channel of its own.
    values = period_lines(tables.transform, periods.transpose(1, 2, 0).reshape(period, -1))
    values = values.reshape(channels, len(periods), count, 2).transpose(0, 2, 1, 3).copy()
    sums = periods.sum(axis=1, dtype=np.int64).T
    clipped = np.abs(periods).max(axis=(0, 1)) >= tables.clip
    levels, lines = [], []
    for channel in range(1, channels):
        flags = base.CLIPPED if clipped[0] or clipped[channel] else 0
        flags |= base.ONE_PERIOD if len(periods) == 1 else 0
        cell = _Cell(tables, channel - 1, values[[0, channel]], sums[[0, channel]])
        levels.append(cell.level_words(flags))
        lines.append([cell.line_words(line, flags) for line in range(count)])
    return np.array(levels, np.int32), np.array(lines, np.int32)
