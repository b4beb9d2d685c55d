"""Reference of track_fit.c. The terms are drift, current, root, one tick late and two."""

from collections.abc import Sequence

from cellsonde.reference import base
from cellsonde.reference.real import (
    ONE,
    ZERO,
    Real,
    add,
    div,
    exceeds,
    make,
    mul,
    negate,
    of,
    shift,
    sqrt,
)
from cellsonde.reference.track_cell import Cell
from cellsonde.reference.track_fixed import (
    ROOT_TEN,
    UNIT,
    WIDE,
    bound,
    drop,
    fixed,
    r10_of,
    scaled,
    times,
    within,
)
from cellsonde.reference.track_load import LONG_US, Load, Tick, later

_FORGET_MS, _MOST_MISSED = 1_200_000, 30


def _dot(a: Sequence[Real], b: Sequence[Real]) -> Real:
    total = ZERO
    for pair in zip(a, b, strict=False):
        total = add(total, mul(*pair))
    return total


def _left(squares: int, explained: Sequence[Real]) -> Real:
    left, least = add(of(squares), negate(_dot(explained, explained))), of((squares >> 24) + 1)
    return left if left[0] > 0 and exceeds(left, least) else least


class _Factor:
    """Cholesky's, and what it makes of the unit vectors of R, k and r10."""

    def __init__(self, products: list[list[int]], ticks: int) -> None:
        self._rows: list[tuple[list[Real], Real]] = []
        for term, row in enumerate(products):
            own = self.solve(row)
            pivot = _left(row[term] + (row[term] >> 10) * (term >= 3), own)
            self._rows.append((own, div(ONE, sqrt(pivot))))
        self.r, self.k = (
            self.solve([0, 1, 0, 0, 0]),
            [shift(w, -3) for w in self.solve([0, 0, 1, 0, 0])],
        )
        self.r10 = [
            add(r, mul(k, make(ROOT_TEN, -24))) for r, k in zip(self.r, self.k, strict=True)
        ]
        self.points = make(min(ticks, 256), -2)

    def solve(self, sums: Sequence[int]) -> list[Real]:
        result: list[Real] = []
        for total, (row, inverse) in zip(sums, self._rows, strict=False):
            result.append(mul(add(of(total), negate(_dot(row, result))), inverse))
        return result


def _fit_cell(factor: _Factor, sparse: bool, lively: bool, cell: Cell) -> int:
    own, whole, squares = cell.learnt, factor.solve(cell.products), cell.products[5]
    u = whole[: 2 if sparse else 3]
    if not sparse and exceeds(mul(_left(squares, u), of(5)), mul(_left(squares, whole), of(8))):
        u = whole
    residual = _left(squares, u)
    r, k = cell.latest = fixed(_dot(factor.r, u), 24), fixed(_dot(factor.k, u), 24)
    variance = div(residual, factor.points)
    r_err, k_err, error = (
        fixed(sqrt(mul(_dot(w, w[: len(u)]), variance)), 24)
        for w in (factor.r, factor.k, factor.r10)
    )
    unexplained = fixed(div(residual, _left(squares, u[:1])), 28)
    if unexplained > (UNIT * 3 // 4 if sparse else UNIT // 10):
        before = r10_of(own.r, own.k)
        still = r10_of(r, k) < before - before // 16 if own.r else unexplained > UNIT // 2
        cell.deaf |= lively and not sparse and still
        return base.UNEXPLAINED
    cell.deaf = False
    if r <= 0 or k < -(r // 64):
        return base.NEGATIVE
    r_err = within(
        r_err + scaled(r, unexplained, UNIT - unexplained) + (r // 3 if sparse else abs(k) // 4)
    )
    if error > r10_of(r, k) // (2 if sparse else 10) or (not sparse and r_err > r // 3):
        return base.BELOW_NOISE
    own.r, own.k, own.r_err, own.has_k, cell.usable = r, k, r_err, not sparse, True
    own.k_err = within(k_err + abs(k) // 8 + r // 128 + times(r, unexplained, 4 * UNIT))
    own.fits = min(own.fits + 1, 65535)
    gap = r - own.mean_r
    own.mean_r += (abs(gap) + own.fits // 2) // own.fits * (1 if gap >= 0 else -1)
    return base.SPARSE if sparse else 0


def _response(cell: Cell, jump: int, x: list[int], gain: int, restart: bool) -> int:
    predicted = within(drop(cell.latest[0], x[1]) + drop(cell.latest[1], 8 * x[2]), WIDE // 4)
    follows, seen = cell.has_level and not restart, cell.voltages[-1]
    if seen is not None and follows and cell.learnt.r and not cell.missed:
        reach = drop(cell.learnt.r, abs(x[1]) + abs(x[3]) + abs(x[4])) * (16 if cell.flags else 2)
        if abs(seen - cell.level - predicted) > jump + reach:
            seen = cell.voltages[-1] = None
    cell.missed = bound(cell.missed + (3 if seen is None else -1), 0, 2 * _MOST_MISSED)
    if seen is not None:
        cell.voltage = seen
    elif follows:
        cell.voltage = within(cell.level + predicted, WIDE // 4)
    y = cell.voltage - cell.level if follows else predicted
    cell.level = cell.voltage - y + times(y, gain, 2**30)
    cell.has_level = seen is not None or (follows and cell.missed <= _MOST_MISSED)
    return y


class Fit:
    def __init__(self, load: Load, cells: list[Cell]) -> None:
        self._load, self._cells, self._least = load, cells, load.tables.least_current
        self._products = [[0] * (term + 1) for term in range(5)]
        self._levels, self._earlier, self._was_alone = [0, 0], [0, 0], False
        self._weight = self._sparse = self._settling = self._quiet_ms = 0

    def _forget(self, share: int) -> None:
        def faded(total: int) -> int:
            return 0 if share == 2048 else total - (total >> 11) * share

        self._weight -= self._weight * share // 2048
        self._sparse = faded(self._sparse)
        for row in (*self._products, *(cell.products for cell in self._cells)):
            row[:] = map(faded, row)

    def _terms(self, tick: Tick, restart: bool) -> list[int]:
        values = [self._load.current, tick.h]
        if restart:
            self._levels, self._earlier = values, [0, 0]
        passed = [value - level for value, level in zip(values, self._levels, strict=True)]
        self._levels = [
            a + times(b, tick.gain, 2**30) for a, b in zip(self._levels, passed, strict=True)
        ]
        x = [4096, passed[0], within(passed[1] >> 3, WIDE)]
        late = [within(own - x[1] - x[2], WIDE) for own in self._earlier]
        self._earlier = [x[1] + x[2], self._earlier[0]]
        return x + late

    def gather(self, tick: Tick) -> None:
        alone = tick.woken or tick.duration_us > LONG_US
        restart = tick.woken or tick.clipped or (alone and not self._was_alone)
        loaded = max(abs(self._load.current), abs(self._load.lag(2))) > 8 * self._least
        self._settling = 24 if restart and loaded else 0 if alone else max(self._settling - 1, 0)
        before, self._was_alone = _FORGET_MS if tick.woken else self._quiet_ms, alone
        self._quiet_ms = later(before, tick.duration_us)
        if before <= _FORGET_MS <= self._quiet_ms:
            self._forget(2048)
        x, counts = self._terms(tick, restart), not restart and not self._settling
        tables = self._load.tables
        jump = (tables.voltage_high - tables.voltage_low << tables.shift) // 16
        responses = [_response(cell, jump, x, tick.gain, restart) for cell in self._cells]
        if not counts:
            return
        self._quiet_ms *= abs(x[1]) <= self._least
        bits = 2 * (self._quiet_ms >= 32_000)
        x = [own >> bits for own in x]
        self._weight += 16 >> 2 * bits
        self._sparse += alone * x[1] ** 2
        for term, row in enumerate(self._products):
            row[:] = (total + x[term] * own for total, own in zip(row, x, strict=False))
        for cell, y in zip(self._cells, (own >> bits for own in responses), strict=True):
            cell.products = [
                total + y * own for total, own in zip(cell.products, [*x, y], strict=True)
            ]

    def solve(self, ticks: int) -> None:
        changes, flags = self._products[1][1], base.CLIPPED * self._load.clipped
        if self._quiet_ms > 300_000 or self._weight < 12 * 16 or changes <= (4 * self._least) ** 2:
            flags |= base.NO_CURRENT
        lively = changes >> 6 > ((4 * self._least) ** 2 >> 6) * (self._weight // 4)
        factor = None if flags else _Factor(self._products, self._weight // 16)
        for cell in self._cells:
            cell.usable, cell.flags = False, flags | base.DROPOUT * (cell.missed > _MOST_MISSED)
            if factor and not cell.flags:
                cell.flags = _fit_cell(factor, self._sparse > changes // 4, lively, cell)
            if cell.deaf:
                cell.voltages[-1] = None
        self._forget(5 * ticks)
