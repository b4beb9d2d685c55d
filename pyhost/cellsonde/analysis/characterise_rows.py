"""Reduces a lab record to one row for each 8 s: the tracker's R and k, and the load's history."""

import math
from dataclasses import dataclass

import numpy as np

from cellsonde._errors import InputError
from cellsonde._jit import jit
from cellsonde._types import Floats
from cellsonde.analysis.track_rows import GAP_S, rows_of, voltages_of, without_profile
from cellsonde.analysis.track_series import Series, arrays_of
from cellsonde.kernels import host
from cellsonde.records import Record

_ROW_S = 8
_TAUS_S = 4.0 ** np.arange(6)
_H_WEIGHT = math.log(4) / (2 * math.sqrt(math.pi))


@dataclass(frozen=True, eq=False)
class Rows:
    """`h` is as firmware/estimator/src/track_charge.c takes it, and `slow_a` the current's mean
    over 1024 s. R and k are NaN where the fit is flagged. `lasting`: the load has gone on for a
    good part of that time. `gentle`: and is at most C/8."""

    soc: Floats
    temperature_c: Floats
    voltage_v: Floats
    current_a: Floats
    h: Floats
    slow_a: Floats
    hysteresis: Floats
    r_ohm: Floats
    k: Floats
    rested: np.ndarray
    lasting: np.ndarray
    gentle: np.ndarray
    voltage_range_v: tuple[float, float]


@jit
def _history(steps_s: Floats, current_a: Floats, soc: Floats, idle_a: float) -> Floats:
    """h, the lags of 64 and 1024 s, the share of 1024 s under load, and the hysteresis."""
    lags, duty, result = np.zeros(6), 0.0, np.zeros((len(soc), 5))
    hysteresis = 1.0 if soc[0] > 0.5 else -1.0
    for n, step_s in enumerate(steps_s):
        held, h = 0.0 if step_s > GAP_S else current_a[n], _H_WEIGHT * current_a[n]
        for lag, tau_s in enumerate(_TAUS_S):
            change = (held - lags[lag]) * -math.expm1(-step_s / tau_s)
            lags[lag] += change
            h += _H_WEIGHT * math.sqrt(tau_s) * (held - change * tau_s / step_s) * (lag < 4)
        duty += ((abs(held) > idle_a) - duty) * -math.expm1(-step_s / 1024)
        hysteresis = min(max(hysteresis + 40 * (soc[n] - soc[max(n - 1, 0)]), -1.0), 1.0)
        result[n] = h, lags[3], lags[5], duty, hysteresis
    return result


def _soc(record: Record, capacity_ah: float, steps_s: Floats, warnings: list[str]) -> Floats:
    seen = steps_s <= GAP_S
    counted = np.cumsum(record.current_a * steps_s * seen) / 3600
    charge_ah, slack = None, 0.03 * (capacity_ah + np.abs(np.diff(counted)).sum())
    if record.charge_ah is not None and np.isfinite(record.charge_ah).all():
        stated = np.cumsum(np.diff(record.charge_ah, prepend=record.charge_ah[0]) * seen)
        sign = min((1, -1), key=lambda own: np.abs(own * stated - counted).max())
        charge_ah = (
            sign * record.charge_ah if np.abs(sign * stated - counted).max() <= slack else None
        )
    if charge_ah is None:
        if record.charge_ah is not None:
            warnings.append(
                f"{record.name}: the amp-hour column is not the net charge, so the file is "
                "taken to start full"
            )
        if not seen.all():
            warnings.append(
                f"{record.name}: no charge is taken to have moved in its {np.sum(~seen)} gaps"
            )
        charge_ah = counted
    soc = 1 + (charge_ah - max(charge_ah[0], 0)) / capacity_ah
    if soc.max() > 1.1 or soc.min() < -0.25:
        raise InputError(
            f"{record.name}: its charge runs from {100 * soc.min():.0f} to {100 * soc.max():.0f} % "
            f"of {capacity_ah:g} Ah; check --capacity and --flip-current. It must start full, or "
            "have an amp-hour column that is 0 at full"
        )
    return np.asarray(soc)


def _closed(record: Record, soc: Floats, capacity_ah: float, warnings: list[str]) -> Floats:
    """A gentle charge back to the starting voltage ends full, whatever the counter has lost."""
    empty = int(soc.argmin())
    top = empty + int(record.voltage_v[empty:].argmax())
    is_full = (
        record.voltage_v[top] >= record.voltage_v[0] and 0 < record.current_a[top] < capacity_ah / 8
    )
    if soc[0] < 0.99 or not is_full or not soc[empty] + 0.5 < soc[top] < 0.97:
        return soc
    warnings.append(
        f"{record.name}: the charge ends at a full cell's voltage, but at {100 * soc[top]:.0f} % "
        "by the count; it is stretched to end full"
    )
    rise = (soc[empty:] - soc[empty]) * (0.99 - soc[empty]) / (soc[top] - soc[empty])
    return np.append(soc[:empty], soc[empty] + rise)


def rows_of_record(record: Record, capacity_ah: float, warnings: list[str]) -> Rows:
    if len(record.cells) > 1:
        raise InputError(f"{record.name} has several cells; characterise takes one")
    steps_s = np.maximum(np.diff(record.time_s, prepend=record.time_s[0]), 1e-6)
    soc = _closed(record, _soc(record, capacity_ah, steps_s, warnings), capacity_ah, warnings)
    temperature = (
        np.full(len(soc), np.nan)
        if record.temperature_c is None
        else record.temperature_c.reshape(-1)
    )
    if (known := (temperature >= -60) & (temperature <= 100)).any():
        temperature = np.interp(record.time_s, record.time_s[known], temperature[known])
    else:
        warnings.append(f"{record.name} has no temperature, and is taken to be at 25 °C")
        temperature = np.full(len(soc), 25.0)

    ends = np.diff(record.time_s // _ROW_S, append=np.inf) > 0
    ends |= steps_s > GAP_S  # a pulse test may keep just this one sample of a rest
    adc, tables = without_profile(record)
    samples = rows_of(record, adc, ends)
    fits = arrays_of(Series(record.time_s[ends], host.track(tables, samples)[0]).frame())
    sound = fits["sound"]
    valid = (samples[:, 3] >= tables.voltage_low) & (samples[:, 3] <= tables.voltage_high)
    voltage = np.where(valid, voltages_of(record)[:, 0], np.nan)
    h, recent_a, slow_a, duty, hysteresis = _history(
        steps_s, record.current_a, soc, capacity_ah / 100
    ).T
    starts, weights = np.flatnonzero(np.append(True, ends[:-1])), np.minimum(steps_s, 1)

    def mean(values: Floats) -> Floats:
        return np.asarray(
            np.add.reduceat(values * weights, starts) / np.add.reduceat(weights, starts)
        )

    size_a, lasting = mean(np.abs(record.current_a)), duty[ends] > 0.25
    largest_a = np.maximum(size_a, np.abs(recent_a[ends]))
    return Rows(
        soc=mean(soc),
        temperature_c=mean(temperature),
        voltage_v=mean(voltage),
        current_a=mean(record.current_a),
        h=mean(h),
        slow_a=mean(slow_a),
        hysteresis=mean(hysteresis),
        r_ohm=np.where(sound, fits["r_ohm"], np.nan),
        k=np.where(sound, fits["k_ohm_per_sqrt_s"], np.nan),
        rested=largest_a < capacity_ah / 200,
        lasting=lasting,
        gentle=lasting & ~sound & (np.maximum(largest_a, np.abs(slow_a[ends])) < capacity_ah / 8),
        voltage_range_v=(float(np.nanmin(voltage)), float(np.nanmax(voltage))),
    )
