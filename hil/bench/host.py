"""How fast the host replays a record. These are timings, so they vary with the machine."""

import time
from collections.abc import Callable

import numpy as np

import cellsonde
from cellsonde import kernels
from cellsonde.analysis.replay import CLIP, device_times_us, digitise
from cellsonde.tables.ici import ici_tables
from hil.bench.works import require

_CYCLE = 6010  # at 10 Hz: ten minutes of load, then a second of rest


def ici_record(samples: int) -> cellsonde.Record:
    n, draw = np.arange(samples), np.random.default_rng(0)
    rest_s = (n % _CYCLE - 6000) / 10
    voltage = 3.7 + np.where(rest_s < 0, 0, 0.5 * (0.03 + 0.002 * np.sqrt(np.abs(rest_s))))
    current = np.where(rest_s < 0, -0.5, 0) + draw.normal(0, 1e-4, samples)
    return cellsonde.Record(n / 10, current, voltage + draw.normal(0, 1e-5, samples))


def best_s(call: Callable[[], int], expected: int) -> float:
    """`call` returns the number of rests that it found."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        require(call() == expected, "the replay lost a rest")
        times.append(time.perf_counter() - start)
    return min(times)


def samples_per_s(samples: int = 1664 * _CYCLE) -> dict[str, int]:
    record, rests = ici_record(samples), samples // _CYCLE
    frames, times_us = (
        digitise(record.current_a, record.voltage_v)[0],
        device_times_us(record.time_s),
    )
    tables = ici_tables((0.2, 1), 10, CLIP // 50, CLIP)
    calls = {
        "ICI kernel": lambda: len(kernels.ici(tables, times_us, frames)),
        "cellsonde.ici on arrays": lambda: len(cellsonde.ici(record, (0.2, 1)).interruptions),
    }
    return {name: round(samples / best_s(call, rests)) for name, call in calls.items()}
