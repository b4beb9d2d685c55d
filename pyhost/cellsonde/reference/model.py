"""Reference of model.c."""

from dataclasses import replace

import numpy as np

from cellsonde._types import Words
from cellsonde.reference import base
from cellsonde.reference.base import require
from cellsonde.reference.real import (
    ABSENT,
    ONE,
    ZERO,
    add,
    exceeds,
    mul,
    negate,
    shift,
    sqrt,
    words_of,
)
from cellsonde.reference.svr import LINEAR, svr
from cellsonde.tables.svr import ModelTables


def model(tables: ModelTables, features: Words) -> Words:
    require(tables.axes <= 32, base.BAD_TABLE)
    linear = replace(tables.svr, kernel=LINEAR, vectors=1, bias=ZERO, exponent=tables.exponent)
    axes = () if tables.directions is None else tables.directions
    rows = []
    for row in features[:, None]:
        *words, flags = svr(tables.svr, row)[0].tolist()
        value, square = (words[0], words[1]), ZERO if tables.axes else ABSENT
        for axis in axes:
            mantissa, exponent, _ = svr(replace(linear, terms=axis[None]), row)[0].tolist()
            square = add(square, mul((mantissa, exponent), (mantissa, exponent)))
        novelty = sqrt(square)
        flags |= base.OUT_OF_DOMAIN if exceeds(novelty, ONE) else 0
        value = ABSENT if exceeds(shift(novelty, -1), ONE) else value
        half = ABSENT if flags else tables.half_width
        rows.append([*words_of(value, add(value, negate(half)), add(value, half), novelty), flags])
    return np.array(rows, np.int32).reshape(-1, 9)
