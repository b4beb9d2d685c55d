"""Static curves through zero that are linear in their coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cellsonde._types import Floats
from cellsonde.profile.cell_model import Curve

_SEGMENTS, _STORED_SEGMENTS = 28, 64


class Shape(Protocol):
    def basis(self, x: Floats) -> Floats:
        """[coefficients, *x.shape]"""

    @property
    def roughness(self) -> Floats:
        """Rows whose products with the coefficients are penalised."""

    def stored(self, coefficients: Floats) -> Curve: ...


def _grid(x: Floats, segments: int) -> tuple[float, int, int]:
    """The step, and the first and last knot in steps, of even knots that include zero."""
    low, high = min(float(x.min()), 0), max(float(x.max()), 0)
    step = (high - low) / segments or 1.0
    return step, math.floor(low / step + 0.5), math.ceil(high / step - 0.5)


@dataclass(frozen=True)
class Polynomial:
    degree: int
    step: float
    first: int
    last: int

    @classmethod
    def over(cls, degree: int) -> Callable[[Floats], "Polynomial"]:
        return lambda x: cls(degree, *_grid(x, _STORED_SEGMENTS if degree > 1 else 2))

    def basis(self, x: Floats) -> Floats:
        scaled = x / (self.step * max(-self.first, self.last))
        return np.asarray(np.cumprod(np.broadcast_to(scaled, (self.degree, *x.shape)), axis=0))

    @property
    def roughness(self) -> Floats:
        return np.zeros((0, self.degree))

    def stored(self, coefficients: Floats) -> Curve:
        knots: Floats = np.arange(self.first, self.last + 1, dtype=float) * self.step
        values = np.dot(coefficients, self.basis(knots))
        return Curve(step=self.step, zero=-self.first, values=values.tolist())


@dataclass(frozen=True)
class Piecewise:
    """The coefficients are the values at the knots, but for the one at zero."""

    stiffness: float  # the cost of a kink, as a number of samples
    step: float
    first: int
    last: int

    @classmethod
    def over(cls, stiffness: float) -> Callable[[Floats], "Piecewise"]:
        return lambda x: cls(stiffness, *_grid(x, _SEGMENTS))

    def basis(self, x: Floats) -> Floats:
        position, count = x.ravel() / self.step - self.first, self.last - self.first + 1
        left, columns = position.astype(int).clip(0, count - 2), np.arange(x.size)
        rows = np.zeros((count, x.size))
        rows[left, columns], rows[left + 1, columns] = left + 1 - position, position - left
        return np.delete(rows, -self.first, axis=0).reshape(count - 1, *x.shape)

    @property
    def roughness(self) -> Floats:
        kinks = np.diff(np.eye(self.last - self.first + 1), 2, axis=0)
        return np.asarray(math.sqrt(self.stiffness) * np.delete(kinks, -self.first, axis=1))

    def stored(self, coefficients: Floats) -> Curve:
        values = np.insert(coefficients, -self.first, 0)
        return Curve(step=self.step, zero=-self.first, values=values.tolist())


def knots_of(curve: Curve) -> Floats:
    return np.asarray(curve.step * (np.arange(len(curve.values)) - curve.zero))


def evaluate(curve: Curve, x: Floats) -> Floats:
    values, position = np.array(curve.values), x / curve.step + curve.zero
    left = position.astype(int).clip(0, len(values) - 2)
    return np.asarray(values[left] + (values[left + 1] - values[left]) * (position - left))


def rescaled(curve: Curve, x_size: float, y_size: float) -> Curve:
    """Either size may be negative."""
    values = [value * y_size for value in curve.values][:: 1 if x_size > 0 else -1]
    zero = curve.zero if x_size > 0 else len(values) - 1 - curve.zero
    return Curve(step=curve.step * abs(x_size), zero=zero, values=values)
