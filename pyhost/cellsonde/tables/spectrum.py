"""Tables of the spectrum, which the BLA and the harmonics use too."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellsonde._abi import lib
from cellsonde._types import Ints
from cellsonde.profile import FrontEnd
from cellsonde.tables.layout import Struct
from cellsonde.tables.transform import Engine, TransformTables, transform_tables


@dataclass(frozen=True, eq=False)
class SpectrumTables(Struct):
    c_type = "sonde_spectrum_tables"
    clip: int
    transform: TransformTables
    kinds: Ints
    current_step: int = 1
    voltage_step: int = 1
    skew: int = 0
    skew_step: int = 0

    @property
    def excited(self) -> int:
        return int(np.count_nonzero(self.kinds == 0))


def spectrum_tables(
    period: int, bins: ArrayLike, kinds: ArrayLike, clip: int, engine: Engine
) -> SpectrumTables:
    return SpectrumTables(clip, transform_tables(period, bins, engine), np.asarray(kinds, np.uint8))


def line_kinds(bins: Ints, excited: ArrayLike) -> Ints:
    detection = np.where(bins % 2, lib.SONDE_LINE_ODD, lib.SONDE_LINE_EVEN)
    return np.asarray(np.where(np.isin(bins, excited), lib.SONDE_LINE_EXCITED, detection), np.uint8)


def skews(front_end: FrontEnd, hold_us: int) -> tuple[int, int]:
    per_s = lib.SONDE_SKEW_ONE * 1e6 / hold_us
    return round(front_end.skew_s * per_s), round(front_end.skew_step_s * per_s)
