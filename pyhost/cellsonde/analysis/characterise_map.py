"""Fits the map of a new cell: tables over temperature and charge, by penalised least squares.

The resistances are fitted in logarithms to the tracker's R and k. What those leave of the voltage,

    E - R i - k h = OCV + hysteresis + slow (the current's mean over 1024 s),

gives the rest. Each table is drawn toward smoothness, and where the records say nothing, toward a
typical cell. Each twentieth of the charge in each record has the same weight.
"""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from cellsonde._errors import InputError
from cellsonde._types import Floats
from cellsonde.analysis.characterise_rows import Rows
from cellsonde.tables.track import typical

_SOCS = np.array([0, 2, *range(5, 100, 5), 98, 99, 100]) / 100
_COLDER_K, _WARMER_K = 4, 8  # than the records; R changes faster toward the cold
_ROOT_10 = math.sqrt(10)
_HYSTERESIS_V = 0.008  # if no record charges the cell
_ERROR_V = 0.008
_LIGHT_V = 0.1  # a row counts less once the load moves the voltage this far


def _hats(values: Floats, nodes: Floats) -> Any:
    """Sparse [values, nodes], for linear interpolation."""
    from scipy.interpolate import BSpline

    return BSpline.design_matrix(
        values.clip(nodes[0], nodes[-1]), np.r_[nodes[0], nodes, nodes[-1]], 1
    )


def _slope(nodes: Floats) -> Floats:
    return np.asarray(np.diff(np.eye(len(nodes)), axis=0) / np.diff(nodes)[:, None])


def _bend(nodes: Floats) -> Floats:
    return np.diff(_slope(nodes), axis=0)


def _solve(
    design: Any, values: Floats, weights: Floats, *priors: tuple[float, Floats, Any]
) -> Floats:
    """Each prior is a weight, a matrix, and what the matrix should make of the result."""
    weighted = design.multiply(weights[:, None] ** 2).tocsr()
    normal, right = (design.T @ weighted).toarray(), weighted.T @ values
    for weight, matrix, target in priors:
        normal += weight**2 * matrix.T @ matrix
        right += weight**2 * matrix.T @ np.broadcast_to(target, len(matrix))
    return np.asarray(np.linalg.lstsq(normal, right, 1e-15)[0])


class _Grid:
    def __init__(self, parts: Sequence[Rows]) -> None:
        from scipy import sparse

        names = [field.name for field in fields(Rows)[:-1]]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        self.rows = rows = Rows(**columns, voltage_range_v=(0, 0))
        self.used = (rows.rested | rows.lasting) & (rows.soc > -0.005) & np.isfinite(rows.voltage_v)
        low, high = rows.soc[self.used].min(initial=1), rows.soc[self.used].max(initial=0)
        if high - low < 0.15:
            raise InputError(
                f"the rests and lasting loads span only {100 * max(high - low, 0):.2g} % of the "
                "capacity, and a map needs 15; is --capacity in ampere hours?"
            )
        self.socs = _SOCS[(low - 0.011 <= _SOCS) & (high + 0.011 >= _SOCS)]
        fitted = [part for part in parts if np.sum(part.k > 0) >= 20] or parts
        ends = np.array([np.percentile(part.temperature_c, (1, 99)) for part in fitted])
        cold, warm = math.floor(ends.min() - _COLDER_K), math.ceil(ends.max() + _WARMER_K)
        self.temperatures = np.linspace(cold, warm, math.ceil((warm - cold) / 10) + 1).round(1)
        self.shape = len(self.temperatures), len(self.socs)
        self.by_soc, by_row = (
            _hats(rows.soc, self.socs),
            _hats(rows.temperature_c, self.temperatures),
        )
        self.hats = sparse.hstack(
            [self.by_soc.multiply(own[:, None]) for own in by_row.toarray().T]
        ).tocsr()
        sources = np.repeat(np.arange(len(parts)), [len(part.soc) for part in parts])
        self._bins = 21 * sources + (20 * rows.soc.clip(0, 1)).astype(int)

    def weights(self, chosen: np.ndarray) -> Floats:
        return np.asarray(chosen / np.sqrt(np.bincount(self._bins, chosen)[self._bins].clip(1)))

    def across(self, matrix: Floats) -> Floats:
        """A matrix over charge, for each temperature."""
        return np.kron(np.eye(self.shape[0]), matrix).astype(float)

    def down(self, matrix: Floats) -> Floats:
        return np.kron(matrix, np.eye(self.shape[1])).astype(float)

    @property
    def twist(self) -> Floats:
        return np.kron(_slope(self.temperatures), _slope(self.socs)).astype(float)


def _smooth_log(grid: _Grid, values: Floats, sound: np.ndarray, usual: Floats) -> Floats:
    slope, bend = (grid.down(own(grid.temperatures)) for own in (_slope, _bend))
    return np.exp(
        _solve(
            grid.hats,
            np.log(np.where(sound, values, 1)),
            grid.weights(sound),
            (0.01, grid.across(_bend(grid.socs)), 0),
            (0.002, grid.across(_slope(grid.socs)), 0),
            (3, bend, bend @ np.log(usual)),
            (0.3, slope, slope @ np.log(usual)),
            (0.1, grid.twist, 0),
        )
    )


def _fifths(socs: Floats) -> int:
    """How many fifths of the charge they fall in."""
    return len(np.unique((5 * socs.clip(0, 0.99)).astype(int)))


def _rounded(values: Floats) -> Any:
    return np.vectorize(lambda own: float(f"{own:.5g}"))(values).tolist()


def fit_map(parts: Sequence[Rows], capacity_ah: float) -> tuple[dict[str, Any], float]:
    """The keys of [track], and the rms of what the map leaves of the voltage."""
    from scipy import sparse
    from scipy.optimize import isotonic_regression

    grid = _Grid(parts)
    rows, hats, (_, charges), size = grid.rows, grid.hats, grid.shape, math.prod(grid.shape)
    r10_map, k_map, usual_slow = np.repeat(typical(capacity_ah, grid.temperatures), charges, axis=1)
    usual_gain, r10 = usual_slow / k_map, rows.r_ohm + _ROOT_10 * rows.k
    sound = (rows.k > 0) & (rows.soc > -0.005)
    if measured := sound.sum() >= 20 and np.ptp(rows.soc[sound]) > 0.1:
        r10_map = _smooth_log(grid, r10, sound, r10_map)
        k_map = r10_map * _smooth_log(grid, rows.k / r10, sound, np.ones(size))
    sound &= measured
    k_new = hats @ k_map
    k = np.where(sound, rows.k, k_new)
    r = np.where(sound, rows.r_ohm, hats @ r10_map - _ROOT_10 * k_new)
    fast = r * rows.current_a + k * rows.h
    lever = (
        k_new * np.where(sound, r10 / (hats @ r10_map), 1) * rows.slow_a
    )  # volts for a gain of 1

    if not measured:  # a guessed resistance could eat the hysteresis, which must then cover it
        fast, lever = 0 * fast, 0 * lever

    # A pulse is too short to show the slow resistance, and a slow cycle too gentle.
    shows_slow = rows.lasting & ~rows.gentle & measured
    charged = _fifths(rows.soc[grid.used & rows.lasting & (rows.hysteresis > 0.9)]) >= 3
    shows_hysteresis = charged and _fifths(rows.soc[grid.used & (rows.hysteresis < -0.9)]) >= 3
    left = rows.voltage_v - fast - lever * (hats @ usual_gain) - _HYSTERESIS_V * rows.hysteresis
    left, by_gain = np.nan_to_num(left), hats.multiply((lever * shows_slow)[:, None])
    by_hysteresis = grid.by_soc.multiply(rows.hysteresis[:, None] * shows_hysteresis)
    design = sparse.hstack([hats, by_gain, by_hysteresis]).tocsr()
    has_rests = _fifths(rows.soc[grid.used & rows.rested & ~rows.lasting]) >= 4
    heavy = np.abs(fast) / _LIGHT_V + (10 * lever / _LIGHT_V) ** 2
    weights = (
        grid.weights(grid.used) * np.where(rows.gentle, 0.1 if has_rests else 1, 1) / (1 + heavy)
    )
    ocv_of, gain_of, hysteresis_of = np.split(np.eye(2 * size + charges), [size, 2 * size])
    inner = np.where(
        (grid.socs[1:-1] > 0.12) & (grid.socs[1:-1] < 0.93), 1, 0.01
    )  # the ends are sharp
    found = _solve(
        design,
        left,
        weights,
        (0.01, grid.across(_bend(grid.socs) * inner[:, None]) @ ocv_of, 0),
        (0.5, grid.down(_slope(grid.temperatures)) @ ocv_of, 0),
        (0.3, grid.twist @ ocv_of, 0),
        (0.0007, gain_of, 0),
        (0.02, grid.down(_bend(grid.temperatures)) @ gain_of, 0),
        (0.0003, grid.across(_slope(grid.socs)) @ gain_of, 0),
        (0.01, hysteresis_of, 0),
        (0.003, _slope(grid.socs) @ hysteresis_of, 0),
        (0.01, _bend(grid.socs) * inner[:, None] @ hysteresis_of, 0),
    )
    ocv, gain, hysteresis = np.split(found, [size, 2 * size])
    rmse_v = math.sqrt(np.average((left - design @ found) ** 2, weights=weights**2))
    anchored = _fifths(rows.soc[grid.used & (rows.rested | rows.gentle)])
    tables = {"ocv_v": np.array([isotonic_regression(row).x for row in ocv.reshape(grid.shape)])}
    if measured:
        slow = k_map * (usual_gain + gain).clip(0)
        tables |= {"r10_ohm": r10_map, "k_ohm_per_sqrt_s": k_map, "slow_ohm": slow}
    return {
        "voltage_error_v": round(
            max(_ERROR_V * (1 if anchored >= 4 and measured else 1.5), rmse_v / 2), 4
        ),
        "soc_percent": _rounded(100 * grid.socs),
        "temperatures_c": grid.temperatures.tolist(),
        "hysteresis_v": (hysteresis + _HYSTERESIS_V).clip(0).round(5).tolist(),
    } | {key: _rounded(table.reshape(grid.shape)) for key, table in tables.items()}, rmse_v
