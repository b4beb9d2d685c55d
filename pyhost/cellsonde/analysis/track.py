"""Replays a log through the tracker."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellsonde._abi import fields, flag_names, lib, to_float
from cellsonde._errors import InputError
from cellsonde._types import Floats, Progress, Words, no_progress
from cellsonde.analysis.replay import kernels_on
from cellsonde.analysis.track_series import Series
from cellsonde.kernels import Kernels
from cellsonde.profile import FrontEnd, ProfileSource, load_profile
from cellsonde.profile.track import Track
from cellsonde.records import Record, RecordSource, read_record
from cellsonde.tables.track import TrackTables, bare_tables, track_tables

_HIGHEST_CELL_V = 4.65
_GAP_S = lib.SONDE_TRACK_GAP_US / 1e6


@dataclass(frozen=True)
class TrackedCell:
    """`r_ohm` is the mean of the sound fits over the whole log, and the capacity is as learnt by
    its end. `flags` has "differs" and "sinks" as they then stand, or why there is no `r_ohm`.
    `dropouts` counts the voltages that were passed over."""

    cell: int
    column: str | None
    r_ohm: float | None
    r_err_ohm: float | None
    capacity_ah: float | None
    capacity_err_ah: float | None
    soh_percent: float | None
    dropouts: int
    flags: tuple[str, ...]
    series: Series


@dataclass(frozen=True)
class Tracking:
    samples: int
    dropouts: int
    cells: tuple[TrackedCell, ...]
    warnings: tuple[str, ...]


def track(
    record: RecordSource,
    *,
    profile: ProfileSource | None = None,
    soc_percent: float | None = None,
    every_s: float = 10.0,
    device: str = "native",
    progress: Progress = no_progress,
) -> Tracking:
    """R and k of each cell under whatever current flows; with a `profile` also charge, capacity
    and limits. `soc_percent` is the charge at the start, if it is known. The series has the first
    sample in each `every_s`, and the last. For a pack, read the record with `cells`."""
    if not 0 < every_s < np.inf or not 0 <= (soc_percent or 0) <= 100:
        raise InputError("--every must be positive, and --soc from 0 to 100")
    record = (
        record if isinstance(record, Record) else read_record(record, dropouts=True)
    ).in_order()
    with kernels_on(device, no_progress) as kernels:
        return replay(kernels, record, profile, soc_percent, every_s, progress)[0]


def replay(
    kernels: Kernels,
    record: Record,
    profile: ProfileSource | None,
    soc_percent: float | None,
    every_s: float,
    progress: Progress,
) -> tuple[Tracking, TrackTables, Words, Words]:
    """The result; and the tables, rows and words of its job."""
    voltages = voltages_of(record)
    if settings := load_profile(profile) if profile else None:
        adc, tables = settings.front_end, track_tables(settings)
    else:
        adc, tables = without_profile(record)
    if soc_percent is not None and not tables.map:
        raise InputError("--soc needs a profile with a map from `characterise`, or with cell.ocv_v")
    slots = np.floor((record.time_s - record.time_s[0]) / every_s + 1e-9)
    reported = np.diff(slots, prepend=-1) > 0
    reported[-1] = True
    rows = rows_of(record, adc, reported)
    counts = rows[:, 3 : 3 + voltages.shape[1]]
    dropouts = ((counts < tables.voltage_low) | (counts > tables.voltage_high)).sum(axis=0)
    if dropouts.min() == len(rows):
        low, high = (
            own * adc.volt_per_count + adc.voltage_offset_v
            for own in (tables.voltage_low, tables.voltage_high)
        )
        raise InputError(
            f"{record.name}: no voltage lies from {low:.3g} to {high:.3g} V, as a cell's "
            "should; see --cells and --unit"
        )
    soc_permille = None if soc_percent is None else round(10 * soc_percent)
    words = kernels.track(
        tables, rows, soc_permille, lambda done: progress("tracking", done, len(rows))
    )
    cells = tuple(
        _cell(number, title, own, int(missing), record.time_s[reported])
        for (number, title), own, missing in zip(_names(record), words, dropouts, strict=True)
    )
    warnings = (*record.warnings, *_doubts(record, tables, rows, cells))
    return Tracking(len(rows), int(dropouts.sum()), cells, warnings), tables, rows, words


def voltages_of(record: Record) -> Floats:
    """[samples, cells], with NaN for a missing one."""
    return np.column_stack([*record.cells.values()] or [record.voltage_v])


def without_profile(record: Record) -> tuple[FrontEnd, TrackTables]:
    """A front end that suits the record. A lone spike of current does not set its range."""
    voltages, size = (
        voltages_of(record)[:: 1 + len(record.time_s) // 20_000],
        np.abs(record.current_a),
    )
    live = voltages[voltages > 0]
    if len(live) == 0:
        raise InputError(f"{record.name}: no voltage is above zero")
    peak_a = float(np.minimum(size[1:], size[:-1]).max(initial=0) or size.max() or 1)
    usual_v = float(np.median(live))
    adc = FrontEnd.model_validate(
        {"adc_bits": 24, "current_range_a": 4 * peak_a, "voltage_range_v": 2 * usual_v}
    )
    valid_v = 0.56 * usual_v, _HIGHEST_CELL_V if 2.8 < usual_v < 4.4 else 1.5 * usual_v
    return adc, bare_tables(adc, valid_v, peak_a / 400, Track.model_validate({}))


def rows_of(record: Record, adc: FrontEnd, reported: np.ndarray) -> Words:
    """As the tracker's job takes them."""
    counts = (voltages_of(record) - adc.voltage_offset_v) / adc.volt_per_count
    cells, unknown = counts.shape[1], lib.SONDE_TRACK_UNKNOWN
    rows = np.full((len(counts), 3 + 2 * cells), unknown, np.int32)
    steps_us = np.diff(np.rint((record.time_s - record.time_s[0]) * 1e6), prepend=0)
    rows[:, 0], rows[:, 1] = (
        np.minimum(steps_us, 2**32 - 1).astype(np.uint32).view(np.int32),
        reported,
    )
    rows[:, 2] = np.rint(record.current_a / adc.ampere_per_count).clip(-(2**30), 2**30)
    rows[:, 3 : 3 + cells] = np.fmin(np.fmax(np.rint(counts), unknown), 2**30)
    if record.temperature_c is not None:
        mc = np.rint(1000.0 * record.temperature_c).reshape(len(rows), -1)
        rows[:, 3 + cells :] = np.fmin(np.fmax(mc, unknown), 2**30)
    return rows


def _names(record: Record) -> list[tuple[int, str | None]]:
    """A cell has the number in its title, if each has its own; or else its place."""
    numbers = [int([0, *re.findall(r"\d{1,9}", title)][-1]) for title in record.cells]
    if len(numbers) < 2 or len(set(numbers)) < len(numbers):
        numbers = list(range(1, len(numbers) + 1))
    return list(zip(numbers, record.cells, strict=True)) or [(1, None)]


def _cell(
    number: int, title: str | None, words: Words, dropouts: int, time_s: Floats
) -> TrackedCell:
    last = fields(words, "sonde_track_result")[-1]
    r_ohm, r, r_err = (to_float(last[name]) for name in ("mean_r", "r", "r_err"))
    return TrackedCell(
        cell=number,
        column=title,
        r_ohm=r_ohm,
        r_err_ohm=r_ohm and r and r_err and r_ohm * r_err / r,
        capacity_ah=to_float(last["capacity_ah"]),
        capacity_err_ah=to_float(last["capacity_err_ah"]),
        soh_percent=None,
        dropouts=dropouts,
        flags=flag_names(last["findings"] | (0 if r_ohm else last["flags"])),
        series=Series(time_s, words),
    )


def _doubts(
    record: Record, tables: TrackTables, rows: Words, cells: tuple[TrackedCell, ...]
) -> Iterator[str]:
    steps = np.diff(record.time_s)
    if dropouts := sum(cell.dropouts for cell in cells):
        yield f"{dropouts} voltages are empty or impossible, and are passed over"
    if clipped := np.count_nonzero(np.abs(rows[:, 2]) >= tables.clip):
        yield f"{clipped} currents lie beyond the front end's range, and are clipped"
    if len(steps) and (usual_s := float(np.median(steps))) > 5:
        yield f"the samples lie {usual_s:.3g} s apart: " + (
            "over 250 s is taken for a sleep, so no charge is counted and no R is fitted"
            if usual_s > _GAP_S
            else "there is no k, and R is dV/dI over that time, which only compares cells"
        )
    if tables.map and not tables.map.measured:
        yield "the profile has no measured resistances, so there is no R ratio; see `characterise`"
    elif tables.map:
        mc, (coldest, *_, hottest) = rows[:, -1], tables.map.temperatures_mc
        if (outside := np.mean((mc < coldest) | (mc > hottest))) > 0.1:
            yield (
                f"in {outside:.0%} of the samples the temperature is unknown or outside the map's "
                f"{coldest / 1000:.0f} to {hottest / 1000:.0f} °C, and there is no R ratio"
            )
