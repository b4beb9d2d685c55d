"""Reference of blocks.c."""

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints, Words
from cellsonde.reference import base
from cellsonde.reference.real import ABSENT, ZERO, Real, add, div, mul, negate, of, sqrt
from cellsonde.tables.blocks import BlocksTables, CurveTables


def _look_up(curve: CurveTables, x: Ints) -> tuple[Ints, int]:
    base.require(curve.shift <= 62 and curve.zero < curve.knots, base.BAD_TABLE)
    base.require(2 <= curve.knots <= 1024, base.BAD_TABLE)
    position, last = (x * curve.gain >> curve.shift) + (curve.zero << 16), (curve.knots - 1) << 16
    flags = base.OUT_OF_DOMAIN if np.any((position < 0) | (position >= last)) else 0
    knot, fraction = np.divmod(position.clip(0, last), 2**16)
    values = np.append(curve.values, 0).astype(np.int64)
    return values[knot] + (((values[knot + 1] - values[knot]) * fraction + 2**15) >> 16), flags


@jit
def _toward_zero(value: int) -> int:
    return -(-value >> 31) if value < 0 else value >> 31


@jit
def _filter(direct: int, sections: Ints, inputs: Ints) -> Ints:
    states, outputs = np.zeros((len(sections), 2), np.int64), np.empty_like(inputs)
    for n, value in enumerate(inputs):
        total = direct * value
        for k in range(len(sections)):
            (pole_re, pole_im, weight_re, weight_im, gain), (re, im) = sections[k], states[k]
            total += weight_re * re - weight_im * im
            states[k, 0] = _toward_zero(pole_re * re - pole_im * im + gain * value)
            states[k, 1] = _toward_zero(pole_im * re + pole_re * im)
        outputs[n] = _toward_zero(total)
    return outputs


def voltages(tables: BlocksTables, currents: Words) -> tuple[Words, Words]:
    base.require(tables.count <= 8, base.BAD_TABLE)
    inputs, first = _look_up(tables.input, currents.astype(np.int64))
    inner = _filter(tables.direct, tables.sections.astype(np.int64), inputs)
    outputs, second = _look_up(tables.output, inner)
    base.require_24_bits(currents)
    return outputs.astype(np.int32), np.array([first | second], np.int32)


@jit
def _scatter(values: Ints) -> Real:
    total, squares = 0, of(0)
    for value in values - values[0]:
        total, squares = total + value, add(squares, of(value * value))
    scatter = add(squares, negate(div(mul(of(total), of(total)), of(len(values)))))
    return ZERO if scatter[0] < 0 else scatter


def residual_percent(measured: Ints, predicted: Ints) -> Real:
    if len(measured) == 0:
        return ABSENT
    wide = measured.astype(np.int64)
    return mul(sqrt(div(_scatter(wide - predicted), _scatter(wide))), of(100))


def blocks(tables: BlocksTables, frames: Words, settling: int) -> Words:
    predicted, flags = voltages(tables, frames[:, 0])
    base.require_24_bits(frames)
    percent = residual_percent(frames[settling:, 1], predicted[settling:])
    return np.array([*percent, *flags], np.int32)
