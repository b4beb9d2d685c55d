"""The inputs of `cellsonde verify`: every kernel at full scale, at 1 LSB, at its size limits and
with bad arguments. They are kept short, since a board takes them at 115200 baud."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from cellsonde._abi import lib, to_real
from cellsonde._types import Words
from cellsonde.analysis.replay import CLIP, Kernels
from cellsonde.profile import Feature, Model
from cellsonde.profile.cell_model import MAX_POLE, CellModel, Curve
from cellsonde.tables.blocks import blocks_tables
from cellsonde.tables.ici import ici_tables
from cellsonde.tables.layout import pack
from cellsonde.tables.spectral import (
    bla_bytes,
    line_kinds,
    spectrum_tables,
    transform_tables,
    work_bytes,
)
from cellsonde.tables.structs import Engine, PulseTables
from cellsonde.tables.svr import model_tables
from cellsonde.tables.sweep import cycle_tables

_LOW, _HIGH = lib.SONDE_SAMPLE_MIN, lib.SONDE_SAMPLE_MAX
_SIGNALS = ("noise", "rails", "lsb")
_TILE = 64  # a long record repeats this many frames, which cross the link once


@dataclass(frozen=True, eq=False)
class Case:
    kernel: str
    name: str
    function: str
    arguments: tuple[Any, ...]

    def run(self, kernels: Kernels) -> Any:
        return getattr(kernels, self.function)(*self.arguments)


def cases(arena_bytes: int) -> list[Case]:
    """The same on every run. Those that need more memory than the device has are left out."""
    draw = np.random.default_rng(1)
    sized = [*_transforms(draw), *_spectra(draw), *_sines(draw)]
    fitting = [
        case for case, size in sized if size + len(pack(case.arguments[0])) + 8 <= arena_bytes
    ]
    return [*fitting, *_interruptions(draw), *_regressions(draw), *_running(draw), *_refusals(draw)]


def _frames(draw: Generator, signal: str, count: int, channels: int) -> Words:
    shape = (count if count <= 5000 else _TILE), channels
    if signal == "rails":
        tile = draw.choice([_LOW, _HIGH], shape)
    else:
        low, high = (-1, 1) if signal == "lsb" else (_LOW, _HIGH)
        tile = draw.integers(low, high + 1, shape)
    return np.resize(tile, (count, channels)).astype(np.int32)


def _transforms(draw: Generator) -> Iterator[tuple[Case, int]]:
    periods: dict[Engine, tuple[int, ...]] = {
        "bank": (2, 3, 15, 16, 17, 31, 32, 33, 48, 64, 97, 100, 127, 256, 1009, 5001, 65535, 65536),
        "dft": (
            2,
            3,
            4,
            5,
            6,
            8,
            9,
            10,
            16,
            18,
            20,
            25,
            30,
            45,
            50,
            60,
            64,
            120,
            125,
            162,
            250,
            256,
        ),
    }
    periods["dft"] += (600, 1024, 5000, 65536)
    signals = itertools.cycle(_SIGNALS)
    for engine, sizes in periods.items():
        for period in sizes:
            channels = 17 if period in (16, 20) else 2 if period < 200 else 1
            bins = np.unique(
                [0, 1, period // 2, period // 64, *draw.integers(0, period // 2 + 1, 4)]
            )
            signal, tables = next(signals), transform_tables(period, bins, engine)
            arguments = tables, _frames(draw, signal, period, channels)
            size = (period * (8 if period % 2 else 4) if tables.dft else 300) * channels
            yield Case(engine, f"N = {period}, {signal}", "transform", arguments), size


def _spectra(draw: Generator) -> Iterator[tuple[Case, int]]:
    shapes = [(16, 1, 1), (16, 2, 16), (30, 3, 1), (37, 4, 2), (64, 2, 1), (8, 65535, 1)]
    for (period, periods, cells), signal in itertools.product(shapes, (*_SIGNALS, "cell")):
        if periods > 5000 and signal != "rails":
            continue
        bins, count = np.arange(1, min(period // 2, 9)), period * periods
        frames = _frames(draw, "lsb" if signal == "cell" else signal, count, cells + 1)
        if signal == "cell":
            angle = 2 * np.pi * np.arange(count)[:, None] / period
            current = np.cos(angle) + np.cos(3 * angle + 1) + 0.01 * np.cos(2 * angle)
            frames += (3e6 * current).astype(np.int32)
            frames[:, 1:] += (3e3 * current**2 + 4e3 * angle).astype(np.int32)
        engine: Engine = "bank" if period in (37, 64) else "dft"
        tables = spectrum_tables(period, bins, line_kinds(bins, [1, 3]), CLIP, engine)
        tables = replace(tables, skew=9000 * (periods % 3), skew_step=-700, voltage_step=periods)
        name = f"{periods} periods of {period}, {signal}"
        yield Case("spectrum", name, "spectrum", (tables, frames)), work_bytes(tables, cells)
        if periods < 5 and signal != "noise":
            others = [frames[::-1], np.roll(frames, 1, axis=1)[: max(count - period, period)]]
            arguments = tables, [frames, *others][:periods]
            yield Case("bla", name, "bla", arguments), bla_bytes(tables, cells)


def _sines(draw: Generator) -> Iterator[tuple[Case, int]]:
    shapes = (12, 1, 1), (33, 3, 2), (16, 2, 16)
    for (period, cycles, cells), signal in itertools.product(shapes, ("rails", "lsb", "cell")):
        frames = _frames(draw, "lsb" if signal == "cell" else signal, period * cycles, cells + 1)
        if signal == "cell":
            angle = 2 * np.pi * np.arange(len(frames))[:, None] / period + 1
            frames += (4e6 * np.cos(angle) + 9e3 * (cycles % 2) * np.cos(2 * angle)).astype(
                np.int32
            )
            frames[:, 1:] += (4e3 * np.exp(np.cos(angle - 0.3)) + 1e3 * angle).astype(np.int32)
        tables = replace(cycle_tables(period, CLIP), skew=5000 * (cycles - 1))
        name = f"{cycles} cycles of {period}, {signal}"
        yield Case("harmonics", name, "harmonics", (tables, frames)), work_bytes(tables, cells)


def _interruptions(draw: Generator) -> Iterator[Case]:
    levels = {"full scale": (_HIGH, 2**22, 9), "1 LSB": (1, 1, 1), "noise": (-5000, 0, _HIGH)}
    for (level, (load, rise, noise)), step_us, cells in itertools.product(
        levels.items(), (3, 20_000, 40_000_000), (1, 2, 16)
    ):
        lengths = (9, 7, 2, 2) if cells == 16 else (25, 12, 3, 2, 30, 25)
        current = np.concatenate([np.full(n, 0 if i % 2 else load) for i, n in enumerate(lengths)])
        elapsed = np.concatenate([np.arange(n) for n in lengths])
        relaxed = np.where(current, rise, -rise * np.sqrt(elapsed / 30))[:, None]
        voltages = relaxed + draw.integers(-noise, noise + 1, (len(current), cells))
        jitter = draw.integers(-1, 2, len(current)) * (abs(load) // 100)
        frames = np.column_stack([current + jitter, voltages]).clip(_LOW, _HIGH).astype(np.int32)
        times = (draw.integers(0, 2 * step_us, len(current)).cumsum() - 30 * step_us) % 2**32
        window_s = step_us / 1e6, 20 * step_us / 1e6
        tables = ici_tables(window_s, window_s[1], abs(load) // 50, CLIP)
        frames[lengths[0] - 1, 0] //= 1 + (step_us == 3)  # caught on its way down
        commands = {lengths[0]: int(times[lengths[0] - 1])} if cells == 2 else {}
        name = f"{level}, steps of {step_us} us, {cells} cells"
        yield Case("ici", name, "ici", (tables, times, frames, commands))
        if step_us != 20_000 and cells != 2:
            yield Case("pulse", name, "pulse", (PulseTables(abs(load) // 50, CLIP), times, frames))

    frames = _frames(draw, "rails", lib.SONDE_ICI_MAX_POINTS + 200, 2)
    frames[:, 0] = np.arange(len(frames)) < _TILE
    tables = ici_tables((0, lib.SONDE_ICI_MAX_US / 1e6), 0, 0, CLIP)
    yield Case("ici", "a full fit", "ici", (tables, 16000 * np.arange(len(frames)), frames))


def random_model(draw: Generator, kernel: Any, features: int, vectors: int) -> Model:
    scales = 10.0 ** draw.uniform(-6, 6, features)
    means = scales * draw.uniform(-20, 20, features)
    return Model(
        version=1,
        trained_on="simulation",
        kernel=kernel,
        gamma=float(draw.uniform(0.2, 3)) / features,
        bias=float(draw.uniform(-100, 100)),
        features=[
            Feature(name=f"x{i}", mean=mean, scale=size, low=mean - 3 * size, high=mean + 3 * size)
            for i, (mean, size) in enumerate(zip(means.tolist(), scales.tolist(), strict=True))
        ],
        weights=draw.uniform(-8, 8, vectors).tolist(),
        vectors=draw.uniform(-2, 2, (vectors, features)).tolist(),
    )


def _regressions(draw: Generator) -> Iterator[Case]:
    shapes = (1, 1), (2, 5), (3, 9), (4, 2), (5, 20), (8, 64), (9, 7), (16, 12), (31, 3), (32, 8)
    for kernel, (features, vectors) in itertools.product(("rbf", "linear"), shapes):
        axes = draw.uniform(-1, 1, (min(vectors - 1, features), features)) / features**0.5
        domain = {"axes": axes.tolist(), "half_width": 2.5 if vectors % 4 else None}
        model = random_model(draw, kernel, features, vectors).model_copy(update=domain)
        spread = np.array([0, 1e-4, 1, 1, 2.9, 3.4, 8, 1e9, 1])[:, None]
        scaled = spread * draw.uniform(-1, 1, (len(spread), features))
        scaled[-1, -1] = np.nan
        values = scaled * [f.scale for f in model.features] + [f.mean for f in model.features]
        rows = np.array([[to_real(value) for value in row] for row in values], np.int32)
        yield Case(
            "svr", f"{kernel}, {vectors} x {features}", "predict", (model_tables(model), rows)
        )


def random_cell_model(draw: Generator, poles: Sequence[complex], knots: int = 9) -> CellModel:
    """For currents within 1 A, and voltages of that order."""

    def curve(reach: float) -> Curve:
        values = np.cumsum(draw.uniform(0.2, 2, knots)) * (2 * reach / (knots - 1))
        own = (values - values[knots // 2]).tolist()
        return Curve(step=2 * reach / (knots - 1), zero=knots // 2, values=own)

    sizes = [draw.uniform(-0.3, 1, 2) * (1 - abs(pole)) / len(poles) for pole in poles]
    return CellModel(
        version=1,
        structure="hammerstein_wiener",
        sample_s=0.1,
        input=curve(1),
        direct_ohm=0.3,
        poles=[[pole.real, pole.imag] for pole in map(complex, poles)],
        residues_ohm=np.array(sizes).tolist(),
        output=curve(2),
    )


def _running(draw: Generator) -> Iterator[Case]:
    filters: list[list[complex]] = [[0.999], [-0.999, 0, 0.9], [0.7 + 0.7j, MAX_POLE]]
    filters.append([0.5 - 0.1j * n for n in range(8)])
    for poles, signal in itertools.product(filters, _SIGNALS):
        ampere = (3 if len(poles) == 8 else 1) / (1 if signal == "lsb" else _HIGH)
        tables = blocks_tables(random_cell_model(draw, poles), ampere, 2**-23)
        arguments = tables, _frames(draw, signal, 100, 2), 10 * len(poles)
        yield Case("blocks", f"{len(poles)} sections, {signal}", "residual", arguments)


def _refusals(draw: Generator) -> Iterator[Case]:
    frames, times = _frames(draw, "noise", 8, 2), np.arange(8)
    too_wide, too_many = frames.copy(), _frames(draw, "lsb", 8, 18)
    too_wide[5, 1] = _HIGH + 1
    bank, dft = transform_tables(8, [1], "bank"), transform_tables(8, [1], "dft")
    lines, rests = spectrum_tables(8, [1], [0], CLIP, "dft"), ici_tables((0, 1), 1, 0, CLIP)
    model = model_tables(random_model(draw, "rbf", 1, 1))
    model = replace(model, svr=replace(model.svr, distance_bits=31))
    yield Case("bank", "25 bits", "transform", (bank, too_wide))
    yield Case("bank", "18 channels", "transform", (bank, too_many))
    yield Case("bank", "a short period", "transform", (bank, frames[:7]))
    yield Case("dft", "25 bits", "transform", (dft, too_wide))
    yield Case("dft", "a bin too high", "transform", (replace(dft, bins=np.array([5])), frames))
    yield Case("spectrum", "17 cells", "spectrum", (lines, too_many))
    yield Case("spectrum", "no whole period", "spectrum", (lines, frames[:7]))
    yield Case("harmonics", "one line", "harmonics", (lines, frames))
    yield Case("bla", "no whole period", "bla", (lines, [frames, frames[:7]]))
    running = blocks_tables(random_cell_model(draw, [0.5]), 1e-7, 1e-7)
    yield Case("blocks", "25 bits", "residual", (running, too_wide, 0))
    yield Case("ici", "25 bits", "ici", (rests, times, too_wide))
    yield Case("ici", "time backwards", "ici", (rests, times[::-1], frames))
    yield Case("ici", "a command at rest", "ici", (rests, times, frames, {0: 0}))
    yield Case("svr", "a bad scale", "predict", (model, np.zeros((1, 1, 2), np.int32)))
