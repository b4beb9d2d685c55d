"""How fast the host replays a record. These are timings, so they vary with the machine."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

import cellsonde
from cellsonde.analysis.replay import CLIP, device_times_us, digitise
from cellsonde.kernels import host
from cellsonde.tables.ici import ici_tables
from hil.bench.works import require

_CYCLE = 6010  # at 10 Hz: ten minutes of load, then a second of rest
# A child's ru_maxrss starts at its parent's, so it reports its own peak.
_WITH_PEAK = """
import atexit, runpy
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
runpy.run_module("cellsonde", run_name="__main__")
"""


def ici_record(samples: int) -> cellsonde.Record:
    n, draw = np.arange(samples), np.random.default_rng(0)
    rest_s = (n % _CYCLE - 6000) / 10
    voltage = 3.7 + np.where(rest_s < 0, 0, 0.5 * (0.03 + 0.002 * np.sqrt(np.abs(rest_s))))
    current = np.where(rest_s < 0, -0.5, 0) + draw.normal(0, 1e-4, samples)
    return cellsonde.Record(n / 10, current, voltage + draw.normal(0, 1e-5, samples))


def best_s(call: Callable[[], int], expected: int) -> float:
    """`call` returns what it found."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        require(call() == expected, "the replay gave a wrong result")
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
        "ICI kernel": lambda: len(host.ici(tables, times_us, frames)),
        "cellsonde.ici on arrays": lambda: len(cellsonde.ici(record, (0.2, 1)).interruptions),
    }
    return {name: round(samples / best_s(call, rests)) for name, call in calls.items()}


def tracked_per_s(rate_hz: int, samples: int = 2_000_000) -> int:
    """One cell with a map, under a current that changes every 5 s."""
    current = np.repeat(np.random.default_rng(0).normal(0, 2, samples // 5 // rate_hz), 5 * rate_hz)
    record = cellsonde.Record(np.arange(samples) / rate_hz, current, 3.7 + 0.03 * current)

    def milliohms() -> int:
        return round(1000 * (cellsonde.track(record, profile="m50").cells[0].r_ohm or 0))

    return round(samples / best_s(milliohms, 30))


def file_cost(samples: int) -> tuple[int, str, int]:
    """Rows, seconds and peak MB of `cellsonde ici` on a CSV file, start-up included."""
    with tempfile.TemporaryDirectory() as folder:
        path, record = Path(folder, "long.csv"), ici_record(samples)
        table = pl.DataFrame(
            {"t_s": record.time_s, "i_A": record.current_a, "v_V": record.voltage_v}
        )
        table.write_csv(path, float_precision=6)
        del record, table
        command = [sys.executable, "-c", _WITH_PEAK, "ici", str(path), "--window", "0.2", "1"]
        start = time.perf_counter()
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        seconds = time.perf_counter() - start
    *_, summary, peak_kib = lines.splitlines()
    require(summary.startswith(f"{samples // _CYCLE} interruptions"), "the replay lost a rest")
    return samples, f"{seconds:.1f}", int(peak_kib) * 1024 // 10**6
