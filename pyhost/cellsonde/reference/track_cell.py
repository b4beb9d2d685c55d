"""What the tracker holds of one cell, and the reference of track_map.c."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from cellsonde.reference import base
from cellsonde.reference.track_fixed import (
    OHM,
    ROOT_TEN,
    UNIT,
    WIDE,
    bound,
    root,
    scaled,
    times,
    within,
)
from cellsonde.tables.track import TrackMapTables


@dataclass
class Learnt:
    """What outlasts a reset. `x` is charge, gain and bias, and `p` the upper half of their
    covariance."""

    r: int = 0
    k: int = 0
    r_err: int = 0
    k_err: int = 0
    mean_r: int = 0
    ratio: int = OHM
    excess: int = 0
    sag: int = 0
    fits: int = 0
    x: list[int] = field(default_factory=lambda: [UNIT // 2, UNIT, 0])
    p: list[list[int]] = field(
        default_factory=lambda: [[UNIT, 0, 0], [0, UNIT // 64, 0], [0, 0, UNIT]]
    )
    has_k: bool = False
    has_ratio: bool = False
    shows_ratio: bool = False
    odd_r: bool = False
    has_soc: bool = False
    findings: int = 0


@dataclass
class Cell:
    """`voltages` are those of this update's ticks, with None for a missing one."""

    learnt: Learnt = field(default_factory=Learnt)
    flags: int = base.NO_CURRENT
    temperature_cc: int | None = None
    voltage: int = 0
    voltages: list[int | None] = field(default_factory=list)
    level: int = 0
    has_level: bool = False
    missed: int = 0
    products: list[int] = field(default_factory=lambda: [0] * 6)
    latest: tuple[int, int] = (0, 0)
    usable: bool = False
    disputes: int = 0
    unchecked: bool = False
    deaf: bool = False


class Point(NamedTuple):
    ocv: int
    r10: int
    k: int
    slow: int


def _place(nodes: list[int], value: int) -> tuple[int, int]:
    below = bound(bisect_right(nodes, value) - 1, 0, len(nodes) - 2)
    low, high = nodes[below : below + 2]
    return below, scaled(bound(value, low, high) - low, UNIT, high - low)


def _between(low: int, high: int, share: int) -> int:
    return within(low + times(within(high - low), share))


def _unpacked(ocv: int, r10: int, k: int, slow: int) -> list[int]:
    r10 = within(r10 % 2048 << r10 // 2048)
    return [512 * ocv, r10, times(r10, 85 * k, 65536), times(r10, slow, 32)]


class Curves:
    """The map at one cell's temperature."""

    def __init__(self, tables: TrackMapTables, cell: Cell) -> None:
        self.tables, self._learnt, self.socs = tables, cell.learnt, tables.socs.tolist()
        mc = 25_000 if cell.temperature_cc is None else 10 * cell.temperature_cc
        nodes = tables.temperatures_mc.tolist()
        self.not_colder = cell.temperature_cc is not None and mc >= nodes[0]
        self.inside = self.not_colder and mc <= nodes[-1]
        row, self._share = _place(nodes, mc)
        self._rows = tables.points.reshape(len(nodes), -1)[row : row + 2].tolist()

    def _node(self, column: int) -> list[int]:
        cold, warm = (_unpacked(*row[column]) for row in self._rows)
        return [_between(*pair, self._share) for pair in zip(cold, warm, strict=True)]

    def at(self, soc: int) -> Point:
        column, share = _place(self.socs, soc)
        pairs = zip(self._node(column), self._node(column + 1), strict=True)
        ocv, r10, k, slow = (_between(*pair, share) for pair in pairs)
        return Point(ocv, max(r10, 1), k, slow)

    def scaled_r_and_k(self, point: Point) -> tuple[int, int]:
        k = times(point.k, self._learnt.ratio, OHM)
        return within(times(point.r10, self._learnt.ratio, OHM) - times(k, ROOT_TEN, OHM)), k

    def possible_r10(self) -> list[int]:
        soc, half = self._learnt.x[0], 2 * root(self._learnt.p[0][0])
        return [self.at(own).r10 for own in (soc - half, soc, soc + half)]

    def hysteresis(self, soc: int) -> int:
        column, share = _place(self.socs, soc)
        low, high = self.tables.hysteresis[column : column + 2].tolist()
        return within(_between(low, high, share), WIDE)

    def soc_at(self, hysteresis: int, ocv: int) -> int:
        """By bisection, with a node beyond each end."""

        def volts(column: int) -> int:
            return within(
                self._node(column)[0] + times(int(self.tables.hysteresis[column]), hysteresis), WIDE
            )

        below, above = -1, len(self.socs)
        while above - below > 1:
            middle = (below + above) // 2
            below, above = (middle, above) if volts(middle) < ocv else (below, middle)
        if below < 0 or above == len(self.socs):
            return UNIT * (below >= 0)
        share = scaled(ocv - volts(below), UNIT, volts(above) - volts(below))
        return _between(self.socs[below], self.socs[above], share)
