"""Any table with named columns, such as the results of a study."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from cellsonde._errors import InputError
from cellsonde._types import Floats, StrPath
from cellsonde.records.sources import open_sheets
from cellsonde.records.values import SUMMARY, numbers


def read_columns(
    path: StrPath, value: str, labels: Sequence[str]
) -> tuple[Floats, list[list[str]]]:
    """The numbers under the title `value`, and the text under each of `labels`."""
    wanted, widest = [title.strip().lower() for title in (value, *labels)], ["no titles"]
    for sheet in open_sheets(Path(path)):
        for line, delimiter, cells in sheet.rows():
            titles = [cell.lower() for cell in cells]
            widest = cells if len(cells) > len(widest) else widest
            if not set(wanted) <= set(titles):
                continue
            if twice := [title for title in wanted if titles.count(title) > 1]:
                raise InputError(
                    f"{sheet.name}, line {line + 1}: two columns are called {twice[0]!r}"
                )
            keys, extra = [str(titles.index(title)) for title in wanted], str(len(cells))
            blocks = sheet.cells(line, delimiter, len(cells), set(map(int, keys)))
            table = pl.concat(block for block, _ in blocks).filter(
                pl.any_horizontal(pl.col(keys) != "")
            )
            values = numbers([table[keys[0]]])[0]
            for row, number in zip(table.iter_rows(named=True), values, strict=True):
                place = f"{sheet.name}, line {row['line']}"
                if row[extra]:
                    raise InputError(f"{place}: more values than titles")
                if empty := [t for t, key in zip(wanted, keys, strict=True) if not row[key]]:
                    raise InputError(f"{place}: the {empty[0]} is missing")
                if not np.isfinite(number):
                    raise InputError(f"{place}: the {value} {row[keys[0]]!r:.40} is not a number")
            _check_plain(sheet.name, table, keys, values)
            return values, [table[key].to_list() for key in keys[1:]]
    raise InputError(
        f"{path}: no row has the titles {', '.join(wanted)}; it has {', '.join(widest):.200}"
    )


def _check_plain(name: str, table: pl.DataFrame, keys: list[str], values: Floats) -> None:
    """Refuses a row of means, and 1.200 beside 980."""
    for line, *labels in table.select("line", *keys[1:]).iter_rows():
        if any(re.match(SUMMARY + "$", label) for label in labels):
            raise InputError(f"{name}, line {line}: this is a summary of other rows; remove it")
    grouped = table[keys[0]].str.contains(r"^[1-9]\d?[.,]\d{3}$").to_numpy()
    if 0 < grouped.sum() < len(values) and values[~grouped].min() >= 100:
        line = table["line"][int(grouped.argmax())]
        raise InputError(f"{name}, line {line}: a mark seems to part thousands; save without it")
