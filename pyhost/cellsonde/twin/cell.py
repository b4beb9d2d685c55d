"""The parameters of one simulated cell. docs/twin.md gives the equations.

The values resemble a 5 Ah NMC cell in size; they were not fitted to one. Another capacity is that
cell with its electrode area scaled.
"""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from cellsonde._errors import InputError
from cellsonde.twin.dynamics import DIFFUSION_S, overpotential

_GAS = 8.314462618  # J / (mol K)
_FARADAY = 96485.33212  # C / mol
_REFERENCE_K = 298.15
_REFERENCE_AH = 5.0


class Physics(NamedTuple):
    capacity_c: float
    ohmic_ohm: float
    exchange_a: float  # at half charge
    alpha: float
    thermal_v: float
    double_layer_f: float
    diffusion_ohm: float


@dataclass(frozen=True)
class TwinCell:
    """A simulated cell. `seed` draws how it differs from its batch, new and in ageing."""

    soh_percent: float = 100.0
    soc_percent: float = 50.0
    temperature_c: float = 25.0
    alpha: float = 0.55
    seed: int = 0
    contact_ohm: float = 0.0

    def __post_init__(self) -> None:
        ranges = {"soh_percent": (40, 100), "soc_percent": (2, 98), "temperature_c": (-30, 70)}
        for name, (low, high) in (ranges | {"alpha": (0.05, 0.95)}).items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must lie from {low} to {high}, not {getattr(self, name)}")

    def physics(self, capacity_ah: float) -> Physics:
        draw = random.Random(self.seed)
        area, kelvin = capacity_ah / _REFERENCE_AH, self.temperature_c + 273.15
        fade = 1 - self.soh_percent / 100

        def resistance(spread: float, growth: float, activation_j_mol: float) -> float:
            """Relative to the batch's mean when new, at 25 C."""
            ageing = 1 + growth * fade * draw.lognormvariate(0, 0.08)
            arrhenius = math.exp(activation_j_mol / _GAS * (1 / kelvin - 1 / _REFERENCE_K))
            return draw.lognormvariate(0, spread) * ageing * arrhenius / area

        return Physics(
            capacity_c=3600 * capacity_ah * (1 - fade),
            ohmic_ohm=0.018 * resistance(0.015, 1.8, 8e3) + self.contact_ohm,
            exchange_a=3.2 / resistance(0.03, 3.0, 35e3),
            alpha=self.alpha,
            thermal_v=_GAS * kelvin / _FARADAY,
            double_layer_f=1.5 * area * draw.lognormvariate(0, 0.03),
            diffusion_ohm=0.012 * resistance(0.03, 1.5, 15e3),
        )

    def true_r_ohm(self, capacity_ah: float, current_a: float, soc_percent: float) -> float:
        """Ohmic plus charge-transfer resistance under a steady current."""
        physics = self.physics(capacity_ah)
        eta = overpotential(
            current_a, physics.exchange_a, physics.alpha, physics.thermal_v, soc_percent / 100
        )
        return physics.ohmic_ohm + eta / current_a

    def true_k_ohm_per_sqrt_s(self, capacity_ah: float) -> float:
        return 2 * self.physics(capacity_ah).diffusion_ohm / math.sqrt(math.pi * DIFFUSION_S)
