"""Writes a simulated cell's samples as records."""

from pathlib import Path

import numpy as np

from cellsonde._abi import lib
from cellsonde._types import Words
from cellsonde.operate.diagnosis import scale_of
from cellsonde.tables import Design


def write_realisations(made: Design, frames: Words, folder: Path) -> list[Path]:
    """Of a diagnosis's frames, with the periods that settle."""
    tables, scale = made.tables, scale_of(made)
    length = (tables.settle_periods + tables.periods) * tables.period
    own = frames[lib.SONDE_IDLE_STEPS :][: tables.realisations * length, :2]
    samples = own.reshape(-1, length, 2) * [scale.ampere, scale.volt] + [0, scale.offset_v]
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"simulated_{n + 1}.csv" for n in range(len(samples))]
    time_s, titles = (
        np.arange(length) * tables.sample_us / 1e6,
        "Test Time / s,Current / A,Voltage / V",
    )
    for path, rows in zip(paths, samples, strict=True):
        np.savetxt(path, np.column_stack([time_s, rows]), "%.12g", ",", header=titles, comments="")
    return paths
