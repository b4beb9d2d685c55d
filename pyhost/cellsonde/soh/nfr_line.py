"""Intercept, slope and ratio of a table's NFR columns, by the kernel that a device runs."""

from collections.abc import Sequence

import numpy as np

from cellsonde._abi import empty, fields, to_float, to_real
from cellsonde._types import Floats
from cellsonde.kernels import direct
from cellsonde.profile.model import Band
from cellsonde.soh.dataset import Dataset
from cellsonde.tables.harmonics import nfr_weights


def band_of(data: Dataset, columns: Sequence[str], group: str, age: str | None) -> Band:
    meanings = [meaning for name in columns if (meaning := data.meanings[data.names.index(name)])]
    firsts = (data.ages[data.cells == cell].min() for cell in np.unique(data.cells))
    return Band(
        columns=list(columns),
        frequencies_hz=[meaning.frequency_hz or 0 for meaning in meanings],
        si_per_unit=[meaning.si_per_unit for meaning in meanings],
        group=group,
        age=age,
        oldest_new=max(map(float, firsts)) if age else None,
    )


def lines_of(band: Band, names: Sequence[str], x: Floats, x_new: Floats) -> Floats:
    """[rows, (intercept, slope, ratio)], with NaN where a value is absent."""
    weights = nfr_weights(band.frequencies_hz, band.frequencies_hz, 1.0)
    tones = empty("sonde_harmonics", len(band.columns))
    columns = [names.index(name) for name in band.columns]

    def fit(row: Floats, when_new: float | None) -> list[float | None]:
        fields(tones, "sonde_harmonics")["nfr"] = list(
            map(to_real, row[columns] * band.si_per_unit)
        )
        line = fields(direct.nfr_fit(weights, tones, to_real(when_new)), "sonde_nfr_line")[()]
        return [to_float(line[name]) for name in ("intercept", "slope", "ratio")]

    return np.array([fit(row, fit(new, None)[0]) for row, new in zip(x, x_new, strict=True)], float)
