"""Reads a physical limit from the bend of a model's curves."""

from dataclasses import dataclass

import numpy as np

from cellsonde._types import Floats
from cellsonde.identify.curves import evaluate
from cellsonde.profile.cell_model import CellModel, Curve

_LEAST_BEND = 1.25  # between the two slopes, either way
_LEAST_SAMPLES = 20  # percent, of a direction whose curves are read


@dataclass(frozen=True)
class Limit:
    """A `curve` ("input" or "output") whose outer slope is `slope_ratio` times its inner one, on
    "charge" or "discharge". Under 1 it saturates, as "charge_transfer" does; over 1 the voltage
    runs away, as when "mass_transport" fails."""

    kind: str
    direction: str
    curve: str
    slope_ratio: float


def limits_of(
    model: CellModel, currents_a: Floats, inner_v: Floats, needs_both: bool
) -> tuple[Limit, ...]:
    """The strongest first. Two bends that cancel may be the fit's own, unless it `needs_both`."""
    discharging, limits = 100 * float(np.mean(currents_a < 0)), []
    signals = (model.input, currents_a - model.bias_a), (model.output, inner_v)
    for direction, end in (("discharge", 1), ("charge", 99)):
        if abs(end - discharging) < _LEAST_SAMPLES:
            continue
        span = [min(max(discharging, 1), 99), end]
        ratios = [_ratio(curve, *np.percentile(x, span)) for curve, x in signals]
        limits += [
            Limit("charge_transfer" if own < 1 else "mass_transport", direction, name, own)
            for name, own in zip(("input", "output"), ratios, strict=True)
            if _is_bent(own) and (needs_both or _is_bent(ratios[0] * ratios[1]))
        ]
    return tuple(sorted(limits, key=lambda own: -abs(np.log(max(own.slope_ratio, 1e-3)))))


def _is_bent(ratio: float) -> bool:
    return not 1 / _LEAST_BEND <= ratio <= _LEAST_BEND


def _ratio(curve: Curve, start: float, end: float) -> float:
    """From the least current outwards: the outer half's slope over the inner quarter's."""
    near, _, far = np.diff(evaluate(curve, start + (end - start) * np.array([0, 0.25, 0.5, 1])))
    return float(far / (2 * near)) if near * (end - start) > 0 else 1.0
