"""A measurement, as every analysis takes it."""

import numpy as np
from numpy.typing import ArrayLike

from cellsonde._errors import InputError
from cellsonde._types import Floats, Ints


class Record:
    """Samples of one cell. Positive current charges, and time does not run backwards.

    `name` and `lines` (each sample's line in its file) make messages point to the cause.
    """

    def __init__(
        self,
        time_s: ArrayLike,
        current_a: ArrayLike,
        voltage_v: ArrayLike,
        *,
        name: str = "record",
        lines: Ints | None = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        self.name, self.warnings, self._lines = name, warnings, lines
        self.time_s = self._column("time", time_s)
        self.current_a = self._column("current", current_a)
        self.voltage_v = self._column("voltage", voltage_v)
        if not len(self.time_s) == len(self.current_a) == len(self.voltage_v):
            raise InputError(f"{name}: time, current and voltage differ in length")
        if len(back := np.flatnonzero(self.time_s[1:] < self.time_s[:-1])):
            before, after = self.time_s[back[0] : back[0] + 2]
            raise InputError(
                f"{self.place(back[0] + 1)}: time runs backwards, from {before} s to {after} s"
            )

    def place(self, sample: int) -> str:
        where = f"sample {sample}" if self._lines is None else f"line {self._lines[sample]}"
        return f"{self.name}, {where}"

    def _column(self, quantity: str, values: ArrayLike) -> Floats:
        try:
            column = np.asarray(values, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name}: {quantity}: {error}") from None
        if column.ndim != 1 or len(column) == 0:
            raise InputError(f"{self.name}: {quantity} must be one non-empty column of numbers")
        if len(bad := np.flatnonzero(~np.isfinite(column))):
            raise InputError(f"{self.place(bad[0])}: {quantity} is {column[bad[0]]}")
        return column
