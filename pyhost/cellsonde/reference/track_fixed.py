"""The tracker's fixed point: Q24 resistances, Q28 shares, and results that are held within 2^30."""

from cellsonde.reference.real import Real, make, rounded, sqrt

OHM, UNIT, LIMIT, WIDE = 2**24, 2**28, 2**30, 2**25
ROOT_TEN = 53054215


def bound(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))


def within(value: int, limit: int = LIMIT) -> int:
    return bound(value, -limit, limit)


def over(a: int, b: int) -> int:
    """Toward zero, as C divides."""
    return -(-a // b) if a < 0 else a // b


def times(a: int, b: int, one: int = UNIT) -> int:
    return within((a * b + one // 2) // one)


def scaled(a: int, b: int, c: int) -> int:
    return within(over(a * b, c))


def fixed(value: Real, bits: int) -> int:
    dropped = -(value[1] + bits)
    return within(rounded(value[0], min(dropped, 32)) if dropped > 0 else value[0])


def root(variance: int) -> int:
    return fixed(sqrt(make(variance, 28)), 0)


def drop(resistance: int, current: int) -> int:
    return within(times(resistance, current, OHM), WIDE)


def r10_of(r: int, k: int) -> int:
    return bound(r + times(k, ROOT_TEN, OHM), 1, LIMIT)


def permille(count: int) -> int:
    return UNIT * count // 1000
