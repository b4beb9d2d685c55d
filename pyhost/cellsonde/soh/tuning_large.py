"""Tuning and fitting on every row of a table that is too large for an exact SVR.

The model is a ridge regression on kernels at a few hundred centres. Its normal equations are sums
over rows, so one pass gives those of every fold, for every ridge.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cellsonde._types import Floats, Ints
from cellsonde.soh.expansion import Expansion, squared_distances
from cellsonde.soh.tuning import Setting

_CENTRES, _FOLDS, _AVERAGED = 200, 6, 6
_WIDTHS = 2.0 ** np.arange(-3, 4)
_NOISES = 10.0 ** np.arange(-3, 1.6, 0.5)
_JITTER = 1e-7


def _centres(z: Floats) -> Floats:
    rows = np.unique(z, axis=0)
    return rows[np.random.default_rng(0).permutation(len(rows))[:_CENTRES]]


def _designs(z: Floats, widths: list[float]) -> Iterator[tuple[float, Floats, Floats, Floats]]:
    """For each width: the centres, the rows' kernels beside a one, and the weights' penalty."""
    centres = _centres(z)
    distances, among = (squared_distances(own, centres) / z.shape[1] for own in (z, centres))
    for width in widths:
        design = np.ones((len(z), len(centres) + 1))
        np.exp(-width * distances, out=design[:, :-1])
        penalty = np.pad(np.exp(-width * among), (0, 1)) + _JITTER * np.eye(len(centres) + 1)
        yield width, centres, design, penalty


def tune(z: Floats, y: Floats, cells: Ints) -> list[Setting]:
    """The best first, by the squared error on cells that are left out."""
    folds, errors = np.unique(cells, return_inverse=True)[1] % _FOLDS, {}
    for width, _, design, penalty in _designs(z, _WIDTHS.tolist()):
        parts = [(design[folds == own], y[folds == own]) for own in np.unique(folds)]
        sums = [(rows.T @ rows, rows.T @ values) for rows, values in parts]
        normal, right = (np.sum(own, axis=0) for own in zip(*sums, strict=True))
        for noise in _NOISES.tolist():
            weights = (np.linalg.solve(normal - a + noise * penalty, right - b) for a, b in sums)
            errors[Setting(width, noise, 0)] = sum(
                np.sum((rows @ own - values) ** 2)
                for (rows, values), own in zip(parts, weights, strict=True)
            )
    return sorted(errors, key=errors.__getitem__)[:_AVERAGED]


def averaged(
    z: Floats, y: Floats, _: Ints, settings: list[Setting]
) -> tuple[Callable[[Floats], Floats], float]:
    """The mean of one fit for each setting, and their typical gamma."""
    parts = []
    for width, centres, design, penalty in _designs(z, sorted({own.width for own in settings})):
        normal, right = design.T @ design, design.T @ y
        for noise in (own.noise for own in settings if own.width == width):
            weights = np.linalg.solve(normal + noise * penalty, right).astype(float)
            parts.append(Expansion(width / z.shape[1], centres, weights[:-1], float(weights[-1])))
    gamma = float(np.exp(np.mean([np.log(part.gamma) for part in parts])))
    return lambda points: np.mean([part(points) for part in parts], axis=0), gamma
