"""A job is one kernel with its tables, driven through the operations of firmware/app/jobs."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from cellsonde._abi import check, empty, ffi, lib, pointer_to
from cellsonde._types import Ints, Words
from cellsonde.tables.layout import Bound, Struct

_SPARE_BYTES = 1 << 19  # in which a job may pile up results
READ: int = lib.SONDE_REQUEST_READ


class Job(Protocol):
    def feed(self, rows: Words, times_us: Ints | None = None) -> Iterator[None]:
        """Adds every row, and yields whenever a result is ready."""

    def command(self, time_us: int) -> None: ...

    def flush(self) -> bool:
        """Returns whether a result is ready."""

    def read(self, struct: str, cells: int, count: int = 1, request: int = READ) -> Words:
        """Structs [cells, count]."""


def kind_of(kernel: str) -> int:
    return int(lib.sonde_job_kind_of(kernel.encode()))


def work_bytes(kernel: str, tables: Struct | None, channels: int) -> int:
    """A job's work memory, which has the same size on every core."""
    measure, bound = (
        lib.sonde_job_operations_of(kind_of(kernel)).work_bytes,
        tables and Bound(tables),
    )
    return int(measure(bound.pointer, channels)) if measure and bound else 0


class HostJob:
    """In this process, on whole records at once."""

    def __init__(self, kernel: str, tables: Struct | None, channels: int) -> None:
        assert tables
        self._does, self._tables = lib.sonde_job_operations_of(kind_of(kernel)), Bound(tables)
        self._state = ffi.new("uint64_t[]", lib.SONDE_JOB_STATE_WORDS)
        self._memory: Any = ffi.new(
            "uint8_t[]", size := work_bytes(kernel, tables, channels) + _SPARE_BYTES
        )
        check(self._does.open(self._state, self._tables.pointer, channels, self._memory, size))

    def feed(self, rows: Words, times_us: Ints | None = None) -> Iterator[None]:
        rows, count, at = np.ascontiguousarray(rows, np.int32), ffi.new("uint32_t *"), 0
        times_us = np.ascontiguousarray(() if times_us is None else times_us, np.uint32)
        times, words = pointer_to(times_us, "uint32_t"), pointer_to(rows, "int32_t")
        while at < len(rows):
            count[0] = len(rows) - at
            if check(self._does.add(self._state, times + at, words + at * rows.shape[1], count)):
                yield
            at += count[0]

    def command(self, time_us: int) -> None:
        check(self._does.command(self._state, time_us))

    def flush(self) -> bool:
        return bool(check(self._does.flush(self._state)))

    def read(self, struct: str, cells: int, count: int = 1, request: int = READ) -> Words:
        items, result = empty(struct, cells, count), lib.sonde_job_result_of(self._does, request)
        for cell, row in enumerate(items):
            wanted = ffi.new("sonde_slice *", (cell, 0, count))
            check(lib.sonde_job_read(result, self._state, wanted, pointer_to(row, struct)))
        return items
