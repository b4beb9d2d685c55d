"""ICI of a record."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from cellsonde._abi import fields, lib
from cellsonde._errors import InputError
from cellsonde._types import Floats, Ints, Progress, no_progress
from cellsonde.analysis.replay import CLIP, Kernels, device_times_us, digitise, kernels_on
from cellsonde.analysis.results import Interruption, interruption_of, reasons
from cellsonde.records import Record, RecordSource, as_record
from cellsonde.tables.ici import ici_tables

# Shares of the record's peak current that count as rest. The first serves the main loads, and each
# further one the loads that the one before took for rest.
_REST_SHARES = (0.02, 0.02 / 8, 0.02 / 64, 0.02 / 512)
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
    `average_s`. Current up to `rest_current_a` counts as rest; by default that follows the load.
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
            found = _replay(kernels, record, window_s, average_s, rest_current_a)
            fits += found
            warnings += record.warnings
            if not found:
                warnings.append(
                    f"{record.name}: no load is followed by a rest (see --rest-current)"
                )
            elif 2 * sum(fit.r_ohm is None for fit in found) > len(found):
                warnings.append(
                    f"{record.name}: most rests were skipped; check --window, and --rest-current "
                    "if the idle current is noisy"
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
    kernels: Kernels,
    record: Record,
    window_s: Sequence[float],
    average_s: float,
    rest_a: float | None,
) -> list[Interruption]:
    frames, scale = digitise(record.current_a, record.voltage_v)

    def fit(samples: Ints | slice, rest: int) -> dict[int, Interruption]:
        times_s, tables = record.time_s[samples], ici_tables(window_s, average_s, rest, CLIP)
        words = kernels.ici(tables, device_times_us(times_s), frames[samples])
        fits = fields(words, "sonde_interruption")[:, 0]
        firsts = fits["frame"] if isinstance(samples, slice) else samples[fits["frame"]]
        return {
            int(first): interruption_of(own, scale, float(record.time_s[first]), record.name)
            for first, own in zip(firsts, fits, strict=True)
        }

    if rest_a is not None:
        return list(fit(slice(None), round(min(rest_a / scale.ampere, CLIP))).values())
    rests = [round(share * CLIP) for share in _REST_SHARES]
    found = fit(slice(None), rests[0])
    for coarser, rest in itertools.pairwise(rests):
        edges, samples = _small_loads(record.time_s, frames[:, 0], rest, 3 * coarser, window_s[1])
        if len(edges):
            finer = fit(samples, rest)
            found |= {edge: finer[edge] for edge in edges.tolist() if edge in finer}
    return [found[first] for first in sorted(found)]


def _small_loads(
    time_s: Floats, current: Ints, rest: int, most: int, end_s: float
) -> tuple[Ints, Ints]:
    """Where a steady load of at most `most` counts gives way to a quiet rest, which idle jitter
    does not; and the samples of those loads and rests."""
    size = np.abs(current)
    quiet = size <= rest
    edges = np.flatnonzero(quiet[3:-2] & ~quiet[2:-3]) + 3
    before, after = current[edges[:, None] - np.arange(1, 4)], size[edges[:, None] + np.arange(3)]
    steady = 5 * np.ptp(before, axis=1) < size[edges - 1]
    small = (size[edges - 1] > 3 * rest) & (size[edges - 1] <= most)
    edges = edges[steady & small & (after.max(axis=1) <= rest)]
    loads = np.append(0, np.flatnonzero(quiet[:-1] & ~quiet[1:]) + 1)
    starts = loads[np.searchsorted(loads, edges) - 1]
    lasting = time_s[edges] - time_s[starts] >= end_s
    edges, starts = edges[lasting], starts[lasting]
    ends = np.searchsorted(time_s, time_s[edges] + end_s + 1e-6) + 1
    used = np.zeros(len(current), bool)
    for start, end in zip(starts, ends, strict=True):
        used[start:end] = True
    return edges, np.flatnonzero(used)
