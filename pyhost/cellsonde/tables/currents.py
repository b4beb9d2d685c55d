"""Holds a profile's currents to its own limits."""

import math

import numpy as np

from cellsonde._errors import InputError
from cellsonde.profile import Profile
from cellsonde.tables.multisine import unit_waveforms

_LEAST_COUNTS = 32  # of current, for a load, an amplitude or a multisine's rms


def check_currents(profile: Profile) -> tuple[float, float]:
    """Returns the peak current, and the charge swing in percent."""
    front_end, limits, charges = profile.front_end, profile.limits, [0.0]
    sizes, peaks = profile.currents_a, profile.currents_a
    if multisine := profile.multisine:
        current = unit_waveforms(multisine) * multisine.rms_a
        peaks["multisine.rms_a"] = float(np.abs(current).max())
        charge = np.cumsum(current, axis=1) * multisine.sample_us / 1e6
        charges += [float(charge.min()), float(charge.max())]
    if sweep := profile.sweep:
        reach = sweep.current_a / (math.tau * sweep.realised_hz(sweep.tones_hz[-1]))
        charges += [-reach, reach]
    if ici := profile.ici:
        charges.append(ici.current_a * ici.load_steps * ici.load_step_s)
    ceilings = {"limits.current_a": limits.current_a}
    ceilings["front_end.current_range_a"] = front_end.current_range_a * (1 - 2**-7)
    for key, peak in peaks.items():
        for limit, ceiling in ceilings.items():
            if peak > ceiling:
                raise InputError(
                    f"{key} gives a peak of {peak:.4g} A; {limit} allows {ceiling:.4g}"
                )
        if sizes[key] < _LEAST_COUNTS * front_end.ampere_per_count:
            raise InputError(f"{key} is under {_LEAST_COUNTS} counts of the current ADC")
    if limits.following_a < 2 * front_end.ampere_per_count:
        raise InputError("limits.following_a is under 2 counts of the current ADC")
    swing = (max(charges) - min(charges)) / 36 / profile.cell.capacity_ah
    if swing > limits.charge_swing_percent:
        raise InputError(
            f"the charge swings by {swing:.3g} %; limits.charge_swing_percent allows "
            f"{limits.charge_swing_percent:g}. Lower {' or '.join(sizes)}, or shorten the load"
        )
    return max(peaks.values(), default=0.0), swing
