"""Results as CSV."""

import csv
import dataclasses
import io
from collections.abc import Iterable
from typing import Any


def _cell(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets the quote that marks it as text."""
    if isinstance(value, tuple):
        value = " ".join(value)
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def to_csv(kind: Any, rows: Iterable[object]) -> str:
    """One column for each field of the dataclass `kind`. An absent value is empty."""
    text, names = io.StringIO(), [field.name for field in dataclasses.fields(kind)]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_cell(getattr(row, name)) for name in names] for row in rows)
    return text.getvalue()
