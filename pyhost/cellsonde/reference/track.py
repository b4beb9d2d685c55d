"""Reference of the tracker as its job drives it, and of track_results.c."""

import numpy as np

from cellsonde._types import Words
from cellsonde.reference import base
from cellsonde.reference.real import ABSENT, ONE, Real, div, make, mul, of, words_of
from cellsonde.reference.track_cell import Cell, Curves
from cellsonde.reference.track_charge import Update, follow_charge, place
from cellsonde.reference.track_fit import Fit
from cellsonde.reference.track_fixed import (
    OHM,
    UNIT,
    WIDE,
    bound,
    drop,
    over,
    permille,
    r10_of,
    root,
    scaled,
    times,
    within,
)
from cellsonde.reference.track_load import LONG_US, Load, Tick, h_of
from cellsonde.reference.track_pack import compare
from cellsonde.tables.track import TrackTables

_REPORT, _RESET = 1, 2
_UNDONE = 65533, 60156, 30457, 9480, 2511, 637  # of each lag, in 10 s


def _check(tables: TrackTables) -> None:
    reach, levels, own = 2**23 >> tables.shift, [tables.least_current, tables.sag], tables.map
    valid = tables.shift <= 16 and 1 <= tables.clip <= reach
    valid &= -reach <= tables.voltage_low <= tables.voltage_high <= reach
    if own:
        levels += own.one_c, own.offset_max, own.voltage_error
        valid &= own.charge_unit > 0 and own.voltage_error != 0
        for nodes in (own.socs.astype(np.int64), own.temperatures_mc.astype(np.int64)):
            valid &= bool(
                2 <= len(nodes) <= 32 and np.all(np.diff(nodes) > 0) and np.abs(nodes).max() <= UNIT
            )
    base.require(valid and 0 <= min(levels) <= max(levels) <= 2**24, base.BAD_TABLE)


class _Tracker:
    def __init__(self, load: Load, cells: list[Cell]) -> None:
        self.load, self.cells, self._fit = load, cells, Fit(load, cells)
        self._ticks, self._elapsed_us = list[tuple[int, int]](), 0

    def after_a_reset(self) -> "_Tracker":
        old = self.load
        load = Load(
            old.tables, within(old.offset, UNIT), old.offset_known, old.hysteresis, slept=True
        )
        return _Tracker(load, [Cell(cell.learnt) for cell in self.cells])

    def take(self, tick: Tick) -> None:
        alone, load = tick.woken or tick.duration_us > LONG_US, self.load
        kept = 0 if alone else len(self._ticks)
        self._ticks[kept:] = [(load.current, tick.fast)]
        for cell, voltage in zip(self.cells, tick.voltages, strict=True):
            cell.voltages[kept:] = [voltage]
        self._elapsed_us += 0 if tick.woken else tick.duration_us
        self._fit.gather(tick)
        if not alone and len(self._ticks) < 8:
            return
        self._fit.solve(len(self._ticks))
        current, h = (over(sum(own), len(own)) for own in zip(*self._ticks, strict=True))
        update = Update(
            self._elapsed_us, tick.woken, current, h, *load.take_charge(self._elapsed_us)
        )
        for cell in self.cells if load.tables.map else ():
            assert load.tables.map
            follow_charge(load, update, cell, Curves(load.tables.map, cell))
        compare(load.tables, update, self.cells)
        self._ticks, self._elapsed_us, load.clipped = [], 0, False


def _limits(load: Load, cell: Cell, curves: Curves) -> list[Real]:
    own, tables = cell.learnt, curves.tables
    mapped = tables.measured and curves.not_colder
    if not cell.has_level or cell.deaf or cell.flags & base.CLIPPED or (cell.flags and not mapped):
        return [ABSENT, ABSENT]
    r, k = curves.scaled_r_and_k(curves.at(own.x[0])) if cell.flags else (own.r, own.k)
    r10 = max(
        times(
            max(curves.possible_r10()),
            max(own.ratio, OHM * (1 if own.has_ratio else 2)) if mapped else own.ratio,
            OHM,
        ),
        r10_of(r, k),
    )
    undone = (h_of(n, times(int(load.lags[n]), share, 2**16)) for n, share in enumerate(_UNDONE))
    rested = (
        cell.voltage - drop(r, load.current) - drop(k, h_of(0, 64 * load.current) + sum(undone))
    )
    rooms = rested - tables.voltage_min, tables.voltage_max - rested
    limits = (scaled(bound(room, 0, WIDE), OHM, r10 + r10 // 8) for room in rooms)
    return [
        mul(of(min(limit, load.tables.clip << load.tables.shift)), load.tables.ampere)
        for limit in limits
    ]


def _of_charge(load: Load, cell: Cell, curves: Curves) -> list[Real]:
    own, (soc, gain, _) = cell.learnt, cell.learnt.x
    soc = bound(
        soc + times(within(over(load.charge, curves.tables.charge_unit), UNIT), gain), 0, UNIT
    )
    half = min(2 * root(own.p[0][0] + times(permille(4), permille(4))), max(soc, UNIT - soc))
    capacity = div(curves.tables.capacity_ah, make(gain, -28))
    share = scaled(root(own.p[1][1] + times(permille(15), permille(15))), UNIT, gain)
    percents = (mul(make(value, -28), of(100)) if own.has_soc else ABSENT for value in (soc, half))
    return [*percents, capacity, mul(make(share, -28), capacity), *_limits(load, cell, curves)]


def _result(load: Load, cell: Cell) -> list[int]:
    own, tables, has_r = cell.learnt, load.tables, cell.learnt.fits > 0
    values = own.r, own.r_err, own.k, own.k_err, r10_of(own.r, own.k), own.mean_r
    known = has_r, has_r, own.has_k, own.has_k, own.has_k, has_r
    ohms = [
        mul(make(value, -24), tables.ohm) if has else ABSENT
        for value, has in zip(values, known, strict=True)
    ]
    ratio = mul(make(own.ratio, -24), ONE) if own.shows_ratio else ABSENT
    rest = _of_charge(load, cell, Curves(tables.map, cell)) if tables.map else [ABSENT] * 6
    is_odd = own.odd_r or not permille(750) <= own.x[1] <= permille(1600)
    findings = own.findings | base.UNEXPLAINED * cell.deaf | base.OFF_MODEL * is_odd
    return [*words_of(*ohms, ratio, *rest), cell.flags, findings]


def track(tables: TrackTables, rows: Words, soc_permille: int | None = None) -> Words:
    count, results = (rows.shape[1] - 3) // 2, []
    base.require(count >= 1, base.BAD_ARGUMENT)
    _check(tables)
    tracker = _Tracker(Load(tables), [Cell() for _ in range(count)])
    if soc_permille is not None:
        base.require(0 <= soc_permille <= 1000, base.BAD_ARGUMENT)
        base.require(tables.map, base.NOT_READY)
        for cell in tracker.cells:
            place(cell.learnt, permille(soc_permille), permille(5))
            cell.learnt.has_soc = True
    for elapsed_us, orders, *words in rows.tolist():
        tracker = tracker.after_a_reset() if orders & _RESET else tracker
        for cell, mc in zip(tracker.cells, words[count + 1 :], strict=True):
            cell.temperature_cc = over(mc, 10) if -60_000 <= mc <= 100_000 else None
        for tick in tracker.load.add(elapsed_us % 2**32, words[: count + 1]):
            tracker.take(tick)
        if orders & _REPORT:
            results.append([_result(tracker.load, cell) for cell in tracker.cells])
    return np.array(results, np.int32).reshape(-1, count, 28).transpose(1, 0, 2)
