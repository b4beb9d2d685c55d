"""Turns a record into the rows of the tracker's job."""

import numpy as np

from cellsonde._abi import lib
from cellsonde._errors import InputError
from cellsonde._types import Floats, Words
from cellsonde.profile import FrontEnd
from cellsonde.profile.track import Track
from cellsonde.records import Record
from cellsonde.tables.track import TrackTables, bare_tables

GAP_S, SPARSE_S = lib.SONDE_TRACK_GAP_US / 1e6, 5
_HIGHEST_CELL_V = 4.65


def voltages_of(record: Record) -> Floats:
    """[samples, cells], with NaN for a missing one."""
    return np.column_stack([*record.cells.values()] or [record.voltage_v])


def without_profile(record: Record) -> tuple[FrontEnd, TrackTables]:
    """A front end that suits the record. A few spikes of current do not set its range."""
    voltages, size = (
        voltages_of(record)[:: 1 + len(record.time_s) // 20_000],
        np.abs(record.current_a),
    )
    live = voltages[voltages > 0]
    if len(live) == 0:
        raise InputError(f"{record.name}: no voltage is above zero")
    lasting = np.minimum(size[1:], size[:-1])
    ninth_a = np.partition(size, -9)[-9] if len(size) > 9 else 0
    peak_a = float(lasting[lasting <= (100 * ninth_a or np.inf)].max(initial=0) or size.max() or 1)
    usual_v = float(np.median(live))
    adc = FrontEnd.model_validate(
        {"adc_bits": 24, "current_range_a": 4 * peak_a, "voltage_range_v": 2 * usual_v}
    )
    valid_v = 0.56 * usual_v, _HIGHEST_CELL_V if 2.8 < usual_v < 4.4 else 1.5 * usual_v
    return adc, bare_tables(adc, valid_v, peak_a / 400, Track.model_validate({}))


def _held(time_s: Floats, values: Floats, for_s: float) -> Floats:
    """A value stands in for the missing ones that follow it within this time."""
    if not (missing := np.isnan(values)).any():
        return values
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))
    return np.where(time_s - time_s[latest] <= for_s, values[latest], np.nan)


def rows_of(record: Record, adc: FrontEnd, reported: np.ndarray) -> Words:
    """As the tracker's job takes them."""
    counts = (voltages_of(record) - adc.voltage_offset_v) / adc.volt_per_count
    cells, unknown = counts.shape[1], lib.SONDE_TRACK_UNKNOWN
    rows = np.full((len(counts), 3 + 2 * cells), unknown, np.int32)
    time_s, silent = record.time_s, np.isnan(counts).all(axis=1)
    if silent.mean() > 0.3:  # a voltage that is logged less often than the current sets the pace
        latest_s = _held(time_s, np.where(silent, np.nan, time_s), SPARSE_S)
        time_s = np.maximum.accumulate(np.where(np.isnan(latest_s), time_s, latest_s))
    steps_us = np.diff(np.rint((time_s - time_s[0]) * 1e6), prepend=0)
    rows[:, 0], rows[:, 1] = (
        np.minimum(steps_us, 2**32 - 1).astype(np.uint32).view(np.int32),
        reported,
    )
    rows[:, 2] = np.rint(record.current_a / adc.ampere_per_count).clip(-(2**30), 2**30)
    rows[:, 3 : 3 + cells] = np.fmin(np.fmax(np.rint(counts), unknown), 2**30)
    if record.temperature_c is not None:
        mc = np.rint(1000.0 * record.temperature_c).reshape(len(rows), -1)
        for own in mc.T:
            own[:] = _held(record.time_s, own, GAP_S)
        rows[:, 3 + cells :] = np.fmin(np.fmax(mc, unknown), 2**30)
    return rows
