"""Tables of the guard and of the coulomb counter."""

import numpy as np

from cellsonde._errors import InputError
from cellsonde.profile import Profile
from cellsonde.tables.structs import ChargeTables, LimitTables

_OTHER_UNIT = 50
_REST_C_RATE = 0.005  # up to this, or 3 counts, a cell relaxes to its open-circuit voltage


def _capacity(profile: Profile) -> float:
    """In counts times microseconds."""
    return profile.cell.capacity_ah * 3.6e9 / profile.front_end.ampere_per_count


def check_units(profile: Profile) -> None:
    """A limit in millivolts or milliamperes would leave the cell unguarded."""
    limits, adc, cell = profile.limits, profile.front_end, profile.cell
    top_v = abs(adc.voltage_offset_v) + adc.voltage_range_v
    for key, value, reach, unit in (
        ("limits.voltage_max_v", limits.voltage_max_v, top_v, "V"),
        ("cell.ocv_v", max(cell.ocv_v or [0]), top_v, "V"),
        ("limits.current_a", limits.current_a, adc.current_range_a, "A"),
        ("limits.following_a", limits.following_a, adc.current_range_a / 25, "A"),
    ):
        if value > _OTHER_UNIT * reach:
            raise InputError(
                f"{key} is {value:g} {unit}, far beyond the front end; is it in m{unit}?"
            )
    contact_ohm = profile.accuracy.contact_ohm if profile.accuracy else 0
    if contact_ohm * min(profile.currents_a.values()) > 2 * adc.voltage_range_v:
        raise InputError("accuracy.contact_ohm alone is more than the front end can measure")


def limit_tables(profile: Profile) -> LimitTables:
    limits, adc = profile.limits, profile.front_end
    # An amplifier saturates short of the ADC's ends, so a limit beyond that would never trip.
    reach = adc.full_scale * 19 // 20
    return LimitTables(
        charge_swing=round(min(_capacity(profile) * limits.charge_swing_percent / 100, 2**61)),
        voltage_min=max(adc.voltage_counts(limits.voltage_min_v), -reach),
        voltage_max=min(adc.voltage_counts(limits.voltage_max_v), reach),
        current_max=adc.current_counts(limits.current_a),
        following=adc.current_counts(limits.following_a),
        stuck_current=adc.current_counts(next(iter(profile.currents_a.values())) / 2),
        clip=adc.full_scale - 1,
        temperature_min_mc=round(1000 * limits.temperature_min_c),
        temperature_max_mc=round(1000 * limits.temperature_max_c),
        setpoint_shift=24 - adc.adc_bits,
        link_timeout_us=round(limits.link_timeout_s * 1e6),
    )


def charge_tables(profile: Profile) -> ChargeTables:
    cell, adc = profile.cell, profile.front_end
    ocv = np.array([adc.voltage_counts(volts) for volts in cell.ocv_v or ()], np.int32)
    if np.any(ocv[1:] <= ocv[:-1]):
        raise InputError("cell.ocv_v must rise by at least one count of the ADC at each step")
    return ChargeTables(
        charge_per_ppm=round(min(max(_capacity(profile) / 1e6, 1), 2**61)),
        rest_us=round(cell.rest_s * 1e6),
        rest_current=max(adc.current_counts(_REST_C_RATE * cell.capacity_ah), 3),
        clip=adc.full_scale - 1,
        points=len(ocv),
        ocv=ocv if len(ocv) else None,
    )
