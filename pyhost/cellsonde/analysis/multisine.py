"""Impedance and distortion of a multisine record."""

from dataclasses import replace

import numpy as np

from cellsonde import kernels
from cellsonde._abi import fields, lib, to_float
from cellsonde._errors import InputError
from cellsonde._types import Floats, Ints, Progress, Words, no_progress
from cellsonde.analysis.periods import (
    check_period,
    even_step_s,
    mark_rails,
    resolution,
    whole_periods,
)
from cellsonde.analysis.replay import CLIP, digitise, kernels_on
from cellsonde.analysis.results import Spectrum, spectrum_of
from cellsonde.analysis.uncertainty import with_line_budgets
from cellsonde.profile import ProfileSource, load_profile
from cellsonde.records import Record, RecordSource, as_record
from cellsonde.tables import SpectrumTables
from cellsonde.tables.cost import engines_for
from cellsonde.tables.multisine import excited_bins
from cellsonde.tables.spectral import line_kinds, spectrum_tables

_LEAST_SHARE = 1e-3  # of the strongest line
_LEAST_OVER_NOISE = 16  # as the kernel asks before it divides by a current
_FEW_LINES = 4
_HARMONICS = 5


def spectrum(
    record: RecordSource,
    period: int | None = None,
    *,
    skip: int = 0,
    profile: ProfileSource | None = None,
    skew_s: float | None = None,
    device: str = "native",
    progress: Progress = no_progress,
) -> Spectrum:
    """Averages the whole periods of `period` samples that follow the first `skip`.

    The lines are those of `profile`. Without one, the excited lines are found from the current,
    and every bin up to the one after the highest is reported; for under four lines, up to its
    fifth harmonic. `skew_s` is how long after the current the voltage was sampled; the default is
    the profile's.
    """
    record, settings = as_record(record), load_profile(profile) if profile else None
    design = settings.multisine if settings else None
    if settings and not design:
        raise InputError("the profile has no [multisine]")
    if design and period not in (None, design.period):
        raise InputError(f"the period is {period}, but the profile's is {design.period}")
    period = design.period if design else period
    if period is None or period != int(period) or not 4 <= period <= lib.SONDE_MAX_PERIOD:
        raise InputError(f"give --period, from 4 to {lib.SONDE_MAX_PERIOD} samples, or --profile")
    period = int(period)
    used, warnings = whole_periods(record, period, skip)
    step_s = even_step_s(record, used)
    check_period(record, used, period)
    if skew_s is None:
        skew_s = settings.front_end.skew_s if settings else 0.0
    if not abs(skew_s) <= step_s:
        raise InputError(f"a skew of {skew_s} s is longer than the step of {step_s:.6g} s")
    frames, scale = digitise(record.current_a[used], record.voltage_v[used])
    steps = resolution(frames[:, 0]), resolution(frames[:, 1])
    mark_rails(frames[:, 1], CLIP)
    if design:
        excited, top = excited_bins(design), design.max_bin
    else:
        excited, top = _find_lines(record, frames, period, steps[0], warnings)
    tables = replace(
        _tables(period, top, excited),
        current_step=steps[0],
        voltage_step=steps[1],
        skew=round(skew_s / step_s * lib.SONDE_SKEW_ONE),
    )
    with kernels_on(device, progress) as runner:
        levels, lines = runner.spectrum(tables, frames)
    result = spectrum_of(
        fields(levels, "sonde_levels")[0], lines[0], tables, scale, 1 / (period * step_s)
    )
    result = with_line_budgets(result, settings.accuracy if settings else None)
    return replace(result, warnings=(*record.warnings, *warnings))


def _tables(period: int, top: int, excited: Ints) -> SpectrumTables:
    bins = np.arange(1, top + 1)
    engine = engines_for(period, top, 2)[0]
    return spectrum_tables(period, bins, line_kinds(bins, excited), CLIP, engine)


def _find_lines(
    record: Record, frames: Words, period: int, step: int, warnings: list[str]
) -> tuple[Ints, int]:
    """The excited bins, and the highest bin to report."""
    bins = np.arange(1, (period - 1) // 2 + 1)
    _, words = kernels.spectrum(_tables(period, len(bins), bins), frames[:, [0, 0, 1]])
    current, voltage = (
        np.array([to_float(line["voltage"]) for line in lines])
        for lines in fields(words, "sonde_line")
    )
    noise = np.array([to_float(line["noise"]) or 0.0 for line in fields(words, "sonde_line")[0]])
    floor = np.maximum(noise, max(np.median(noise), step / np.sqrt(3 * period), 0.05))
    clear = bins[current > np.maximum(_LEAST_OVER_NOISE * floor, _LEAST_SHARE * current.max())]
    if current.argmax() + 1 not in clear:
        raise InputError(
            f"{record.name}: the current does not repeat every {period} samples; check --period, "
            "and --skip any periods that differ"
        )
    excited = _designed(clear, current[clear - 1])
    if len(excited) < len(clear):
        warnings.append(
            f"the weaker current on {len(clear) - len(excited)} lines was taken for distortion of "
            "the source; --profile names the excited lines"
        )
    if np.any(excited % 2 == 0):
        warnings.append("even bins are excited, so the levels do not tell odd from even distortion")
    top = min(int(excited[-1]) * (_HARMONICS if len(excited) < _FEW_LINES else 1) + 1, len(bins))
    inside = np.delete(voltage[:top], excited - 1)
    if voltage[top:].max(initial=0) > 10 * max(inside.max(initial=0), np.median(voltage), 0.05):
        warnings.append(
            f"bin {top + 1 + voltage[top:].argmax()} has far more voltage than any detection line, "
            "but lies above the excited band, so the levels leave it out"
        )
    return excited, top


def _designed(bins: Ints, amplitudes: Floats) -> Ints:
    """Leaves out weak even lines beside strong odd ones, and all below a wide gap in amplitude."""
    even = bins % 2 == 0
    if 10 * amplitudes[even].max(initial=0) < amplitudes.max():
        bins, amplitudes = bins[~even], amplitudes[~even]
    ranked = np.argsort(-amplitudes, kind="stable")
    # Among the first few lines, a steep design has wide gaps too.
    widths = np.where(np.arange(1, len(bins)) < _FEW_LINES, 30, 8)
    gaps = np.flatnonzero(amplitudes[ranked[:-1]] > widths * amplitudes[ranked[1:]])
    return np.sort(bins[ranked[: gaps[0] + 1] if len(gaps) else ranked])
