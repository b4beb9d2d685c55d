"""The kernels, run on a device. `cellsonde.kernels` has the contract."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cellsonde._abi import empty, lib
from cellsonde._errors import DeviceError
from cellsonde._types import Ints, Progress, Words
from cellsonde.device.link import Link, struct, words
from cellsonde.tables import IciTables, ModelTables, SpectrumTables, TransformTables
from cellsonde.tables.layout import pack
from cellsonde.tables.spectral import bla_bytes, work_bytes
from cellsonde.tables.structs import BlocksTables, PulseTables, Struct

_WORDS = lib.SONDE_MAX_PAYLOAD // 4 - 1  # in a request, after its first


def read_array(
    link: Link, request: int, name: str, shape: tuple[int, int], progress: Progress
) -> Words:
    """Structs [channels, items], as many to a reply as fit."""
    result = empty(name, *shape)
    step = lib.SONDE_MAX_PAYLOAD // (4 * result.shape[2])
    for channel, row in enumerate(result):
        for first in range(0, len(row), step):
            part = row[first : first + step]
            wanted = struct("sonde_slice", channel=channel, first=first, count=len(part))
            part[:] = link.call(request, wanted)[1].reshape(part.shape)
            progress("reading", channel * len(row) + first + len(part), shape[0] * shape[1])
    return result


def _timed_rows(times_us: Ints, frames: Words) -> Words:
    """Each frame after the time since the one before."""
    steps_us = np.diff(np.asarray(times_us, np.int64), prepend=0)
    return np.column_stack([steps_us, frames]).astype(np.int32)


class Jobs:
    def __init__(self, link: Link, arena_bytes: int, progress: Progress) -> None:
        self._link, self._arena_bytes, self._progress = link, arena_bytes, progress

    def _open(self, kind: int, tables: Struct | None, channels: int, work: int = 0) -> None:
        upload = pack(tables) if tables else b""
        if (needed := len(upload) + -len(upload) % 8 + work) > self._arena_bytes:
            raise DeviceError(
                f"this needs {needed} bytes of RAM; the device has {self._arena_bytes}"
            )
        for offset in range(0, len(upload) // 4, _WORDS):
            part = upload[4 * offset : 4 * (offset + _WORDS)]
            self._link.call(lib.SONDE_REQUEST_UPLOAD, words(offset) + part)
        opening = struct("sonde_open", kind=kind, channels=channels, table_bytes=len(upload))
        self._link.call(lib.SONDE_REQUEST_OPEN, opening)

    def _feed(self, rows: Words) -> Iterator[None]:
        """Sends every row, and yields whenever a result is ready. Repeats travel once."""
        rows, at = np.asarray(rows, "<i4"), 0
        size = 1 << ((_WORDS // rows.shape[1]).bit_length() - 1)
        while at < len(rows):
            part, repeat = rows[at : at + size], 1
            while repeat < lib.SONDE_MAX_REPEAT and np.array_equal(
                part, rows[at + repeat * size : at + (repeat + 1) * size]
            ):
                repeat += 1
            status, taken = self._link.call(lib.SONDE_REQUEST_FEED, words(repeat) + part.tobytes())
            at += int(taken[0])
            self._progress("sending", at, len(rows))
            if status == lib.SONDE_READY:
                yield

    def _read_each(self, channels: int) -> Words:
        slices = (struct("sonde_slice", channel=c, first=0, count=1) for c in range(channels))
        return np.array([self._link.call(lib.SONDE_REQUEST_READ, wanted)[1] for wanted in slices])

    def transform(self, tables: TransformTables, frames: Words) -> Words:
        self._open(lib.SONDE_JOB_TRANSFORM, tables, frames.shape[1])
        list(self._feed(frames))
        shape = frames.shape[1], tables.lines
        return read_array(self._link, lib.SONDE_REQUEST_READ, "sonde_phasor", shape, self._progress)

    def spectrum(self, tables: SpectrumTables, frames: Words) -> tuple[Words, Words]:
        work = work_bytes(tables, frames.shape[1] - 1)
        self._open(lib.SONDE_JOB_SPECTRUM, tables, frames.shape[1], work)
        list(self._feed(frames))
        shape = frames.shape[1] - 1, tables.transform.lines
        lines = read_array(self._link, lib.SONDE_REQUEST_LINES, "sonde_line", shape, self._progress)
        return self._read_each(shape[0]), lines

    def ici(
        self,
        tables: IciTables,
        times_us: Ints,
        frames: Words,
        commands: Mapping[int, int] | None = None,
    ) -> Words:
        self._open(lib.SONDE_JOB_ICI, tables, frames.shape[1])
        rows = _timed_rows(times_us, frames)
        cells, commands, results, at = frames.shape[1] - 1, commands or {}, [], 0
        for end in sorted({*commands, len(rows)}):
            results += [self._read_each(cells) for _ in self._feed(rows[at:end])]
            if end in commands:
                latest_us = int(times_us[end - 1]) if end else 0
                self._link.call(lib.SONDE_REQUEST_COMMAND, words(commands[end] - latest_us))
            at = end
        if self._link.call(lib.SONDE_REQUEST_FLUSH)[0] == lib.SONDE_READY:
            results.append(self._read_each(cells))
        return np.array(results) if results else empty("sonde_interruption", 0, cells)

    def pulse(self, tables: PulseTables, times_us: Ints, frames: Words) -> Words:
        self._open(lib.SONDE_JOB_PULSE, tables, frames.shape[1])
        rows = _timed_rows(times_us, frames)
        results = [self._read_each(frames.shape[1] - 1) for _ in self._feed(rows)]
        return np.array(results) if results else empty("sonde_pulse_result", 0, frames.shape[1] - 1)

    def harmonics(self, tables: SpectrumTables, frames: Words) -> Words:
        cells = frames.shape[1] - 1
        self._open(lib.SONDE_JOB_HARMONICS, tables, cells + 1, work_bytes(tables, cells))
        list(self._feed(frames))
        return self._read_each(cells)

    def bla(self, tables: SpectrumTables, realisations: Sequence[Words]) -> Words:
        cells = realisations[0].shape[1] - 1
        self._open(lib.SONDE_JOB_BLA, tables, cells + 1, bla_bytes(tables, cells))
        for frames in realisations:
            list(self._feed(frames))
            self._link.call(lib.SONDE_REQUEST_FLUSH)
        shape = cells, tables.excited
        return read_array(
            self._link, lib.SONDE_REQUEST_BLA, "sonde_bla_line", shape, self._progress
        )

    def residual(self, tables: BlocksTables, frames: Words, settling: int) -> Words:
        self._open(lib.SONDE_JOB_RESIDUAL, tables, 2)
        list(self._feed(frames[:settling]))
        self._link.call(lib.SONDE_REQUEST_FLUSH)
        list(self._feed(frames[settling:]))
        return self._read_each(1).ravel()

    def predict(self, tables: ModelTables | None, features: Words) -> Words:
        """Without tables, by the model that is built into the device."""
        self._open(lib.SONDE_JOB_MODEL, tables, 0)
        predictions = empty("sonde_prediction", len(features))
        for row, prediction in zip(features, predictions, strict=True):
            list(self._feed(row.reshape(1, -1)))
            prediction[:] = self._read_each(1)[0]
        return predictions
