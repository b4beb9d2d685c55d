"""Tables of the coulomb counter."""

from dataclasses import dataclass

import numpy as np

from cellsonde._errors import InputError
from cellsonde._types import Words
from cellsonde.profile import Profile
from cellsonde.tables.layout import Struct

_REST_C_RATE = 0.005  # up to this, or 3 counts, a cell relaxes to its open-circuit voltage


@dataclass(frozen=True, eq=False)
class ChargeTables(Struct):
    c_type = "sonde_charge_tables"
    charge_per_ppm: int
    rest_us: int
    rest_current: int
    clip: int
    points: int
    ocv: Words | None


def capacity_counts(profile: Profile) -> float:
    """In counts times microseconds."""
    return profile.cell.capacity_ah * 3.6e9 / profile.front_end.ampere_per_count


def charge_tables(profile: Profile) -> ChargeTables:
    cell, adc = profile.cell, profile.front_end
    ocv = np.array([adc.voltage_counts(volts) for volts in cell.ocv_v or ()], np.int32)
    if np.any(ocv[1:] <= ocv[:-1]):
        raise InputError("cell.ocv_v must rise by at least one count of the ADC at each step")
    return ChargeTables(
        charge_per_ppm=round(min(max(capacity_counts(profile) / 1e6, 1), 2**61)),
        rest_us=round(cell.rest_s * 1e6),
        rest_current=max(adc.current_counts(_REST_C_RATE * cell.capacity_ah), 3),
        clip=adc.full_scale - 1,
        points=len(ocv),
        ocv=ocv if len(ocv) else None,
    )
