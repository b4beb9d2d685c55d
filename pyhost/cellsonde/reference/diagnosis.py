"""Twin of firmware/app/diagnosis.c."""

import numpy as np

from cellsonde._errors import KernelError
from cellsonde._types import Ints, Words
from cellsonde.reference import base
from cellsonde.reference.interruption import ici
from cellsonde.reference.real import ABSENT, Real, make, of, rounded
from cellsonde.reference.regression import svr
from cellsonde.reference.statistics import spectrum
from cellsonde.tables import ProfileTables

_IDLE_STEPS = 16


def schedule(tables: ProfileTables) -> tuple[Ints, Ints]:
    """Each step's setpoint and hold time."""
    period = np.concatenate([tables.waveform, -tables.waveform])[: tables.spectrum.transform.period]
    stages = [
        (np.zeros(_IDLE_STEPS, np.int32), tables.sample_us),
        (np.tile(period, tables.settle_periods + tables.periods), tables.sample_us),
        (np.full(tables.load_steps, tables.load_setpoint), tables.load_step_us),
        (np.zeros(tables.rest_steps, np.int32), tables.rest_step_us),
    ]
    holds = [np.full(len(setpoints), hold) for setpoints, hold in stages]
    return np.concatenate([setpoints for setpoints, _ in stages]), np.concatenate(holds)


def _interruptions(tables: ProfileTables, times_us: Ints, frames: Words) -> list[list[int]]:
    """Of the frames from the load on."""
    rest = tables.load_steps
    try:
        found = ici(tables.ici, times_us, frames, {rest: int(times_us[rest - 1])})
    except KernelError as error:
        if error.status != base.NOT_READY:
            raise
        return [[*ABSENT * 7, 0, 0, 0, 0, 0, base.NO_CURRENT]] * tables.cells
    return next(list(cells.tolist()) for cells in found if cells[0, 15] == rest)


def _reals(words: list[int]) -> list[Real]:
    return list(zip(words[::2], words[1::2], strict=False))


def _feature(
    kind: int, levels: list[int], interruption: list[int], line: list[int], own: list[Real]
) -> Real:
    r, _, k, *_ = _reals(interruption)
    *_, z_re, z_im, _ = _reals(line)
    _, odd, even, *_ = _reals(levels)
    value, flags = [
        (r, interruption[-1]),
        (k, interruption[-1]),
        (z_re, line[-1]),
        (z_im, line[-1]),
        (odd, levels[-1] & ~base.EVEN_BELOW_NOISE),
        (even, levels[-1] & ~base.ODD_BELOW_NOISE),
        (own[0], levels[-1] & base.CLIPPED),
        (own[1], 0),
    ][kind]
    return ABSENT if flags & ~base.ONE_PERIOD else value


def _differs(interruptions: list[list[int]], cell: int) -> int:
    own = interruptions[cell]
    if len(interruptions) < 4 or own[0] == 0:
        return 0
    r = []
    for mantissa, exponent, *_ in interruptions:
        drop = own[1] + 11 - exponent
        fixed = rounded(mantissa, min(drop, 32)) if drop > 0 else mantissa
        r.append(int((2**31 - 1 if drop < 0 and mantissa else fixed) / 4))
    middle = sorted(r)[len(r) // 2]
    gaps = [abs(value - middle) for value in r]
    stands_out = gaps[cell] > int(middle / 10) and gaps[cell] // 8 > sorted(gaps)[len(r) // 2]
    return base.DIFFERS if stands_out else 0


def diagnose(
    tables: ProfileTables, times_us: Ints, frames: Words, temperature_mc: int
) -> tuple[Words, Words]:
    period = tables.spectrum.transform.period
    measured = _IDLE_STEPS + tables.settle_periods * period
    load = measured + tables.periods * period
    all_levels, lines = spectrum(tables.spectrum, frames[measured:load])
    interruptions = _interruptions(tables, times_us[load:], frames[load:])
    reports = []
    for cell, (levels, interruption) in enumerate(
        zip(all_levels.tolist(), interruptions, strict=True)
    ):
        rest_voltage, soh = make(int(frames[:_IDLE_STEPS, cell + 1].sum()), -4), [*ABSENT, 0]
        if tables.svr and tables.features is not None:
            own = [rest_voltage, of(temperature_mc)]
            features = [
                _feature(kind, levels, interruption, lines[cell, line].tolist(), own)
                for kind, line in tables.features.tolist()
            ]
            soh = svr(tables.svr, np.array([features]))[0].tolist()
        reports.append(
            [
                *levels,
                *interruption,
                *soh,
                *rest_voltage,
                temperature_mc,
                _differs(interruptions, cell),
            ]
        )
    return np.array(reports, np.int32), lines
