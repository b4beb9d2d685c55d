import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from cellsonde.profile.cell_model import MAX_POLE, CellModel, Curve
from cellsonde.proof.case import HIGH, SIGNALS, Case, frames_of, too_wide
from cellsonde.tables.blocks import blocks_tables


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


def cases(draw: Generator) -> Iterator[Case]:
    filters: list[list[complex]] = [[0.999], [-0.999, 0, 0.9], [0.7 + 0.7j, MAX_POLE]]
    filters.append([0.5 - 0.1j * n for n in range(8)])
    for poles, signal in itertools.product(filters, SIGNALS):
        ampere = (3 if len(poles) == 8 else 1) / (1 if signal == "lsb" else HIGH)
        tables = blocks_tables(random_cell_model(draw, poles), ampere, 2**-23)
        frames = frames_of(draw, signal, 100, 2)
        yield Case(f"{len(poles)} sections, {signal}", tables, frames, 10 * len(poles))
    tables = blocks_tables(random_cell_model(draw, [0.5]), 1e-7, 1e-7)
    yield Case("25 bits", tables, too_wide(frames_of(draw, "noise", 8, 2)), 0)
