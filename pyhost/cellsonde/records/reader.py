"""Reads delimited text."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import polars as pl

from cellsonde._errors import InputError
from cellsonde._text import read_text
from cellsonde._types import Floats, StrPath
from cellsonde.records.columns import QUANTITIES, UNITS, Column, find_columns, unit_scale
from cellsonde.records.record import Record

RecordSource: TypeAlias = Record | StrPath

_DELIMITERS = "\t;,|"
_HEADER_LINES = 1000


def as_record(source: RecordSource) -> Record:
    return source if isinstance(source, Record) else read_record(source)


def read_record(
    path: StrPath,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    flip_current: bool = False,
) -> Record:
    """Reads a cycler's text export.

    `columns` and `units` settle, for "time", "current" or "voltage", what the file leaves open.
    `flip_current` is for a file in which positive current discharges.
    """
    columns, units, name = columns or {}, units or {}, str(path)
    if unknown := {*columns, *units} - {*QUANTITIES}:
        raise InputError(f"{min(unknown)!r} is not one of {', '.join(QUANTITIES)}")
    lines = read_text(Path(path)).split("\n", _HEADER_LINES)
    header, delimiter, width, found = _find_header(name, lines[:_HEADER_LINES], columns)
    table = _cells(name, "\n".join(lines[header + 1 :]), header + 2, delimiter, width, found)
    warnings: list[str] = []
    values = []
    for quantity, column in found.items():
        scale = _scale(quantity, column, units.get(quantity))
        if scale is None:
            si = "s" if quantity == "time" else next(iter(UNITS[quantity])).upper()
            warnings.append(f"{name}: {column.title!r} has no unit; taken as {si} (see --unit)")
        values.append(_numbers(name, table, quantity) * (scale or 1.0))
    time, current, voltage = values
    current = -current if flip_current else current
    return Record(
        time, current, voltage, name=name, lines=table["line"].to_numpy(), warnings=tuple(warnings)
    )


def _find_header(
    name: str, lines: list[str], wanted: Mapping[str, str]
) -> tuple[int, str, int, dict[str, Column]]:
    """The header's index, the delimiter, the number of columns, and those that we need."""
    best: tuple[int, int, list[str], list[str]] = (0, 0, [], list(QUANTITIES))
    for index, line in enumerate(lines):
        for delimiter in filter(line.__contains__, _DELIMITERS):
            row = next(csv.reader([line[:20000]], delimiter=delimiter, skipinitialspace=True))
            titles = [title.strip().lstrip("#~").strip() for title in row]
            found = {q: find_columns(q, titles, wanted.get(q)) for q in QUANTITIES}
            missing = [quantity for quantity in QUANTITIES if not found[quantity]]
            if not missing:
                for quantity, candidates in found.items():
                    if len(candidates) > 1:
                        raise InputError(
                            f"{name}, line {index + 1}: {len(candidates)} columns could be the "
                            f"{quantity}; choose with --column {quantity}=TITLE"
                        )
                return index, delimiter, len(titles), {q: found[q][0] for q in QUANTITIES}
            if not best[2] or len(missing) < len(best[3]):
                best = index, len(titles), titles, missing
    index, _, titles, missing = best
    if not titles:
        raise InputError(f"{name}: found no table with time, current and voltage columns")
    raise InputError(
        f"{name}, line {index + 1}: no {' or '.join(missing)} column among "
        f"{', '.join(titles):.200}; name it with --column {missing[0]}=TITLE"
    )


def _cells(
    name: str, body: str, first_line: int, delimiter: str, width: int, found: dict[str, Column]
) -> pl.DataFrame:
    """The text of the three columns, and each row's line. Empty rows are left out."""
    header = delimiter.join(map(str, range(width + 1)))
    try:
        table = pl.read_csv(
            f"{header}\n{body}".encode(),
            separator=delimiter,
            infer_schema=False,
            truncate_ragged_lines=True,
            columns=sorted({width, *(column.index for column in found.values())}),
        )
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{name}: {str(error).splitlines()[0]:.200}") from None
    sources = {quantity: column.index for quantity, column in found.items()} | {"extra": width}
    table = table.select(
        **{key: pl.col(str(at)).fill_null("").str.strip_chars() for key, at in sources.items()}
    ).with_row_index("line", first_line)
    if len(long := table.filter(pl.col("extra") != "")):
        raise InputError(f"{name}, line {long['line'][0]}: more values than the {width} titles")
    table = table.filter(pl.any_horizontal(pl.col(QUANTITIES) != ""))
    if table.is_empty():
        raise InputError(f"{name}: the table has no rows")
    return table


def _numbers(name: str, table: pl.DataFrame, quantity: str) -> Floats:
    text = table[quantity].str.replace("\u2212", "-", literal=True)
    if not any(table[other].str.contains(".", literal=True).any() for other in QUANTITIES):
        text = text.str.replace(",", ".", literal=True)
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        row = table.row(numbers.is_null().arg_true()[0], named=True)
        problem = f"is {row[quantity]!r:.40}, not a number" if row[quantity] else "is missing"
        raise InputError(f"{name}, line {row['line']}: the {quantity} {problem}")
    return numbers.to_numpy()


def _scale(quantity: str, column: Column, unit: str | None) -> float | None:
    if unit is None:
        return column.scale
    if scale := unit_scale(quantity, unit):
        return scale
    raise InputError(f"{unit!r} is not a unit of {quantity}; choose {', '.join(UNITS[quantity])}")
