"""Tables of the two spectral engines."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from cellsonde._abi import lib
from cellsonde._types import Ints
from cellsonde.profile import FrontEnd
from cellsonde.tables.circle import circle
from cellsonde.tables.layout import Bound
from cellsonde.tables.structs import (
    BankTables,
    DftTables,
    Engine,
    ProfileTables,
    SpectrumTables,
    TransformTables,
)

_MAX_GAIN = 180
_PASS_GAIN = {2: Fraction(2), 3: Fraction(3, 2), 4: Fraction(1), 5: Fraction(5, 4)}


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
    order = np.zeros(1, np.int64)
    for radix in radices:
        # Point n is in leg n % radix, whose legs beyond the middle count as negative.
        point = np.arange(radix * len(order))
        order = point % radix * len(order) + order[(point + (radix - 1) // 2) // radix % len(order)]
    growth = math.prod((_PASS_GAIN[radix] for radix in radices), start=Fraction(1))
    input_gain = math.floor(_MAX_GAIN / growth)
    quarter = period // math.gcd(period, 4)
    return DftTables(
        passes=len(radices),
        quarter=quarter,
        input_gain=input_gain,
        output_gain=round(2**32 * (2**lib.SONDE_LINE_BITS / (input_gain * growth) - 1)),
        radices=np.array(radices, np.uint8),
        order=order.astype(np.uint16),
        cosine=circle(4 * quarter, 30)[: quarter + 1, 0].astype(np.int32),
    )


def _bank_tables(period: int, bins: Ints) -> BankTables:
    turn, block = 2 * period, 2 * lib.SONDE_BANK_TAPS
    # Within a sixteenth of a turn, `fine` fits Q32.
    fine_bits = max(min(turn.bit_length() // 2, turn.bit_length() - 5), 0)
    points = circle(turn, 40)
    coarse = points[:: 1 << fine_bits]
    column = bins.astype(np.int64)[:, None]
    taps = (points[column * np.arange(1, block, 2) % turn] + 2**13) >> 14
    angles = column * [block - 1, 2 * block] % turn
    return BankTables(
        fine_bits=fine_bits,
        coarse=((coarse - (coarse >> 30) + 2**8) >> 9).astype(np.int32),
        fine=((points[: 1 << fine_bits] - np.array([2**40, 0]) + 2**7) >> 8).astype(np.int32),
        lines=np.hstack([angles, taps[..., 0], taps[..., 1]]).astype(np.int32),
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


def bla_bytes(tables: SpectrumTables, cells: int) -> int:
    """Likewise for a BLA with its spectrum."""
    bound = Bound(tables)
    return math.ceil(work_bytes(tables, cells) / 8) * 8 + int(
        lib.sonde_bla_bytes(bound.pointer, cells)
    )


def diagnosis_bytes(tables: ProfileTables) -> int:
    """Likewise for a whole diagnosis, in whole 8 bytes."""
    bound = Bound(tables)
    return math.ceil(int(lib.sonde_diagnosis_bytes(bound.pointer)) / 8) * 8


def skews(front_end: FrontEnd, hold_us: int) -> tuple[int, int]:
    per_s = lib.SONDE_SKEW_ONE * 1e6 / hold_us
    return round(front_end.skew_s * per_s), round(front_end.skew_step_s * per_s)
