"""One cell's life: accelerated cycling, with an ICI check-up now and then."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsonde.studies.instrument import Cycler
from cellsonde.twin.dfn import Dfn
from cellsonde.twin.dfn_equations import Setup

ACCELERATION = 50  # cycles that one simulated cycle stands for
SEI_RATE, DEAD_RATE = "SEI solvent diffusivity [m2.s-1]", "Dead lithium decay constant [s-1]"
FILM, KINETICS = "SEI resistivity [Ohm.m]", "Negative electrode exchange-current density [A.m-2]"
_SEI = (SEI_RATE, 1e-20), (FILM, 2e4), ("Initial SEI thickness [m]", 3e-9)
_PLATING = "plat", "stripping", "Lithium metal", "Dead lithium"
_FULL_V, _EMPTY_V = 4.2, 2.5
_TAPER_C = 0.5, 0.35, 0.25, 0.17, 0.12, 0.08, 0.05  # in place of a constant voltage
_FOREVER_S = 1e6


@dataclass(frozen=True)
class Life:
    """`factors` make one cell differ from another. Without `pores`, what the side reactions leave
    takes no room from the electrolyte."""

    checkups: tuple[int, ...]
    factors: dict[str, float]
    pores: bool = True
    rest_every_s: float = 3600.0
    checkup_c: float = 0.1
    particle_points: int = 14
    seed: int = 0

    @property
    def setup(self) -> Setup:
        options = {"SEI": "solvent-diffusion limited", "SEI film resistance": "distributed"}
        options["lithium plating"] = "partially reversible"
        options |= {
            f"{own} porosity change": str(self.pores).lower() for own in ("SEI", "lithium plating")
        }
        return Setup(
            soc_percent=5.0,
            scaled=(SEI_RATE, DEAD_RATE, FILM, KINETICS),
            options=tuple(options.items()),
            borrowed=tuple(("OKane2022", part) for part in _PLATING),
            values=(*_SEI, ("SEI partial molar volume [m3.mol-1]", 1e-4)),
            particle_points=self.particle_points,
        )


def _checkup(cell: Dfn, life: Life, cycle: int) -> dict[str, Any]:
    """From empty to full and back. Each rest is [charge since the current turned, R, k]."""
    current_a, cycler, found = life.checkup_c * cell.capacity_ah, Cycler(cell), {}
    cell.until(-current_a, _EMPTY_V, _FOREVER_S)
    for name, sign, limit_v in (("charge", 1, _FULL_V), ("discharge", -1, _EMPTY_V)):
        while not cycler.load(sign * current_a, limit_v, life.rest_every_s):
            cycler.interrupt()
        capacity_ah, fits = cycler.read(1000 * life.seed + cycle + (sign > 0))
        found[name] = [[fit.charge_ah, fit.r_ohm, fit.k_ohm_per_sqrt_s] for fit in fits]
    charges, *columns = np.array(found["discharge"]).T
    r_ohm, k = (float(np.interp(capacity_ah / 2, charges, own)) for own in columns)
    return {"cycle": cycle, "capacity_ah": capacity_ah, "r_ohm": r_ohm, "k": k, **found}


def live(life: Life) -> list[dict[str, Any]]:
    """Charges at 0.5 C with a taper, and discharges at 1 C. A check-up ages at the plain rate."""
    cell, done, checkups = Dfn(life.setup), 0, []
    faster = {name: ACCELERATION * life.factors.get(name, 1) for name in (SEI_RATE, DEAD_RATE)}
    for cycle in life.checkups:
        cell.factors = life.factors | faster
        for _ in range((cycle - done) // ACCELERATION):
            for c_rate in _TAPER_C:
                cell.until(c_rate * cell.capacity_ah, _FULL_V, _FOREVER_S)
            cell.until(-cell.capacity_ah, _EMPTY_V, _FOREVER_S)
        cell.factors, done = life.factors, cycle
        checkups.append(_checkup(cell, life, cycle))
    return checkups
