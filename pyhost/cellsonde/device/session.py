"""A session with the firmware."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from cellsonde._abi import bit_names, dtype_of, empty, enum_names, lib
from cellsonde._errors import DeviceError, FaultError
from cellsonde._types import Ints, Progress, Results, Words, no_progress
from cellsonde.device.jobs import DeviceJob, read_array
from cellsonde.device.link import Link, struct, words
from cellsonde.kernels import Kernels
from cellsonde.tables.diagnosis import ProfileTables

_PROGRESS, _HISTORY = dtype_of("sonde_progress"), dtype_of("sonde_history")
_POLL_S = 0.2
LOG_PROBLEMS = enum_names("sonde_log_status", "SONDE_LOG_")


class Rig(Protocol):
    """Cells on the host that stand in for the device's front end."""

    temperature_mc: int

    def step(self, setpoints: Words, hold_us: int) -> Words:
        """Holds each setpoint, and returns the frame at the end of each hold."""


@dataclass(frozen=True, eq=False)
class Step:
    """The device's sonde_progress; and with a rig, the batch that led to it."""

    progress: Any
    setpoints: Words
    times_us: Ints
    frames: Words


@dataclass(frozen=True, eq=False)
class Run:
    """One diagnosis of the host's cells: what the device asked for, was given and answered."""

    setpoints: Words
    times_us: Ints
    frames: Words
    temperature_mc: int
    results: Results


def _split(reply: Words, layout: np.dtype[Any]) -> tuple[Any, Words]:
    return np.frombuffer(reply, layout, 1)[0], reply[layout.itemsize // 4 :]


def check_faults(progress: Any) -> None:
    if progress["faults"]:
        raise FaultError(
            bit_names("sonde_fault", progress["faults"]), int(progress["fault_cell"]) or None
        )


class Device:
    def __init__(self, link: Link, progress: Progress = no_progress) -> None:
        self.link, self._progress = link, progress
        self.identity = link.hello()
        self.board = self.identity["board"].tobytes().rstrip(b"\0").decode("ascii", "replace")
        self.profile_hash = int(self.identity["profile_hash"])
        self.arena_bytes = int(self.identity["arena_bytes"])
        self.kernels = Kernels(partial(DeviceJob, link, self.arena_bytes, progress))

    def require(self, tables: ProfileTables) -> None:
        if tables.hash != self.profile_hash:
            raise DeviceError(
                f"the device holds another profile (hash {self.profile_hash:08x}, not "
                f"{tables.hash:08x}); name its own with --profile, or flash this one"
            )

    def poll(self) -> Any:
        """The device's sonde_progress."""
        return _split(self.link.call(lib.SONDE_REQUEST_PROGRESS)[1], _PROGRESS)[0]

    def steps(
        self,
        tables: ProfileTables,
        mode: int,
        rig: Rig | None,
        batch: int = 255,
        timeout_us: int = 0,
    ) -> Iterator[Step]:
        """Starts a run, on `rig` or else on the front end, and follows it until it ends.

        Raises FaultError if the guard ends it. With a rig, the guard sees a batch only after the
        rig has run all of it; a `batch` of 1 is lock step.
        """
        self.require(tables)
        check_faults(self.poll())
        source = lib.SONDE_SOURCE_HOST if rig else lib.SONDE_SOURCE_FRONT_END
        start = {"mode": mode, "source": source, "batch": batch, "timeout_us": timeout_us}
        request = struct("sonde_start", profile_hash=tables.hash, epoch_s=int(time.time()), **start)
        progress, setpoints = _split(self.link.call(lib.SONDE_REQUEST_START, request)[1], _PROGRESS)
        while progress["doing"]:
            sent, hold_us = setpoints, int(progress["hold_us"])
            times_us = (int(progress["time_us"]) + hold_us * np.arange(1, len(sent) + 1)) % 2**32
            if rig:
                frames = rig.step(sent, hold_us)
                samples = words(rig.temperature_mc) + frames.astype("<i4").tobytes()
                progress, setpoints = _split(
                    self.link.call(lib.SONDE_REQUEST_SAMPLES, samples)[1], _PROGRESS
                )
            else:
                self.link.pause(_POLL_S)
                frames, progress = np.zeros((0, tables.cells + 1), np.int32), self.poll()
            check_faults(progress)
            if mode & lib.SONDE_RUN_DIAGNOSE:
                steps = int(progress["steps"])
                self._progress("measuring", min(int(progress["step"]), steps), steps)
            yield Step(progress, sent, times_us, frames)

    def _each_cell(self, request: int, tables: ProfileTables) -> Words:
        return np.array([self.link.call(request, words(cell))[1] for cell in range(tables.cells)])

    def results(self, tables: ProfileTables) -> Results:
        """Of the diagnosis just ended."""

        def read(request: int, name: str, count: int) -> Words:
            return read_array(self.link, request, name, (tables.cells, count), self._progress)

        return Results(
            self._each_cell(lib.SONDE_REQUEST_REPORT, tables),
            read(lib.SONDE_REQUEST_LINES, "sonde_line", tables.lines),
            read(lib.SONDE_REQUEST_TONES, "sonde_harmonics", tables.tones),
            read(lib.SONDE_REQUEST_BLA, "sonde_bla_line", tables.bla_lines),
        )

    def records(self, tables: ProfileTables) -> Words:
        """The latest sonde_record [cells]."""
        return self._each_cell(lib.SONDE_REQUEST_RECORD, tables)

    def diagnose(self, tables: ProfileTables, rig: Rig, batch: int = 255, mode: int = 0) -> Run:
        """Runs the device's own sequence on the host's cells. `mode` adds bits of sonde_mode."""
        steps = list(self.steps(tables, lib.SONDE_RUN_DIAGNOSE | mode, rig, batch))
        parts = (
            [getattr(step, name) for step in steps] for name in ("setpoints", "times_us", "frames")
        )
        setpoints, times_us, frames = map(np.concatenate, parts)
        return Run(setpoints, times_us, frames, rig.temperature_mc, self.results(tables))

    def history(self) -> Words:
        """Every stored sonde_record."""
        parts, cursor, sequence = [empty("sonde_record", 0)], 0, None
        while True:
            head, records = _split(
                self.link.call(lib.SONDE_REQUEST_HISTORY, words(cursor))[1], _HISTORY
            )
            if head["status"] > lib.SONDE_LOG_END:
                raise DeviceError(f"the history cannot be read: {LOG_PROBLEMS[head['status']]}")
            if sequence not in (None, head["sequence"]):  # a watch has turned the page
                parts, cursor, sequence = parts[:1], 0, None
                continue
            parts.append(records.reshape(-1, parts[0].shape[1]))
            cursor, sequence = int(head["cursor"]), head["sequence"]
            if head["status"] == lib.SONDE_LOG_END:
                return np.concatenate(parts)
