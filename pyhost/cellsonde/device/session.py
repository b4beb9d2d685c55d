"""A session with the firmware."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cellsonde._abi import dtype_of, lib
from cellsonde._errors import DeviceError
from cellsonde._types import Ints, Progress, Words, no_progress
from cellsonde.device.jobs import Jobs, read_array
from cellsonde.device.link import Link, struct, words
from cellsonde.tables import ProfileTables

_BATCH = dtype_of("sonde_batch")


class Rig(Protocol):
    """Cells on the host that stand in for the device's front end."""

    temperature_mc: int

    def step(self, setpoints: Words, hold_us: int) -> Words:
        """Holds each setpoint, and returns the frame at the end of each hold."""


@dataclass(frozen=True, eq=False)
class Run:
    """One diagnosis: what the device asked for, was given and answered, step by step."""

    setpoints: Words
    times_us: Ints
    frames: Words
    temperature_mc: int
    reports: Words
    lines: Words


class Device:
    def __init__(self, link: Link, progress: Progress = no_progress) -> None:
        self.link, self._progress = link, progress
        identity = link.hello()
        self.board = identity["board"].tobytes().rstrip(b"\0").decode("ascii", "replace")
        self.profile_hash = int(identity["profile_hash"])
        self.arena_bytes = int(identity["arena_bytes"])
        self.kernels = Jobs(link, self.arena_bytes, progress)

    def start(self, tables: ProfileTables, source: int, batch: int) -> Words:
        if tables.hash != self.profile_hash:
            raise DeviceError(
                f"the device holds another profile (hash {self.profile_hash:08x}, not "
                f"{tables.hash:08x}); name its own with --profile, or flash this one"
            )
        start = struct("sonde_start", profile_hash=tables.hash, source=source, batch=batch)
        return self.link.call(lib.SONDE_REQUEST_START, start)[1]

    def results(self, tables: ProfileTables) -> tuple[Words, Words]:
        """sonde_report [cells] and sonde_line [cells, lines] of the diagnosis just ended."""
        cells, shape = range(tables.cells), (tables.cells, tables.spectrum.transform.lines)
        reports = [self.link.call(lib.SONDE_REQUEST_REPORT, words(cell))[1] for cell in cells]
        lines = read_array(self.link, lib.SONDE_REQUEST_LINES, "sonde_line", shape, self._progress)
        return np.array(reports), lines

    def diagnose(self, tables: ProfileTables, rig: Rig, batch: int = 255) -> Run:
        """Runs the device's own sequence on the host's cells."""
        reply = self.start(tables, lib.SONDE_SOURCE_HOST, batch)
        setpoints, times, frames, temperature_mc = [], [], [], rig.temperature_mc
        while True:
            header = np.frombuffer(reply, _BATCH, 1)[0]
            self._progress("measuring", int(header["step"]), int(header["steps"]))
            if header["count"] == 0:
                break
            hold_us = int(header["hold_us"])
            setpoints.append(reply[_BATCH.itemsize // 4 :])
            times.append(int(header["time_us"]) + hold_us * np.arange(1, header["count"] + 1))
            frames.append(rig.step(setpoints[-1], hold_us))
            samples = words(temperature_mc) + frames[-1].astype("<i4").tobytes()
            reply = self.link.call(lib.SONDE_REQUEST_SAMPLES, samples)[1]
        recorded = np.concatenate(setpoints), np.concatenate(times) % 2**32, np.concatenate(frames)
        return Run(*recorded, temperature_mc, *self.results(tables))
