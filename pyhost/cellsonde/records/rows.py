"""Sorts a sheet's lines into samples, other rows and mistakes, and reads the samples' numbers."""

import re

import numpy as np
import polars as pl

from cellsonde._errors import InputError
from cellsonde._types import Floats
from cellsonde.records import values
from cellsonde.records.columns import EXTRAS, QUANTITIES, Header
from cellsonde.records.sources import Sheet, split

_CLOCK_ROWS = 20000


def read_rows(
    sheet: Sheet, header: Header, dropouts: bool, warnings: list[str]
) -> dict[str, Floats]:
    """The file's numbers, in its own units: "current", "voltage", "line", and what it has of
    "cycle", "step" and "direction". Time is "time", "seconds" of a duration, or a date read in each
    order. "clock_mdy" and "clock_dmy" have the wall clock of the first samples.

    "temperature", "coldest", "charge", and "voltages" and "temperatures" [samples, cells] have NaN
    for what cannot be read. With `dropouts` so has "voltage", and a row without a current is left
    out."""
    keys = {name: str(column.index) for name, column in header.columns.items()}
    wanted = {*map(int, keys.values()), *header.directions, *range(header.indent or 1)}
    wanted |= {column.index for group in header.groups.values() for column in group}
    parts: dict[str, list[Floats]] = {}
    others: list[int] = []
    kind = None
    for table, open_line in sheet.cells(header.line, header.delimiter, header.width, wanted):
        if (cut := _is_cut(table, open_line, header)) is not False:
            fate = "is cut, and is left out" if cut else "has no line end and may be cut"
            warnings.append(f"{sheet.name}, line {table['line'][-1]}: this last line {fate}")
            table = table.head(-1) if cut else table
        table = table.filter(pl.any_horizontal(pl.exclude("line") != ""))
        outer = _outer_rows(table, header)
        others += table.filter(outer)["line"].to_list()
        table = table.filter(~outer)
        if table.is_empty():
            continue
        kind = kind or _time_kind(table[keys["time"]])
        block = _read_block(table, keys, kind)
        is_sample = _check(sheet, header, table, block, kind, dropouts)
        for name in {*EXTRAS, "coldest"} & set(keys):
            block[name] = values.numbers([table[keys[name]]])[0]
        for name, group in header.groups.items():
            block[f"{name}s"] = np.column_stack(
                values.numbers([table[str(c.index)] for c in group])
            )
        others += table.filter(~is_sample)["line"].to_list()
        block["line"] = table["line"].to_numpy()
        for name in {"cycle", "step"} & set(keys):
            block[name] = table[keys[name]].cast(pl.Float32, strict=False).to_numpy()
        if signs := [values.directions(table[str(index)]) for index in header.directions]:
            block["direction"] = np.fmin.reduce(signs).astype(np.float32)
        if "clock" in keys and not parts:
            clock = table.filter(is_sample)[keys["clock"]].head(_CLOCK_ROWS)
            unix = values.numbers([clock])[0]
            for order in values.DATE_ORDERS:
                parts[f"clock_{order}"] = [np.where(unix > 1e8, unix, values.dates(clock, order))]
        for name, column in block.items():
            parts.setdefault(name, []).append(column[is_sample])
    if not any(map(len, parts.get("line", []))):
        raise InputError(f"{sheet.name}: the table has no rows")
    if others:
        warnings.append(
            f"{sheet.name}: {len(others)} rows hold no sample and are left out; "
            f"the first is line {min(others)}"
        )
    return {name: np.concatenate(parts.pop(name)) for name in list(parts)}


def _is_cut(table: pl.DataFrame, open_line: str, header: Header) -> bool | None:
    """Whether the file ends before the last value that we need does; None if it may."""
    if not open_line.strip() or len(table) < 2:
        return False
    cells = split(open_line, header.delimiter)
    needed = max(header.columns[quantity].index for quantity in QUANTITIES)
    if len(cells) != needed + 1:
        return len(cells) <= needed
    if any(title.index > needed for title in header.columns.values()) or header.width > needed + 2:
        return True
    # It is the last column, so only a fixed number of digits can show it.
    *before, last = (len(re.split("[.,]", cell)[-1]) for cell in table[str(needed)].tail(21))
    if not cells[-1] or (len(before) > 2 and len(set(before)) == 1 and last < before[0] > 2):
        return True
    whole = not re.search("[.,]", cells[-1]) and cells[-1] != "0"
    return None if last < np.median(before) or (whole and max(before) > last) else False


def _outer_rows(table: pl.DataFrame, header: Header) -> pl.Series:
    """Summaries: rows that samples are indented under, or that begin with "Mean" or the like."""
    if not header.indent:
        return table["0"].str.contains(values.SUMMARY)
    filled = table.select(pl.any_horizontal(pl.col(str(i)) != "" for i in range(header.indent)))
    rows = filled.to_series()
    return rows & (not rows.all())  # a column that is always filled is only an untitled index


def _time_kind(text: pl.Series) -> str:
    sample = text.head(200)
    readings = {"time": values.numbers([sample])[0], "seconds": values.durations(sample)}
    readings["date"] = np.fmin(*(values.dates(sample, order) for order in values.DATE_ORDERS))
    return max(readings, key=lambda kind: np.isfinite(readings[kind]).sum())


def _read_block(table: pl.DataFrame, keys: dict[str, str], kind: str) -> dict[str, Floats]:
    names = QUANTITIES if kind == "time" else QUANTITIES[1:]
    block = dict(zip(names, values.numbers([table[keys[name]] for name in names]), strict=True))
    if kind == "seconds":
        block[kind] = values.durations(table[keys["time"]])
    elif kind == "date":
        block |= {order: values.dates(table[keys["time"]], order) for order in values.DATE_ORDERS}
    return block


def _check(
    sheet: Sheet,
    header: Header,
    table: pl.DataFrame,
    block: dict[str, Floats],
    kind: str,
    dropouts: bool,
) -> np.ndarray:
    """Which rows are samples. One bad value in a sample is an error; a row of words is not one."""
    time = np.fmin(block["mdy"], block["dmy"]) if kind == "date" else block[kind]
    bad = ~np.isfinite([time, block["current"], block["voltage"]])
    lost = np.zeros(len(table), bool)
    if dropouts:
        blank = [
            table[str(header.columns[q].index)].str.contains(values.MISSING).to_numpy()
            for q in QUANTITIES
        ]
        lost, bad[2] = ~bad[0] & blank[1], bad[2] & (bad[0] | bad[1] | ~blank[2])
    long = (table[str(header.width)] != "").to_numpy()
    is_sample = ~(bad.any(axis=0) | long)
    doubtful = ~(is_sample | lost)
    for row, wrong in zip(
        table.filter(doubtful).iter_rows(named=True), bad.T[doubtful], strict=True
    ):
        cells = [row[str(header.columns[quantity].index)] for quantity in QUANTITIES]
        garbled = any(
            is_bad and re.match(r"[-+(]?\d", cell)
            for cell, is_bad in zip(cells, wrong, strict=True)
        )
        labelled = re.match(r"(?i)(?!nan|inf|null|none)[a-z]{3}", cells[0])
        if labelled or (wrong.sum() > 1 and not garbled):
            continue
        place = f"{sheet.name}, line {row['line']}"
        if not wrong.any():
            raise InputError(f"{place}: more values than the {header.width} titles")
        cell, quantity = cells[wrong.argmax()], QUANTITIES[wrong.argmax()]
        raise InputError(
            f"{place}: the {quantity} is "
            + (f"{cell!r:.40}, which cannot be read" if cell else "missing")
        )
    return np.asarray(is_sample)
