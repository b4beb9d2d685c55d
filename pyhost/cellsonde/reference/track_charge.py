"""Reference of track_charge.c."""

from typing import NamedTuple

from cellsonde.reference.track_cell import Cell, Curves, Learnt, Point
from cellsonde.reference.track_fixed import (
    OHM,
    UNIT,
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
from cellsonde.reference.track_load import Load

_LEAST_SPREAD, _MOST_SPREAD, _STEEPEST = permille(4), permille(100), permille(7)


class Update(NamedTuple):
    """Means over its ticks, and shares of the capacity."""

    elapsed_us: int
    woken: bool
    current: int
    h: int
    moved: int
    doubt: int
    drift: int


def mean_voltage(cell: Cell) -> int | None:
    seen = [own for own in cell.voltages if own is not None]
    return over(sum(seen), len(seen)) if len(seen) == len(cell.voltages) else None


def place(own: Learnt, soc: int, error: int) -> None:
    own.x[0], own.p[0] = soc, [times(error, error), 0, 0]


def _confine(own: Learnt) -> None:
    soc, gain, bias = own.x
    own.x = [
        bound(soc, -UNIT // 8, UNIT * 9 // 8),
        bound(gain, UNIT // 2, 3 * UNIT),
        within(bias, 3 * UNIT),
    ]
    own.p = [
        [bound(value, 1 if i == j else -UNIT, UNIT) for j, value in enumerate(row)]
        for i, row in enumerate(own.p)
    ]


def _count(own: Learnt, update: Update) -> None:
    """x = F x and P = F P F' + Q, with F = [[1, moved, 0], [0, 1, 0], [0, 0, kept]]."""
    (soc, gain, bias), ((ss, sg, sb), (_, gg, gb), (_, _, bb)), moved = own.x, own.p, update.moved
    kept = scaled(UNIT, UNIT, UNIT + min(10 * abs(moved) + update.elapsed_us // 134, 3 * UNIT))
    ss = bound(
        ss + times(moved, 2 * sg + times(moved, gg)) + times(update.doubt, update.doubt), 1, UNIT
    )
    own.x = [soc + times(gain, moved), gain, times(kept, bias)]
    own.p = [
        [
            ss + times(update.drift, 2 * root(ss) + update.drift),
            sg + times(moved, gg),
            times(kept, sb + times(moved, gb)),
        ],
        [0, gg + (abs(moved) >> 16), times(kept, gb)],
        [0, 0, UNIT - times(times(kept, kept), UNIT - bb)],
    ]
    _confine(own)


def _correct(own: Learnt, reading: int, spread: int, noise: int) -> None:
    """Kalman's update, with H = [1, 0, spread]."""
    surprise = reading - own.x[0] - times(spread, own.x[2])
    cross = [own.p[0][i] + times(spread, own.p[i][2]) for i in range(3)]
    variance = max(cross[0] + times(spread, cross[2]), 0) + times(noise, noise)
    for i in range(3):
        own.x[i] += scaled(cross[i], surprise, variance)
        for j in range(i, 3):
            own.p[i][j] -= scaled(cross[i], cross[j], variance)
    _confine(own)


def _prevails(cell: Cell, contradicts: bool) -> bool:
    enough = contradicts and (cell.unchecked or cell.disputes == 3)
    cell.disputes = cell.disputes + 1 if contradicts and not enough else 0
    return enough


def _measure(cell: Cell, moved: int, reading: int, spread: int, noise: int) -> None:
    own = cell.learnt
    surprise = reading - own.x[0] - times(spread, own.x[2])
    square = times(surprise, surprise)
    contradicts = square // 9 > own.p[0][0] + times(spread, spread) + times(noise, noise)
    if reopens := _prevails(cell, contradicts) or cell.unchecked:
        own.p[0][0] = min(own.p[0][0] + square * (16 if contradicts else 1), UNIT)
    if reopens or not contradicts:
        _correct(own, reading, spread, noise)
        own.p[1][1] += times(times(spread, spread), 2 * abs(moved))
        if abs(own.x[2]) > UNIT * 5 // 2:
            stale = times(spread, own.x[2])
            own.x[0], own.x[2] = own.x[0] + stale, 0
            own.p[0][0] += times(stale, stale)
        _confine(own)


def _restrict(cell: Cell, low: int, high: int) -> None:
    own = cell.learnt
    soc, half, middle = bound(own.x[0], 0, UNIT), 2 * root(own.p[0][0]), over(low + high, 2)
    apart = soc + half < low or soc - half > high
    if _prevails(cell, apart) or half > UNIT:
        place(own, middle, over(high - low, 4) + _LEAST_SPREAD)
    elif not apart:
        counted = half < permille(350) and low <= soc <= high
        reading = soc if counted else middle
        reach = max(reading - low, high - reading)
        if 2 * reach < half or (not counted and reach < half):
            _correct(own, reading, 0, abs(reach) + _LEAST_SPREAD)


def _ocv(
    load: Load, update: Update, cell: Cell, curves: Curves, new: Point
) -> tuple[int, int, int]:
    """What the load adds to the voltage, and the errors of that which last and which do not."""
    own, tables, (r_map, k_map) = cell.learnt, curves.tables, curves.scaled_r_and_k(new)
    r, k = (r_map, k_map) if cell.flags else (own.r, own.k)
    fast = drop(r, update.current) + drop(k, update.h)
    ratio = own.ratio if tables.measured else scaled(k, OHM, max(new.k, 1))
    slow, strain = (
        drop(times(new.slow, ratio, OHM), load.slow >> 6),
        drop(max(k, new.k), 10 * load.lag(4)),
    )
    error = tables.voltage_error * (1 if curves.inside else 2)
    error += (
        abs(slow) // (6 if tables.measured else 2)
        + scaled(strain, strain, tables.voltage_error) // 512
    )
    error += times(abs(curves.hysteresis(own.x[0])), UNIT * 9 // 8 - abs(load.hysteresis))
    if not own.has_ratio:
        error += (abs(fast) + abs(slow)) // (4 if tables.measured else 1)
    fresh = scaled(60_000, UNIT, 60_000 + load.age_ms)
    past = times(times(drop(k_map, 40 * (abs(load.slow >> 6) + tables.one_c // 4)), fresh), fresh)
    return fast + slow, error, error + abs(fast) * 3 // 4 + abs(past)


def follow_charge(load: Load, update: Update, cell: Cell, curves: Curves) -> None:
    own, tables = cell.learnt, curves.tables
    _count(own, update)
    new = curves.at(own.x[0])
    if not cell.flags:
        least, *_, most = sorted(curves.possible_r10())
        r10 = r10_of(own.r, own.k)
        own.ratio, own.has_ratio = scaled(r10, OHM, new.r10), True
        mapped = bool(tables.measured and curves.inside and own.x[0] >= curves.socs[0])
        own.shows_ratio = mapped and most - least <= least // 8 * 2
        own.odd_r = mapped and (r10 < least // 4 or r10 // 8 > most)
    cell.unchecked |= update.woken and load.slept
    if (voltage := mean_voltage(cell)) is None or load.clipped:
        return
    added, error, noise = _ocv(load, update, cell, curves, new)

    def soc_at(offset: int) -> int:
        return curves.soc_at(load.hysteresis, voltage - added + offset)

    low, soc, high = map(soc_at, (-2 * error, 0, 2 * error))
    spread, taper = over(max(high - soc, soc - low), 2), tables.one_c // 16
    tapered = (
        0 < update.current <= taper
        and update.current - update.current // 8 <= load.lag(4) <= 4 * taper
    )
    if curves.socs[-1] == UNIT and tapered and voltage >= curves.at(UNIT).ocv:
        _measure(cell, update.moved, UNIT, _LEAST_SPREAD, _LEAST_SPREAD)
    elif (
        spread < _MOST_SPREAD
        and times(spread, tables.plateau) <= error
        and curves.socs[0] <= soc <= curves.socs[-1]
    ):
        spread = max(
            spread,
            bound(scaled(error, _STEEPEST, tables.voltage_error), 2 * _STEEPEST, _MOST_SPREAD),
        )
        _measure(cell, update.moved, soc, spread, within(scaled(spread, noise, error), UNIT))
    else:
        low, high = soc_at(-2 * error - noise), soc_at(2 * error + noise)
        _restrict(cell, bound(low, 0, curves.socs[-1]), max(high, curves.socs[0]))
    own.has_soc, cell.unchecked = True, False
