"""The one reader: settles a file's units, time and sign, and says what it had to assume."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from cellsonde._errors import InputError
from cellsonde._types import Floats, StrPath
from cellsonde.records.columns import (
    EXTRAS,
    QUANTITIES,
    UNITS,
    Column,
    Header,
    find_header,
    unit_scale,
    zero_c,
)
from cellsonde.records.record import Record
from cellsonde.records.rows import read_rows
from cellsonde.records.sources import Sheet, open_sheets
from cellsonde.records.values import DATE_ORDERS

RecordSource: TypeAlias = Record | StrPath

_HIGHEST_V = 1500
_WIDEST_K = 30  # between the cells of a pack


def as_record(source: RecordSource, *, dropouts: bool = False) -> Record:
    """In the order of time, as an analysis needs it."""
    return (
        source if isinstance(source, Record) else read_record(source, dropouts=dropouts)
    ).in_order()


def read_record(
    path: StrPath,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    flip_current: bool = False,
    cells: str | None = None,
    temperatures: str | None = None,
    dropouts: bool = False,
) -> Record:
    """Reads a cycler's export: text, xlsx or Parquet.

    `columns` and `units` settle, for "time", "current", "voltage", "temperature" or "charge", what
    the file leaves open; the unit of a date is its order, "dmy" or "mdy". `flip_current`: positive
    current discharges. `cells` and `temperatures` are patterns, such as "v*_mv", for the titles of
    each cell's columns. With `cells` or `dropouts`, a voltage may be empty.
    """
    columns, units, name = columns or {}, units or {}, str(path)
    warnings: list[str] = []
    if unknown := {*columns, *units} - {*QUANTITIES, *EXTRAS}:
        raise InputError(f"{min(unknown)!r} is not one of {', '.join((*QUANTITIES, *EXTRAS))}")
    patterns = {q: own for q, own in (("voltage", cells), ("temperature", temperatures)) if own}
    sheets, dropouts = _tables(Path(path), columns, patterns, warnings), dropouts or bool(cells)
    parts = [read_rows(sheet, header, dropouts, warnings) for sheet, header in sheets]
    rows = (
        parts[0]
        if len(parts) == 1
        else {k: np.concatenate([p[k] for p in parts]) for k in parts[0]}
    )
    found = sheets[0][1].columns
    time = _time_s(name, rows, found["time"], units.get("time"), warnings)
    for quantity in QUANTITIES[1:]:
        rows[quantity] *= _scale(name, quantity, found[quantity], units.get(quantity), warnings)
    each = _cell_voltages(name, rows, sheets[0][1], units.get("voltage")) if dropouts else {}
    voltage, current = rows["voltage"], _signed(name, rows, flip_current, warnings)
    if not (found["voltage"].scale or "voltage" in units) and np.median(voltage) > _HIGHEST_V:
        raise InputError(
            f"{name}: {found['voltage'].title!r} has no unit, and is too high for volts; "
            "try --unit voltage=mV"
        )
    if (
        found["voltage"].scale == 1e-3
        and 1e-3 <= np.median(voltage) < 0.01
        and "voltage" not in units
    ):
        warnings.append(
            f"{name}: the voltage is only {np.median(voltage):.3g} V; if the mark in its numbers "
            "parts thousands, save the file without it"
        )
    if len(time) > 2 and np.ptp(time) == 0:
        raise InputError(f"{name}: {found['time'].title!r} never advances; see --column time=TITLE")
    _check_sign(name, current, voltage, warnings)
    return Record(
        time,
        current,
        voltage,
        cycle=rows.get("cycle"),
        name=name,
        lines=rows["line"],
        temperature_c=_temperature_c(name, rows, sheets[0][1], units.get("temperature")),
        charge_ah=rows["charge"] * _scale(name, "charge", found["charge"], units.get("charge"), [])
        if "charge" in rows
        else None,
        cells=each,
        warnings=tuple(warnings),
    )


def _cell_voltages(
    name: str, rows: dict[str, Floats], header: Header, unit: str | None
) -> dict[str, Floats]:
    """By title. The record's one voltage becomes their mean, bridged where all are missing."""
    group = header.groups.get("voltage", [header.columns["voltage"]])
    if len({own.title for own in group}) < len(group):
        raise InputError(f"{name}: two of the cells' columns have the same title")
    voltages = rows["voltage"][:, None]
    if "voltages" in rows:
        voltages = rows["voltages"] * [_scale(name, "voltage", own, unit, []) for own in group]
    live = np.isfinite(voltages) & (voltages != 0)
    if len(seen := np.flatnonzero(live.any(axis=1))) == 0:
        raise InputError(f"{name}: every voltage in {group[0].title!r} is empty or zero")
    means = np.sum(voltages, axis=1, where=live)[seen] / live.sum(axis=1)[seen]
    rows["voltage"] = (
        means if len(seen) == len(live) else np.interp(np.arange(len(live)), seen, means)
    )
    return dict(zip((own.title for own in group), voltages.T, strict=True))


def _temperature_c(
    name: str, rows: dict[str, Floats], header: Header, unit: str | None
) -> Floats | None:
    """A pack's highest and lowest give their mean."""

    def celsius(values: Floats, column: Column) -> Floats:
        return (values - zero_c(unit or column.unit)) * _scale(
            name, "temperature", column, unit, []
        )

    if group := header.groups.get("temperature"):
        return np.column_stack(list(map(celsius, rows["temperatures"].T, group)))
    if not (column := header.columns.get("temperature")):
        return None
    own = celsius(rows["temperature"], column)
    if "coldest" in rows and "max" in column.title.lower():
        coldest = celsius(rows["coldest"], header.columns["coldest"])
        return np.where(np.abs(own - coldest) < _WIDEST_K, (own + coldest) / 2, np.nan)
    return own


def _tables(
    path: Path, wanted: Mapping[str, str], patterns: Mapping[str, str], warnings: list[str]
) -> list[tuple[Sheet, Header]]:
    """A long record continues over the sheets of a workbook that have the same titles."""
    found, problems = [], []
    for sheet in open_sheets(path):
        try:
            found.append((sheet, find_header(sheet, wanted, patterns)))
        except InputError as problem:
            problems.append(problem)
            if re.match(r"([-+]?\d[^\t]*\t){2}[-+]?\d", sheet.head[0]):
                warnings.append(f"{sheet.name} has numbers but no titles, and is left out")
    if not found:
        raise problems[-1] if problems else InputError(f"{path}: the workbook is empty")
    longest = max(found, key=lambda pair: len(pair[0].head))[1]
    if unused := [sheet.name for sheet, header in found if header.columns != longest.columns]:
        warnings.append(f"{', '.join(unused)} has other titles, and is left out")
    return [(sheet, header) for sheet, header in found if header.columns == longest.columns]


def _scale(
    name: str, quantity: str, column: Column, unit: str | None, warnings: list[str]
) -> float:
    scale = column.scale if unit is None else unit_scale(quantity, unit)
    if unit is not None and scale is None:
        raise InputError(
            f"{unit!r} is not a unit of {quantity}; choose {', '.join(UNITS[quantity])}"
        )
    if scale is None and quantity in QUANTITIES:
        si = {"time": "s", "current": "A", "voltage": "V"}[quantity]
        warnings.append(
            f"{name}: {column.title!r} has no unit; taken as {si} (see --unit {quantity}=UNIT)"
        )
    return scale or 1.0


def _time_s(
    name: str, rows: dict[str, Floats], column: Column, unit: str | None, warnings: list[str]
) -> Floats:
    if "mdy" in rows:
        return _elapsed(name, rows, unit)
    if "seconds" in rows:
        time = rows["seconds"]
    elif unit is None and column.scale is None and (scale := _scale_by_clock(name, rows, column)):
        time = rows["time"] * scale
    else:
        time = rows["time"] * _scale(name, "time", column, unit, warnings)
    # A time that starts again at every step, and only there, is the step's own.
    back = np.flatnonzero(time[1:] < time[:-1])
    if (
        len(back)
        and "step" in rows
        and not any(word in column.title.lower() for word in ("test", "total"))
    ):
        steps = np.flatnonzero(rows["step"][1:] != rows["step"][:-1])
        resumes = time[np.minimum(back + 2, len(time) - 1)] > time[back]
        is_own = re.search("step|relative", column.title.lower()) or not resumes.all()
        if np.isin(back, steps).all() and is_own:
            warnings.append(
                f"{name}: {column.title!r} starts again at each step; "
                "the steps are joined end to end"
            )
            ends = np.zeros(len(time))
            ends[steps + 1] = time[steps]
            time = time + ends.cumsum()
    return time


def _elapsed(name: str, rows: dict[str, Floats], order: str | None) -> Floats:
    """Of dates. Either order will do where both give the same."""
    if order not in (None, *DATE_ORDERS):
        raise InputError(f"{name}: the time is a date, so its unit is {' or '.join(DATE_ORDERS)}")
    readings = [rows[key] - rows[key][0] for key in ([order] if order else DATE_ORDERS)]
    readings = [time for time in readings if np.isfinite(time).all()]
    if not readings:
        raise InputError(f"{name}: the dates do not all fit one order of day and month")
    readings = [time for time in readings if np.all(np.diff(time) > -86400)] or readings
    if len(apart := np.flatnonzero(np.abs(readings[0] - readings[-1]) > 1)):
        raise InputError(
            f"{name}, line {rows['line'][apart[0]]}: the day or the month could come first; "
            "give --unit time=dmy or --unit time=mdy"
        )
    return np.asarray(readings[0].round(6))


def _scale_by_clock(name: str, rows: dict[str, Floats], column: Column) -> float | None:
    clocks = [rows[key] for order in DATE_ORDERS if (key := f"clock_{order}") in rows]
    spans = [abs(clock[-1] - clock[0]) for clock in clocks if np.isfinite(clock[[0, -1]]).all()]
    if not spans or min(spans) < 3:
        return None
    own = np.diff(rows["time"][: len(clocks[0])]).clip(0).sum()
    for scale in UNITS["time"].values():
        if any(span / 3 < own * scale < span * 3 for span in spans):
            return scale
    raise InputError(
        f"{name}: {column.title!r} has no unit, and none agrees with the wall clock; "
        "give --unit time=UNIT"
    )


def _signed(name: str, rows: dict[str, Floats], flip: bool, warnings: list[str]) -> Floats:
    current = rows["current"]
    if "direction" in rows:
        # A row that is neither, such as a pause, belongs to the load that it continues.
        known, least = ~np.isnan(rows["direction"]), np.abs(current).max() / 100
        anchors = np.where(known | (current == 0), np.arange(len(known)), 0)
        direction = rows["direction"][np.maximum.accumulate(anchors)]
        down, up = (current[known & (direction == sign)].sum() for sign in (-1, 1))
        if down > 0 and up >= 0:
            if len(open_rows := rows["line"][np.isnan(direction) & (current > least)]):
                warnings.append(
                    f"{name}, line {open_rows[0]}: the current has no sign and its step no "
                    "direction; it is taken to charge"
                )
            return np.where(direction < 0, -current, current) + 0.0
        if up < 0 <= down and down - up > least and not flip:
            warnings.append(
                f"{name}: its charging steps have negative current, so the sign is flipped"
            )
            flip = True
    return 0.0 - current if flip else current


def _check_sign(name: str, current: Floats, voltage: Floats, warnings: list[str]) -> None:
    """A step of current moves the voltage the same way."""
    steps = np.diff(current)
    large = np.flatnonzero(np.abs(steps) > 0.3 * np.abs(current).max())
    # One channel may be a few samples late, so a wider view also counts.
    wide = np.minimum(large + 3, len(current) - 1), np.maximum(large - 2, 0)
    agree = np.maximum.reduce(
        [
            (current[a] - current[b]) * (voltage[a] - voltage[b])
            for a, b in ((large + 1, large), wide)
        ]
    )
    if len(large) > 1 and 3 * np.sum(agree < 0) > len(large):
        cause = (
            "see --flip-current" if np.mean(agree < 0) > 0.8 else "the current may lack its sign"
        )
        warnings.append(
            f"{name}: the voltage moves against {np.sum(agree < 0)} of {len(large)} "
            f"steps of current; {cause}"
        )


def as_records(sources: RecordSource | Sequence[RecordSource]) -> list[Record]:
    if isinstance(sources, Record | str | PathLike):
        return [as_record(sources)]
    if len(sources) == 0:
        raise InputError("no record was given")
    return [as_record(source) for source in sources]
