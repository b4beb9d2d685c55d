"""Reads a physical limit from the bend of a model's curves."""

from dataclasses import dataclass

import numpy as np

from cellsonde._types import Floats
from cellsonde.identify.curves import evaluate
from cellsonde.profile.cell_model import CellModel, Curve

_LEAST_BEND = 1.25  # between the two slopes, either way


@dataclass(frozen=True)
class Limit:
    """A `curve` ("input" or "output") whose outer slope is `slope_ratio` times its inner one, on
    "charge" or "discharge". Under 1 it saturates, as "charge_transfer" does; over 1 the voltage
    runs away, as when "mass_transport" fails."""

    kind: str
    direction: str
    curve: str
    slope_ratio: float


def limits_of(model: CellModel, currents_a: Floats, inner_v: Floats) -> tuple[Limit, ...]:
    """The strongest first. Where the two curves' bends cancel, the fit cannot place them."""
    ratios = {"input": _ratios(model.input, currents_a), "output": _ratios(model.output, inner_v)}
    limits = [
        Limit("charge_transfer" if own[side] < 1 else "mass_transport", direction, name, own[side])
        for side, direction in enumerate(("discharge", "charge"))
        if _is_bent(ratios["input"][side] * ratios["output"][side])
        for name, own in ratios.items()
        if _is_bent(own[side])
    ]
    return tuple(sorted(limits, key=lambda own: -abs(np.log(max(own.slope_ratio, 1e-3)))))


def _is_bent(ratio: float) -> bool:
    return not 1 / _LEAST_BEND <= ratio <= _LEAST_BEND


def _ratios(curve: Curve, x: Floats) -> list[float]:
    """Below and above the signal's median: the slope of the outer half over the inner quarter's."""
    low, middle, high = np.percentile(x, [1, 50, 99])
    ratios = []
    for reach in (low - middle, high - middle):
        near, _, far = np.diff(evaluate(curve, middle + reach * np.array([0, 0.25, 0.5, 1])))
        ratios.append(float(far / (2 * near)) if near * reach > 0 else 1.0)
    return ratios
