"""What every figure shares. They are made without pyplot, so no display is needed."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellsonde._types import Floats

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#999999"


def panels_of(rows: int, columns: int, *, share: bool = False) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 4 if rows == 1 else 3 * rows), layout="constrained")
    axes = figure.subplots(
        rows, columns, sharex=share, sharey=share and rows == 1, squeeze=False
    ).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(axes)


def column(items: Iterable[object], name: str) -> Floats:
    """One field of each item, with NaN for an absent value, which is then not drawn."""
    return np.array([getattr(item, name) for item in items], float)


def decibels(volts: Floats) -> Floats:
    return 20 * np.log10(np.where(volts > 0, volts, np.nan))
