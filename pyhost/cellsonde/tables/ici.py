"""Tables of the ICI kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellsonde._abi import lib
from cellsonde._types import Ints
from cellsonde.tables.layout import Struct


@dataclass(frozen=True, eq=False)
class IciTables(Struct):
    c_type = "sonde_ici_tables"
    window_start_us: int
    window_end_us: int
    average_us: int
    rest_current: int
    clip: int
    roots: Ints


def ici_tables(
    window_s: Sequence[float], average_s: float, rest_current: int, clip: int
) -> IciTables:
    roots = [(math.isqrt((32 + i) << 27) + 1) // 2 - 2**15 for i in range(lib.SONDE_ICI_ROOTS)]
    return IciTables(
        window_start_us=round(window_s[0] * 1e6),
        window_end_us=round(window_s[1] * 1e6),
        average_us=round(average_s * 1e6),
        rest_current=rest_current,
        clip=clip,
        roots=np.array(roots, np.uint16),
    )
