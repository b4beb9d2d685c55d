from collections.abc import Iterator

from numpy.random import Generator

from cellsonde.analysis.replay import CLIP
from cellsonde.proof.case import Case
from cellsonde.proof.ici import loads
from cellsonde.tables.pulse import PulseTables


def cases(draw: Generator) -> Iterator[Case]:
    for case in loads(draw):
        tables, times, frames, commands = case.arguments
        if tables.window_start_us != 20_000 and not commands:
            yield Case(case.name, PulseTables(tables.rest_current, CLIP), times, frames)
