import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cellsonde._abi import lib
from cellsonde._types import Words
from cellsonde.profile import Profile, load_profile
from cellsonde.proof.case import Case, frames_of
from cellsonde.tables.track import TrackTables, track_tables

_STEPS_US = {
    "even": [1_000_000],
    "uneven": [0, 100_000, 400_000, 1_300_000],
    "sparse": [30_000_000],
    "broken": [1_000_000] * 60 + [7_000_000, lib.SONDE_TRACK_GAP_US, 251_000_000, 2**32 - 1],
}
_MAP = {
    "soc_percent": [5, 20, 50, 80, 100],
    "temperatures_c": [0, 30],
    "hysteresis_v": [0.03, 0.01, 0.01, 0, 0.02],
    "ocv_v": [[3.1, 3.5, 3.52, 3.9, 4.2], [3.2, 3.55, 3.55, 3.95, 4.2]],
    "r10_ohm": [[0.2, 0.1, 0.08, 0.08, 0.1], [0.1, 0.05, 0.04, 0.04, 0.04]],
    "k_ohm_per_sqrt_s": [[0.02, 0.01, 0.007, 0.007, 0.01], [0.01, 0.004, 0.003, 0.003, 0.004]],
    "slow_ohm": [[0.2, 0.1, 0.05, 0.05, 0.05], [0.05, 0.02, 0.01, 0.01, 0.01]],
}


def tables_of(kind: str, bits: int = 24) -> TrackTables:
    """With a "measured" map, a "typical" one, or "none"."""
    content = load_profile("m50").model_dump() | {"track": _MAP if kind == "measured" else {}}
    content["front_end"] |= {"adc_bits": bits, "voltage_offset_v": 2.5 * (bits < 24)}
    tables = track_tables(Profile.model_validate(content))
    return replace(tables, map=None) if kind == "none" else tables


def log_of(
    draw: Generator, tables: TrackTables, signal: str, pace: str, cells: int, count: int
) -> Words:
    """The signal "cell" is a pack under steps of current, with rests, dropouts, a clipped sample,
    a glitch, a cell of high R, one that sinks and one whose voltage freezes;
    its last cell lags."""
    rows = np.zeros((count, 3 + 2 * cells), np.int64)
    rows[:, 0] = draw.choice(_STEPS_US[pace], count)
    rows[:, 1] = (np.arange(count)[::-1] % 37 == 0) + 2 * (np.arange(count) == count * 3 // 4) * (
        pace == "broken"
    )
    rows[:, 3 + cells :] = draw.choice(
        [lib.SONDE_TRACK_UNKNOWN, -20_000, 5_000, 25_000, 25_000], cells
    )
    if signal != "cell":
        rows[:, 2 : 3 + cells] = frames_of(draw, signal, count, cells + 1) >> tables.shift * (
            signal != "lsb"
        )
        return rows.astype(np.int32)
    levels = draw.choice([-0.4, -0.2, -0.1, 0.001, 0.001, 0.01, 0.15], count)
    current = np.repeat(levels, draw.choice([1, 2, 3, 5, 8, 70 * (count > 500)], count))[:count]
    lagging = np.convolve(current, 0.5 * 0.9 ** np.arange(40))[:count] / 10
    drops = np.outer(current + lagging, 0.1 * (1 + 0.5 * (np.arange(cells) == 1)))
    drops[:, -1] = np.roll(drops[:, -1], cells > 1)
    middle = tables.voltage_low + draw.uniform(0.4, 0.85) * (
        tables.voltage_high - tables.voltage_low
    )
    voltages = middle + tables.clip * (
        drops - 0.03 * (np.arange(cells) == 2) + draw.normal(0, 1e-4, drops.shape)
    )
    voltages[count // 4, 0] -= tables.clip / 12
    voltages[count // 5 :, 3:4] = middle
    rows[:, 2], rows[:, 3 : 3 + cells] = current * tables.clip, voltages
    rows[:, 3 : 3 + cells][draw.random(drops.shape) < 0.02] = lib.SONDE_TRACK_UNKNOWN
    rows[count // 2, 2], rows[count // 3 : count // 3 + 15, 3] = -(2**30), 2**30
    return rows.astype(np.int32)


def opened_wide(tables: TrackTables) -> TrackTables:
    """No sample is a dropout, nor clipped but for the lowest."""
    reach = 2**23 >> tables.shift
    return replace(tables, clip=reach, voltage_low=-reach, voltage_high=reach, least_current=0)


def cases(draw: Generator) -> Iterator[Case]:
    kinds = itertools.cycle(["measured", "typical", "none"])
    for pace, cells in (*itertools.product(_STEPS_US, (1, 5)), ("even", 17)):
        tables = tables_of(kind := next(kinds), 12 if pace == "uneven" else 24)
        rows = log_of(
            draw, tables, "cell", pace, cells, 60 if pace == "sparse" or cells > 5 else 300
        )
        yield Case(
            f"{pace}, {cells} cells, {kind} map",
            tables,
            rows,
            600 if tables.map and cells > 1 else None,
        )
    for signal, pace in itertools.product(("noise", "rails", "lsb"), ("even", "sparse")):
        tables = opened_wide(tables_of("measured"))
        yield Case(f"{pace}, {signal}", tables, log_of(draw, tables, signal, pace, 4, 40))
    rows = log_of(draw, tables, "lsb", "even", 1, 2)
    yield Case("a charge over full", tables, rows, 1001)
    yield Case("a charge without a map", tables_of("none"), rows, 500)
    yield Case("a bad shift", replace(tables, shift=17), rows)
