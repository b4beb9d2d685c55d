from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from cellsonde._abi import check, empty, ffi, lib
from cellsonde._types import Ints, Results, Words
from cellsonde.tables import (
    IciTables,
    ModelTables,
    ProfileTables,
    SpectrumTables,
    SvrTables,
    TransformTables,
)
from cellsonde.tables.layout import Bound
from cellsonde.tables.structs import BlocksTables, PulseTables, Struct


def _pointer(array: Ints, ctype: str) -> Any:
    return ffi.cast(f"{ctype} *", array.ctypes.data)


def _memory(size: int) -> tuple[Any, int]:
    return ffi.new("uint8_t[]", size), size


def transform(tables: TransformTables, frames: Words) -> Words:
    """sonde_phasor [channels, lines] of one period."""
    frames, bound = np.ascontiguousarray(frames, np.int32), Bound(tables)
    channels, state = frames.shape[1], ffi.new("sonde_transform *")
    memory = _memory(lib.sonde_transform_bytes(bound.pointer, channels))
    check(lib.sonde_transform_init(state, bound.pointer, channels, *memory))
    check(lib.sonde_transform_add(state, _pointer(frames, "int32_t"), len(frames)))
    lines = empty("sonde_phasor", channels, tables.lines)
    for channel, row in enumerate(lines):
        check(lib.sonde_transform_read(state, channel, 0, len(row), _pointer(row, "sonde_phasor")))
    return lines


def _each_line(read: Any, state: Any, struct: str, cells: int, count: int) -> Words:
    lines = empty(struct, cells, count)
    for cell, row in enumerate(lines):
        first = _pointer(row, struct)
        for line in range(count):
            check(read(state, cell, line, first + line))
    return lines


_lines = partial(_each_line, lib.sonde_spectrum_line, struct="sonde_line")
_bla_lines = partial(_each_line, lib.sonde_bla_read, struct="sonde_bla_line")


@contextmanager
def _accumulated(tables: SpectrumTables, frames: Words) -> Iterator[Any]:
    frames, bound = np.ascontiguousarray(frames, np.int32), Bound(tables)
    cells, state = frames.shape[1] - 1, ffi.new("sonde_spectrum *")
    memory = _memory(lib.sonde_spectrum_bytes(bound.pointer, cells))
    check(lib.sonde_spectrum_init(state, bound.pointer, cells, *memory))
    check(lib.sonde_spectrum_add(state, _pointer(frames, "int32_t"), len(frames)))
    yield state


def _each_cell(read: Any, state: Any, struct: str, cells: int) -> Words:
    results = empty(struct, cells)
    for cell, row in enumerate(results):
        check(read(state, cell, _pointer(row, struct)))
    return results


def spectrum(tables: SpectrumTables, frames: Words) -> tuple[Words, Words]:
    """sonde_levels [cells] and sonde_line [cells, lines] over the whole periods."""
    with _accumulated(tables, frames) as state:
        levels = _each_cell(lib.sonde_spectrum_levels, state, "sonde_levels", frames.shape[1] - 1)
        return levels, _lines(state, cells=len(levels), count=tables.transform.lines)


def harmonics(tables: SpectrumTables, frames: Words) -> Words:
    """sonde_harmonics [cells] over the whole cycles."""
    with _accumulated(tables, frames) as state:
        return _each_cell(lib.sonde_harmonics_read, state, "sonde_harmonics", frames.shape[1] - 1)


def bla(tables: SpectrumTables, realisations: Sequence[Words]) -> Words:
    """sonde_bla_line [cells, excited lines]."""
    cells, state = realisations[0].shape[1] - 1, ffi.new("sonde_bla *")
    with _accumulated(tables, realisations[0][:0]) as inner:
        memory = _memory(lib.sonde_bla_bytes(inner.tables, cells))
        check(lib.sonde_bla_init(state, inner, *memory))
        for frames in (np.ascontiguousarray(own, np.int32) for own in realisations):
            check(lib.sonde_bla_add(state, _pointer(frames, "int32_t"), len(frames)))
            check(lib.sonde_bla_end(state))
        return _bla_lines(state, cells=cells, count=tables.excited)


def blocks(tables: BlocksTables, currents: Words) -> tuple[Words, Words]:
    """The model's voltages from rest, and its flags. A device runs this in `residual`."""
    currents, bound = np.ascontiguousarray(currents, np.int32), Bound(tables)
    state, voltages = ffi.new("sonde_blocks *"), np.empty_like(currents)
    check(lib.sonde_blocks_init(state, bound.pointer))
    signals = _pointer(currents, "int32_t"), _pointer(voltages, "int32_t")
    check(lib.sonde_blocks_run(state, *signals, len(currents)))
    return voltages, np.array([state.flags], np.int32)


def residual(tables: BlocksTables, frames: Words, settling: int) -> Words:
    """The percent over the frames after the first `settling`, and the model's flags."""
    (predicted, flags), sums = blocks(tables, frames[:, 0]), ffi.new("sonde_residual *")
    for pair in zip(frames[settling:, 1].tolist(), predicted[settling:].tolist(), strict=True):
        check(lib.sonde_residual_add(sums, *pair))
    percent = lib.sonde_residual_percent(sums)
    return np.array([percent.mantissa, percent.exponent, *flags], np.int32)


def nfr_fit(weights: Words, tones: Words, when_new: tuple[int, int]) -> Words:
    """The sonde_nfr_line of sonde_harmonics [tones]. A device runs this only in a diagnosis."""
    weights, tones = np.ascontiguousarray(weights, np.int32), np.ascontiguousarray(tones, np.int32)
    line = empty("sonde_nfr_line")
    given = _pointer(weights, "sonde_nfr_weight"), _pointer(tones, "sonde_harmonics"), len(tones)
    check(lib.sonde_nfr_fit(*given, when_new, _pointer(line, "sonde_nfr_line")))
    return line


class _Stream:
    """A kernel that takes time stamps, and stops whenever it has a result."""

    def __init__(
        self, kernel: str, result: str, read: Any, tables: Struct, times_us: Ints, frames: Words
    ) -> None:
        self._times = np.ascontiguousarray(times_us, np.uint32)
        self._frames = np.ascontiguousarray(frames, np.int32)
        self._bound, self._add = Bound(tables), getattr(lib, f"sonde_{kernel}_add")
        self._read, self._result = read, result
        self._cells, self._at, self.state = frames.shape[1] - 1, 0, ffi.new(f"sonde_{kernel} *")
        check(getattr(lib, f"sonde_{kernel}_init")(self.state, self._bound.pointer, self._cells))
        self.results = [empty(result, 0, self._cells)]

    def collect(self, status: int) -> None:
        if check(status) == lib.SONDE_READY:
            self.results.append(empty(self._result, 1, self._cells))
            first = _pointer(self.results[-1], self._result)
            for cell in range(self._cells):
                check(self._read(self.state, cell, first + cell))

    def feed(self, end: int) -> None:
        times, frames = _pointer(self._times, "uint32_t"), _pointer(self._frames, "int32_t")
        taken = ffi.new("uint32_t *")
        while (at := self._at) < end:
            self.collect(
                self._add(self.state, times + at, frames + at * (self._cells + 1), end - at, taken)
            )
            self._at += taken[0]


def ici(
    tables: IciTables, times_us: Ints, frames: Words, commands: Mapping[int, int] | None = None
) -> Words:
    """sonde_interruption [interruptions, cells].

    `commands` maps a frame's index to the time at which, just before it, the load was switched off.
    """
    stream = _Stream("ici", "sonde_interruption", lib.sonde_ici_result, tables, times_us, frames)
    commands = commands or {}
    for end in sorted({*commands, len(frames)}):
        stream.feed(end)
        if end in commands:
            check(lib.sonde_ici_command(stream.state, commands[end]))
    stream.collect(lib.sonde_ici_flush(stream.state))
    return np.concatenate(stream.results)


def pulse(tables: PulseTables, times_us: Ints, frames: Words) -> Words:
    """sonde_pulse_result [pulses, cells]."""
    stream = _Stream("pulse", "sonde_pulse_result", lib.sonde_pulse_read, tables, times_us, frames)
    stream.feed(len(frames))
    return np.concatenate(stream.results)


def _each_row(evaluate: Any, tables: Struct, features: Words, struct: str) -> Words:
    features, bound = np.ascontiguousarray(features, np.int32), Bound(tables)
    results = empty(struct, len(features))
    for row, result in zip(features, results, strict=True):
        check(evaluate(bound.pointer, _pointer(row, "sonde_real"), _pointer(result, struct)))
    return results


def svr(tables: SvrTables, features: Words) -> Words:
    """sonde_estimate [rows] of sonde_real [rows, features]. A device runs this in `predict`."""
    return _each_row(lib.sonde_svr_predict, tables, features, "sonde_estimate")


def predict(tables: ModelTables, features: Words) -> Words:
    """sonde_prediction [rows] of sonde_real [rows, features]."""
    return _each_row(lib.sonde_model_predict, tables, features, "sonde_prediction")


def diagnose(
    tables: ProfileTables,
    times_us: Ints,
    frames: Words,
    temperature_mc: int,
    priors: Words | None = None,
) -> Results:
    """Of a recorded diagnosis, with sonde_prior [cells]."""
    frames, bound = np.ascontiguousarray(frames, np.int32), Bound(tables)
    state, samples = ffi.new("sonde_diagnosis *"), _pointer(frames, "int32_t")
    memory = _memory(lib.sonde_diagnosis_bytes(bound.pointer))
    check(lib.sonde_diagnosis_init(state, bound.pointer, *memory))
    for step, time_us in enumerate(times_us.tolist()):
        frame = samples + step * (tables.cells + 1)
        check(lib.sonde_diagnosis_add(state, time_us, frame, temperature_mc))
    reports = empty("sonde_report", tables.cells)
    for cell, row in enumerate(reports):
        prior = ffi.NULL if priors is None else _pointer(priors[cell], "sonde_prior")
        check(lib.sonde_diagnosis_report(state, cell, prior, _pointer(row, "sonde_report")))
    tones = empty("sonde_harmonics", tables.cells, tables.tones)
    ffi.memmove(tones, state.harmonics, tones.nbytes)
    lines = _lines(ffi.addressof(state, "spectrum"), cells=tables.cells, count=tables.lines)
    averaged = _bla_lines(ffi.addressof(state, "bla"), cells=tables.cells, count=tables.bla_lines)
    return Results(reports, lines, tones, averaged)
