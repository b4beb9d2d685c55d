"""The stored form of a cell's Hammerstein-Wiener model."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cellsonde._abi import lib
from cellsonde._types import StrPath
from cellsonde.profile.document import Section, read_document

MAX_POLE = 1 - 2**-20
_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Curve(Section):
    """Straight between knots at even steps, and beyond the outer ones. It passes through zero."""

    step: float = Field(gt=0)
    zero: int = Field(ge=0)  # the index of the knot at zero
    values: list[float] = Field(min_length=2, max_length=lib.SONDE_MAX_KNOTS // 4)

    @model_validator(mode="after")
    def _passes_through_zero(self) -> Self:
        if self.values[self.zero : self.zero + 1] != [0] or not any(self.values):
            raise ValueError("a curve must be 0 at its knot `zero`, and not everywhere")
        return self


class CellModel(Section):
    """voltage - OCV = output(G(input(current - bias_a))), in volts and amperes.

    G(z) = direct_ohm + the sum of Re(residue / (z - pole)), taken in time, so a complex pole stands
    for its pair. Each is [re, im].
    """

    version: Literal[1]
    structure: str
    provenance: dict[str, Any] = Field(default_factory=dict)
    sample_s: float = Field(gt=0)
    bias_a: float = 0.0
    input: Curve
    direct_ohm: float
    poles: list[_Pair] = Field(min_length=1, max_length=lib.SONDE_MAX_SECTIONS)
    residues_ohm: list[_Pair]
    output: Curve

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        if len(self.poles) != len(self.residues_ohm):
            raise ValueError("poles and residues_ohm differ in number")
        if max(math.hypot(*pole) for pole in self.poles) > MAX_POLE:
            raise ValueError("a pole lies on or outside the unit circle")
        if not (self.direct_ohm or any(map(any, self.residues_ohm))):
            raise ValueError("direct_ohm and residues_ohm are all zero")
        return self


def load_cell_model(path: StrPath) -> CellModel:
    return read_document(Path(path), json.loads, CellModel)
