"""Reference of track.c: the current's ticks, lags and offset, which all cells share."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cellsonde._jit import jit
from cellsonde._types import Ints
from cellsonde.reference.track_fixed import UNIT, over, scaled, times, within
from cellsonde.tables.track import TrackTables

GAP_US, TICK_US, LONG_US = 250_000_000, 900_000, 5_000_000
_ONE = 2**30


@jit
def h_of(lag: int, value: int) -> int:
    """c sqrt(tau) value, for a value in Q6."""
    return (value * 419904370 + 2**30) >> 31 >> (5 - lag)


@jit
def _hold(lags: Ints, current: int, elapsed_us: int) -> tuple[int, int, int, int]:
    """Returns the means of h and of its fast part, and the gains of the 4 s and 1024 s lags."""
    x, decay, per_second = (elapsed_us << 20) // 10**6, _ONE, (10**6 << 20) // elapsed_us
    for order in (4, 3, 2, 1):
        decay = _ONE - ((decay * (x // order) + _ONE // 2) >> 30)
    held, gains, parts = 64 * current, np.zeros(6, np.int64), np.zeros(6, np.int64)
    for lag in range(5, -1, -1):
        gains[lag] = _ONE - decay
        step = ((held - lags[lag]) * gains[lag] + _ONE // 2) >> 30
        lags[lag] += step
        behind = max(-_ONE, min((step * per_second + (1 << 19 - 2 * lag)) >> 20 - 2 * lag, _ONE))
        parts[lag] = h_of(lag, max(-(2**29), min(held - behind, 2**29)))
        for _ in range(2):
            decay = (decay * decay + _ONE // 2) >> 30
    return h_of(0, held) + parts.sum(), h_of(0, held) + parts[:4].sum(), gains[1], gains[5]


def later(since_ms: int, elapsed_us: int) -> int:
    return since_ms + elapsed_us // 1000 if since_ms < 2 * 10**9 else since_ms


@dataclass
class Tick:
    """`voltages` has None for a cell that missed over a quarter of it."""

    duration_us: int
    woken: bool
    clipped: bool
    voltages: list[int | None]
    h: int = 0
    fast: int = 0
    gain: int = 0


@dataclass
class Load:
    """`charge` and `doubt` are in counts times microseconds, since the last update."""

    tables: TrackTables
    offset: int = 0
    offset_known: bool = False
    hysteresis: int = 0
    slept: bool = False
    current: int = 0
    slow: int = 0
    age_ms: int = 0
    charge: int = 0
    doubt: int = 0
    clipped: bool = False
    lags: Ints = field(default_factory=lambda: np.zeros(6, np.int64))
    _samples: list[tuple[int, list[int]]] = field(default_factory=list)
    _latest: int | None = None
    _idle_ms: int = 0
    _clipped_tick: bool = False

    def lag(self, index: int) -> int:
        return int(self.lags[index]) >> 6

    def add(self, elapsed_us: int, frame: list[int]) -> Iterator[Tick]:
        """Yields the tick that this sample ends, if it ends one."""
        counts = within(frame[0], self.tables.clip)
        sample, woken = counts << self.tables.shift, self._latest is None or elapsed_us > GAP_US
        if woken:
            self._sleep(0 if self._latest is None else elapsed_us, sample)
            elapsed_us = TICK_US
        if abs(counts) == self.tables.clip:
            self.doubt += abs(sample) * elapsed_us
            self.clipped = self._clipped_tick = True
        self._latest = sample
        self._samples.append((elapsed_us, [sample, *frame[1:]]))
        if (duration_us := sum(own for own, _ in self._samples)) >= TICK_US:
            voltages = [self._voltage(n, duration_us) for n in range(1, len(frame))]
            yield self._end(Tick(duration_us, woken, self._clipped_tick, voltages))

    def _moved(self) -> int:
        return sum(elapsed_us * frame[0] for elapsed_us, frame in self._samples)

    def _voltage(self, channel: int, duration_us: int) -> int | None:
        low, high = self.tables.voltage_low, self.tables.voltage_high
        seen = [
            (us, frame[channel]) for us, frame in self._samples if low <= frame[channel] <= high
        ]
        if duration_us - (seen_us := sum(us for us, _ in seen)) > duration_us // 4:
            return None
        return over(sum(us * counts for us, counts in seen) << self.tables.shift, seen_us)

    def _sleep(self, elapsed_us: int, sample: int) -> None:
        lasting = min(abs(self._latest or 0), abs(sample))
        lasting *= lasting > self.tables.least_current
        self.doubt += lasting * elapsed_us + abs(self.lag(3)) * (GAP_US // 4)
        self.charge += self._moved()
        for _ in range(elapsed_us // GAP_US):
            self._flow(0, GAP_US)
        self.age_ms *= not lasting
        self.slept |= self._latest is not None
        self._samples, self._idle_ms = [], 0

    def _flow(self, current: int, elapsed_us: int) -> tuple[int, int, int]:
        h, fast, gain, slowest = _hold(self.lags, current, elapsed_us)
        self.age_ms = later(self.age_ms, elapsed_us)
        running_mean = scaled(elapsed_us // 1000, _ONE, self.age_ms)
        self.slow += times(64 * current - self.slow, max(slowest, running_mean), _ONE)
        return h, fast, gain

    def _end(self, tick: Tick) -> Tick:
        mean, is_long = over(self._moved(), tick.duration_us), tick.duration_us > LONG_US
        idle = self.tables.map and abs(mean) <= self.tables.map.offset_max
        self._idle_ms = later(self._idle_ms, tick.duration_us) if idle else 0
        if self._idle_ms >= 60_000:
            self.offset += over(64 * mean - self.offset, 4 if is_long else 32)
            self.offset_known = True
        before, self.current = self.current, within(mean - (self.offset >> 6), 2**23 - 1)
        if is_long:
            unseen = abs(self.current - before) + abs(self.current - self.lag(3))
            self.doubt += unseen * (tick.duration_us // 4)
        self.charge += 0 if tick.woken else self.current * tick.duration_us
        tick.h, tick.fast, tick.gain = self._flow(self.current, tick.duration_us)
        self._samples, self._clipped_tick = [], False
        return tick

    def take_charge(self, elapsed_us: int) -> tuple[int, int, int]:
        """What has moved, its error from gaps, and its error from the offset, as shares."""
        if not (own := self.tables.map):
            return 0, 0, 0
        rate = own.offset_max * 3 // 8
        if self.offset_known:
            rate = own.offset_max // 8 + (abs(self.offset) >> 6) * 5 // 8
        charges = self.charge, self.doubt, (rate + own.one_c // 1024) * elapsed_us
        units = [over(charge, own.charge_unit) for charge in charges]
        self.charge -= units[0] * own.charge_unit
        self.doubt -= units[1] * own.charge_unit
        moved, doubt, drift = (within(share, UNIT) for share in units)
        self.hysteresis = within(self.hysteresis + 40 * moved, UNIT)
        return moved, doubt, drift
