import numpy as np
import pytest

from cellsonde._abi import fields, lib
from cellsonde.device import open_device
from cellsonde.operate.history import entries_of
from cellsonde.twin import TwinCell, TwinRig


class Replay:
    """Answers every diagnosis with the same frames."""

    def __init__(self, run):
        self.frames, self.temperature_mc, self.at = run.frames, run.temperature_mc, 0

    def step(self, setpoints, hold_us):
        start, self.at = self.at, (self.at + len(setpoints)) % len(self.frames)
        return self.frames[start : start + len(setpoints)]


@pytest.mark.slow
def test_1000_diagnoses_across_the_timers_wrap_give_one_result():
    with open_device("native", "tiny") as (device, made):
        first = device.diagnose(
            made.tables, TwinRig(made.profile, [TwinCell()]), mode=lib.SONDE_RUN_STORE
        )
        cells, clock, wraps_in_a_rest = Replay(first), device.link.transport, 0
        for _ in range(1000):
            began_us = clock.now_us
            *_, last = device.steps(
                made.tables, lib.SONDE_RUN_DIAGNOSE | lib.SONDE_RUN_STORE, cells
            )
            reports, lines, *_ = device.results(made.tables)
            start_us = fields(reports, "sonde_report")["interruption"]["start_us"]
            start_us -= np.uint32(began_us % 2**32)
            np.testing.assert_array_equal(reports, first.results.reports)
            np.testing.assert_array_equal(lines, first.results.lines)
            wraps_in_a_rest += last.times_us[-1] < last.times_us[0]
            # Wait so that every 13th diagnosis has the wrap in the middle of its fitted rest.
            clock.now_us += int(first.times_us[-1])
            left_us = -(clock.now_us + int(first.times_us[-25])) % 2**32
            clock.now_us += left_us if left_us < first.times_us[-1] else 0
        entries = entries_of(device.history())
    assert wraps_in_a_rest > 70
    numbers = sorted(entry.number for entry in entries)
    assert [entry.number for entry in entries if entry.kind == "baseline"] == [1]
    assert numbers[1:] == list(range(1003 - len(numbers), 1002))
    assert 6 * 96 <= len(numbers) <= 7 * 96
