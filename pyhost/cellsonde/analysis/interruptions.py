"""ICI of a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from cellsonde._abi import fields, lib
from cellsonde._errors import InputError
from cellsonde._types import Progress, no_progress
from cellsonde.analysis.replay import CLIP, Kernels, digitise, kernels_on
from cellsonde.analysis.results import Interruption, interruption_of, reasons
from cellsonde.records import Record, RecordSource, as_record
from cellsonde.tables.ici import ici_tables

_REST_SHARE = 0.01  # of the record's peak current
_LONGEST_S = lib.SONDE_ICI_MAX_US // 10**6


@dataclass(frozen=True)
class Skipped:
    time_s: float
    reason: str
    file: str


@dataclass(frozen=True)
class IciResult:
    interruptions: tuple[Interruption, ...]
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]


def ici(
    records: RecordSource | Sequence[RecordSource],
    window_s: tuple[float, float],
    *,
    average_s: float = 10.0,
    rest_current_a: float | None = None,
    device: str = "native",
    progress: Progress = no_progress,
) -> IciResult:
    """Fits R and k to every rest that follows a load.

    `window_s` is the part of each rest to fit, and the load's current is its mean over its last
    `average_s`. Current up to `rest_current_a` counts as rest; the default is 1 % of the peak.
    """
    start_s, end_s = window_s
    if not (0 <= start_s <= end_s - 2e-6 and end_s <= _LONGEST_S):
        raise InputError(
            f"the window must rise, from 0 to at most {_LONGEST_S} s: {start_s} {end_s}"
        )
    if not 0 <= average_s <= _LONGEST_S:
        raise InputError(f"the averaging time must lie from 0 to {_LONGEST_S} s, not {average_s}")
    if rest_current_a is not None and not rest_current_a >= 0:
        raise InputError(f"the rest current is a magnitude, and cannot be {rest_current_a}")
    sources = [records] if isinstance(records, Record | str | PathLike) else records
    fits: list[Interruption] = []
    warnings: list[str] = []
    with kernels_on(device, progress) as kernels:
        for record in map(as_record, sources):
            rest_a = rest_current_a
            if rest_a is None:
                rest_a = _REST_SHARE * float(np.abs(record.current_a).max())
            found = _replay(kernels, record, window_s, average_s, rest_a)
            fits += found
            warnings += record.warnings
            if not found:
                warnings.append(
                    f"{record.name}: the current never falls to {rest_a:.3g} A or less after a "
                    "load (see --rest-current)"
                )
    return IciResult(
        interruptions=tuple(fit for fit in fits if fit.r_ohm is not None),
        skipped=tuple(
            Skipped(fit.time_s, reasons(fit.flags), fit.file or "")
            for fit in fits
            if fit.r_ohm is None
        ),
        warnings=tuple(warnings),
    )


def _replay(
    kernels: Kernels, record: Record, window_s: Sequence[float], average_s: float, rest_a: float
) -> list[Interruption]:
    frames, scale = digitise(record.current_a, record.voltage_v)
    # A gap too long for the device's clock is shortened; it is still longer than any window.
    steps_us = np.diff(np.rint((record.time_s - record.time_s[0]) * 1e6), prepend=0)
    times_us = np.minimum(steps_us, 2**31 - 1).astype(np.uint32).cumsum(dtype=np.uint32)
    tables = ici_tables(window_s, average_s, round(min(rest_a / scale.ampere, CLIP)), CLIP)
    fits = fields(kernels.ici(tables, times_us, frames), "sonde_interruption")[:, 0]
    return [interruption_of(f, scale, float(record.time_s[f["frame"]]), record.name) for f in fits]
