"""Tables of the two spectral engines, and the choice between them."""

import math
from fractions import Fraction
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cellsonde._abi import lib
from cellsonde._types import Ints
from cellsonde.tables.circle import circle
from cellsonde.tables.layout import Bound
from cellsonde.tables.structs import BankTables, DftTables, SpectrumTables, TransformTables

Engine: TypeAlias = Literal["bank", "dft"]

_MAX_GAIN = 180
_PASS_GAIN = {2: Fraction(2), 3: Fraction(3, 2), 4: Fraction(1), 5: Fraction(5, 4)}
_BANK_IS_FASTER_UP_TO = 12  # lines


def radices_of(period: int) -> list[int] | None:
    """The passes of the block DFT, or None if it cannot take this period.

    Radix 4 rounds least, so it runs last, where an error is not averaged down by later passes.
    """
    points = period if period % 2 else period // 2
    radices = []
    for radix in (4, 5, 3, 2):
        while points % radix == 0:
            radices.append(radix)
            points //= radix
    return radices[::-1] if points == 1 else None


def _dft_tables(period: int) -> DftTables:
    radices = radices_of(period)
    if radices is None:
        raise ValueError(f"the block DFT cannot take a period of {period}")
    order, stride = np.zeros(1, np.int64), math.prod(radices)
    for radix in radices[:-1]:
        stride //= radix
        order = np.concatenate([order + leg * stride for leg in range(radix)])
    growth = math.prod((_PASS_GAIN[radix] for radix in radices), start=Fraction(1))
    input_gain = math.floor(_MAX_GAIN / growth)
    quarter = period // math.gcd(period, 4)
    return DftTables(
        passes=len(radices),
        blocks=len(order),
        quarter=quarter,
        input_gain=input_gain,
        output_gain=round(2 ** (31 + lib.SONDE_LINE_BITS) / (input_gain * growth)),
        radices=np.array(radices, np.uint8),
        order=order.astype(np.uint16),
        cosine=circle(4 * quarter, lib.SONDE_TWIDDLE_BITS)[: quarter + 1, 0].copy(),
    )


def _bank_tables(period: int, bins: Ints) -> BankTables:
    turn, block = 2 * period, 2 * lib.SONDE_BANK_TAPS
    fine_bits = turn.bit_length() // 2
    points = circle(turn, lib.SONDE_TWIDDLE_BITS)
    column = bins.astype(np.int64)[:, None]
    taps = circle(turn, lib.SONDE_TAP_BITS)[column * np.arange(1, block, 2) % turn]
    angles = column * [block - 1, 2 * block] % turn
    return BankTables(
        fine_bits=fine_bits,
        coarse=points[:: 1 << fine_bits].copy(),
        fine=points[: 1 << fine_bits].copy(),
        lines=np.hstack([angles, taps.reshape(len(bins), -1)]).astype(np.int32),
    )


def transform_tables(period: int, bins: ArrayLike, engine: Engine) -> TransformTables:
    lines = np.asarray(bins, np.uint16)
    return TransformTables(
        period=period,
        lines=len(lines),
        bins=lines,
        bank=_bank_tables(period, lines) if engine == "bank" else None,
        dft=_dft_tables(period) if engine == "dft" else None,
    )


def engines_for(period: int, lines: int) -> list[Engine]:
    """The engines that can do the work, the faster first."""
    if radices_of(period) is None:
        return ["bank"]
    return ["bank", "dft"] if lines <= _BANK_IS_FASTER_UP_TO else ["dft", "bank"]


def spectrum_tables(
    period: int, bins: ArrayLike, kinds: ArrayLike, clip: int, engine: Engine
) -> SpectrumTables:
    return SpectrumTables(clip, transform_tables(period, bins, engine), np.asarray(kinds, np.uint8))


def line_kinds(bins: Ints, excited: ArrayLike) -> Ints:
    detection = np.where(bins % 2, lib.SONDE_LINE_ODD, lib.SONDE_LINE_EVEN)
    return np.asarray(np.where(np.isin(bins, excited), lib.SONDE_LINE_EXCITED, detection), np.uint8)


def work_bytes(tables: SpectrumTables, cells: int) -> int:
    """The spectrum's work memory, which has the same size on every core."""
    bound = Bound(tables)
    return int(lib.sonde_spectrum_bytes(bound.pointer, cells))
