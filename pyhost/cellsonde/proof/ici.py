import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from cellsonde._abi import lib
from cellsonde.analysis.replay import CLIP
from cellsonde.proof.case import HIGH, LOW, TILE, Case, frames_of, too_wide
from cellsonde.tables.ici import ici_tables


def loads(draw: Generator) -> Iterator[Case]:
    levels = {"full scale": (HIGH, 2**22, 9), "1 LSB": (1, 1, 1), "noise": (-5000, 0, HIGH)}
    for (level, (load, rise, noise)), step_us, cells in itertools.product(
        levels.items(), (3, 20_000, 40_000_000), (1, 2, 16)
    ):
        lengths = (9, 7, 2, 2) if cells == 16 else (25, 12, 3, 2, 30, 25)
        current = np.concatenate([np.full(n, 0 if i % 2 else load) for i, n in enumerate(lengths)])
        elapsed = np.concatenate([np.arange(n) for n in lengths])
        relaxed = np.where(current, rise, -rise * np.sqrt(elapsed / 30))[:, None]
        voltages = relaxed + draw.integers(-noise, noise + 1, (len(current), cells))
        jitter = draw.integers(-1, 2, len(current)) * (abs(load) // 100)
        frames = np.column_stack([current + jitter, voltages]).clip(LOW, HIGH).astype(np.int32)
        times = (draw.integers(0, 2 * step_us, len(current)).cumsum() - 30 * step_us) % 2**32
        window_s = step_us / 1e6, 20 * step_us / 1e6
        tables = ici_tables(window_s, window_s[1], abs(load) // 50, CLIP)
        frames[lengths[0] - 1, 0] //= 1 + (step_us == 3)  # caught on its way down
        commands = {lengths[0]: int(times[lengths[0] - 1])} if cells == 2 else {}
        name = f"{level}, steps of {step_us} us, {cells} cells"
        yield Case(name, tables, times, frames, commands)


def cases(draw: Generator) -> Iterator[Case]:
    yield from loads(draw)
    frames = frames_of(draw, "rails", lib.SONDE_ICI_MAX_POINTS + 200, 2)
    frames[:, 0] = np.arange(len(frames)) < TILE
    tables = ici_tables((0, lib.SONDE_ICI_MAX_US / 1e6), 0, 0, CLIP)
    yield Case("a full fit", tables, 16000 * np.arange(len(frames)), frames)
    tables, times, frames = (
        ici_tables((0, 1), 1, 0, CLIP),
        np.arange(8),
        frames_of(draw, "noise", 8, 2),
    )
    yield Case("25 bits", tables, times, too_wide(frames))
    yield Case("time backwards", tables, times[::-1], frames)
    yield Case("a command at rest", tables, times, frames, {0: 0})
