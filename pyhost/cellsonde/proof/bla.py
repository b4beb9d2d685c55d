from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from cellsonde.proof import spectrum
from cellsonde.proof.case import Case, frames_of


def cases(draw: Generator) -> Iterator[Case]:
    for case in spectrum.cases(draw):
        tables, frames = case.arguments
        periods = len(frames) // (period := tables.transform.period)
        if periods < 5 and case.name.endswith(("rails", "lsb", "cell")):
            others = [frames[::-1], np.roll(frames, 1, axis=1)[: max(len(frames) - period, period)]]
            yield Case(case.name, tables, [frames, *others][:periods])
    frames = frames_of(draw, "noise", 8, 2)
    yield Case("no whole period", spectrum.ONE_LINE, [frames, frames[:7]])
