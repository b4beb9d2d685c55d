"""Predicts from the front end how precise a profile's results will be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cellsonde.profile import Profile

OHM_AH, K_AH = 0.13, 0.0088  # R and k of a typical energy cell, times its capacity
_DISTORTION = 10 ** (-50 / 20)  # of a sound cell, beside its excited lines
_ADVICE = "narrow front_end.voltage_range_v, add bits or raise the current"


@dataclass(frozen=True)
class Precision:
    """Standard errors from noise and rounding. `line_floor_v` is the least distortion seen."""

    r_err_ohm: float | None = None
    k_err_ohm_per_sqrt_s: float | None = None
    z_err_ohm: float | None = None
    line_floor_v: float | None = None


def predict(profile: Profile, excited_lines: int) -> tuple[Precision, list[str]]:
    """Z and distortion are the multisine's, or else the sweep's."""
    adc, cell, precision, warnings = profile.front_end, profile.cell, Precision(), []
    rounding_v = adc.volt_per_count / math.sqrt(12)
    sample_v = math.hypot(adc.voltage_noise_v, rounding_v)
    sample_a = math.hypot(adc.current_noise_a, adc.ampere_per_count / math.sqrt(12))
    if ici := profile.ici:
        k = cell.k_ohm_per_sqrt_s or K_AH / cell.capacity_ah
        times_s = np.arange(1, ici.rest_steps + 1) * ici.rest_step_us / 1e6
        x = np.sqrt(times_s[times_s >= ici.window_s[0] - 1e-7])
        sample_ohm = sample_v / abs(ici.current_a)
        k_err = sample_ohm / math.sqrt(len(x) * x.var())
        precision = Precision(math.hypot(k_err * math.sqrt(np.mean(x**2)), sample_ohm), k_err)
        k_counts = k * abs(ici.current_a) * float(np.ptp(x)) / adc.volt_per_count
        if k_err > 0.1 * k or (k_counts < 10 and adc.voltage_noise_v < adc.volt_per_count / 2):
            warnings.append(
                f"the ADC cannot resolve k: it spans {k_counts:.2g} counts, "
                f"with an error of {k_err / k:.0%}; {_ADVICE}"
            )
    if multisine := profile.multisine:
        line_a = multisine.rms_a * math.sqrt(2 / excited_lines)
        period, periods = multisine.period, multisine.periods
    elif sweep := profile.sweep:
        line_a, period, periods = sweep.current_a, sweep.samples_per_cycle, sweep.cycles
    else:
        return precision, warnings
    r_ohm, per_line = cell.r_ohm or OHM_AH / cell.capacity_ah, 2 / math.sqrt(period * periods)
    # The kernel's own test: twice the noise, or twice the rounding, which no averaging removes.
    floor_v = 2 * max(sample_v * per_line, rounding_v * 2 / math.sqrt(period))
    if floor_v > _DISTORTION * r_ohm * line_a:
        warnings.append(
            f"the ADC cannot resolve distortion 50 dB under the excited lines; {_ADVICE}"
        )
    z_err = math.hypot(sample_v, r_ohm * sample_a) * per_line / line_a
    return replace(precision, z_err_ohm=z_err, line_floor_v=floor_v), warnings
