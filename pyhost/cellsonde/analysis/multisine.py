"""Impedance and distortion of a multisine record."""

from dataclasses import replace

import numpy as np

from cellsonde import kernels
from cellsonde._abi import fields, lib, to_float
from cellsonde._errors import InputError
from cellsonde._types import Ints, Progress, Words, no_progress
from cellsonde.analysis.replay import CLIP, digitise, kernels_on
from cellsonde.analysis.results import Spectrum, spectrum_of
from cellsonde.profile import ProfileSource, load_profile
from cellsonde.records import Record, RecordSource, as_record
from cellsonde.tables import SpectrumTables
from cellsonde.tables.multisine import excited_bins
from cellsonde.tables.spectral import engines_for, line_kinds, spectrum_tables

_LEAST_SHARE = 1e-3  # of the strongest line
_LEAST_OVER_NOISE = 16  # as the kernel asks before it divides by a current
_GAP = 5


def spectrum(
    record: RecordSource,
    period: int | None = None,
    *,
    skip: int = 0,
    profile: ProfileSource | None = None,
    device: str = "native",
    progress: Progress = no_progress,
) -> Spectrum:
    """Averages the whole periods of `period` samples that follow the first `skip`.

    The lines are those of `profile`. Without one, the excited lines are found from the current,
    and every bin up to the one after the highest of them is reported.
    """
    record, design = as_record(record), load_profile(profile).multisine if profile else None
    if design and period not in (None, design.period):
        raise InputError(f"the period is {period}, but the profile's is {design.period}")
    period = design.period if design else period
    if period is None or not 4 <= period <= lib.SONDE_MAX_PERIOD:
        raise InputError(f"give --period, from 4 to {lib.SONDE_MAX_PERIOD} samples, or --profile")
    used, warnings = _whole_periods(record, period, skip)
    resolution_hz = 1 / (period * _even_step_s(record, used))
    frames, scale = digitise(record.current_a[used], record.voltage_v[used])
    excited = excited_bins(design) if design else _find_excited(record, frames, period)
    top = design.max_bin if design else min(int(excited[-1]) + 1, (period - 1) // 2)
    if np.any(excited % 2 == 0):
        warnings.append("even bins are excited, so the levels do not tell odd from even distortion")
    tables = _tables(period, top, excited)
    with kernels_on(device, progress) as runner:
        levels, lines = runner.spectrum(tables, frames)
    result = spectrum_of(fields(levels, "sonde_levels")[0], lines[0], tables, scale, resolution_hz)
    return replace(result, warnings=(*record.warnings, *warnings))


def _tables(period: int, top: int, excited: Ints) -> SpectrumTables:
    bins = np.arange(1, top + 1)
    return spectrum_tables(
        period, bins, line_kinds(bins, excited), CLIP, engines_for(period, top)[0]
    )


def _whole_periods(record: Record, period: int, skip: int) -> tuple[slice, list[str]]:
    periods, extra = divmod(len(record.time_s), period)
    if skip < 0:
        raise InputError(f"cannot skip {skip} periods")
    if not 1 <= periods - skip <= lib.SONDE_MAX_PERIODS:
        raise InputError(
            f"{record.name}: {len(record.time_s)} samples hold {periods} periods of {period}; "
            f"after skipping {skip}, 1 to {lib.SONDE_MAX_PERIODS} must be left"
        )
    warnings = [f"the last {extra} samples do not fill a period, and are left out"] if extra else []
    return slice(skip * period, periods * period), warnings


def _even_step_s(record: Record, used: slice) -> float:
    """Time stamps may jitter or be rounded, but a lost or doubled sample shifts the rest."""
    time = record.time_s[used]
    steps, step = np.diff(time), float(time[-1] - time[0]) / (len(time) - 1)
    uneven = np.abs(steps - step) >= 0.5 * step
    if not uneven.any():
        uneven = np.abs(time[1:] - time[0] - step * np.arange(1, len(time))) >= step
    if uneven.any():
        at = int(uneven.argmax())
        raise InputError(
            f"{record.place(used.start + at + 1)}: a step of {steps[at]:.6g} s, where the mean is "
            f"{step:.6g} s; a spectrum needs evenly spaced samples"
        )
    return step


def _find_excited(record: Record, frames: Words, period: int) -> Ints:
    """The lines clear of the noise, from the strongest down to the first wide gap in amplitude."""
    top = (period - 1) // 2
    _, words = kernels.spectrum(_tables(period, top, np.arange(0)), frames[:, [0, 0]])
    lines = fields(words, "sonde_line")[0]
    amplitude = np.array([to_float(line["voltage"]) for line in lines], float)
    noise = np.array([to_float(line["noise"]) or 0.0 for line in lines])
    floor = np.maximum(_LEAST_OVER_NOISE * np.maximum(noise, np.median(noise)), 1.0)
    clear = np.flatnonzero(amplitude > np.maximum(floor, _LEAST_SHARE * amplitude.max()))
    if amplitude.argmax() not in clear:
        raise InputError(f"{record.name}: the current does not repeat every {period} samples")
    ranked = clear[np.argsort(-amplitude[clear], kind="stable")]
    gaps = np.flatnonzero(amplitude[ranked[:-1]] > _GAP * amplitude[ranked[1:]])
    return np.sort(ranked[: gaps[0] + 1] if len(gaps) else ranked) + 1
