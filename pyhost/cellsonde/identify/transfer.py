"""A rational transfer function that is stable for any value of its parameters.

In s = (z - 1) / (z + 1) it is a constant, plus sections over s^2 + b s + c, plus one over s + a if
the order is odd. The parameters are the logarithms of a, b and c, so the poles stay inside the unit
circle, may be real or complex, and keep their precision near z = 1.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cellsonde._types import Floats
from cellsonde.profile.cell_model import MAX_POLE

Complexes: TypeAlias = NDArray[np.complex128]
SLOWEST_PERIODS = 2  # of a time constant: a record cannot tell a slower pole from this one
_FASTEST = 20.0


def _parts(values: Any) -> Floats:
    return np.concatenate([values.real, values.imag])


@dataclass(frozen=True)
class Rational:
    order: int
    period: int

    @property
    def bounds(self) -> Floats:
        """[(low, high), parameter]"""
        single = np.log([0.5 / (SLOWEST_PERIODS * self.period), _FASTEST])
        return np.transpose([single, 2 * single] * (self.order // 2) + [single] * (self.order % 2))

    def basis(self, logs: Floats, bins: Floats) -> Complexes:
        """[order + 1, bins]. G is a real combination of these."""
        s, values = 1j * np.tan(np.pi * (1 - 1e-12) * bins / self.period), np.exp(logs)
        rows = [np.ones_like(s)]
        for b, c in values[: self.order // 2 * 2].reshape(-1, 2):
            c = max(c, b * math.exp(self.bounds[0, 0]))  # holds the slower of two real poles
            rows += [c / (s * s + b * s + c), b * s / (s * s + b * s + c)]
        return np.array(rows + [values[-1] / (s + values[-1])] * (self.order % 2))

    def fit(self, bins: Floats, response: Complexes, errors: Floats) -> list[tuple[Floats, Floats]]:
        """Weighted least squares from several starts: (logs, gains), the best first."""
        from scipy.optimize import least_squares

        def solve(logs: Floats) -> tuple[Floats, Floats]:
            rows, wanted = _parts((self.basis(logs, bins) / errors).T), _parts(response / errors)
            # A slight ridge keeps sections from cancelling each other outside the excited band.
            ridge = 1e-4 * np.linalg.norm(wanted) / np.abs(response).max() * np.eye(self.order + 1)
            rows, wanted = np.vstack([rows, ridge]), np.r_[wanted, np.zeros(self.order + 1)]
            gains = np.linalg.lstsq(rows, wanted)[0]
            return np.asarray(gains, float), rows @ gains - wanted

        ends = np.tan(np.pi * bins[[0, -1]] / self.period).clip(max=_FASTEST / 4)
        corners, fits = np.geomspace(ends[0], 2 * ends[1], self.order + 1), []
        for left_out, turn in itertools.product(range(self.order + 1), (0, 1)):
            own = np.roll(np.delete(corners, left_out), -turn)
            pairs = own[: self.order // 2 * 2].reshape(-1, 2)
            start = np.log(np.r_[np.ravel([pairs.sum(1), pairs.prod(1)], "F"), own[pairs.size :]])
            start = start.clip(self.bounds[0] + 0.01, self.bounds[1] - 0.01)
            found = least_squares(lambda x: solve(x)[1], start, bounds=self.bounds, max_nfev=40)
            fits.append((found.cost, found.x))
        return [(logs, solve(logs)[0]) for _, logs in sorted(fits, key=lambda fit: fit[0])]

    def modes(self, logs: Floats, gains: Floats) -> tuple[float, Complexes, Complexes]:
        """The direct term, and the poles and residues of a CellModel."""
        values, roots = np.exp(logs), []
        for b, c in values[: self.order // 2 * 2].reshape(-1, 2):
            c = max(c, b * math.exp(self.bounds[0, 0]))
            # A double pole has no such form, so it is parted by 0.2 %.
            square = b * b / 4 - c
            half = np.emath.sqrt(square if abs(square) > 1e-6 * c else 1e-6 * c)
            roots += [-b / 2 + half] + [-b / 2 - half] * bool(half.imag == 0)
        s = np.array(roots + [-values[-1]] * (self.order % 2), complex)
        poles = (1 + s) / (1 - s)
        poles *= np.minimum(1, (MAX_POLE - 1e-9) / np.abs(poles).clip(1e-9))
        bins = np.r_[0, np.geomspace(0.01, self.period / 2, 400)]
        z = np.exp(2j * np.pi * bins / self.period)
        own, mirrored = 0.5 / (z - poles[:, None]), 0.5 / (z - poles.conj()[:, None])
        rows = np.vstack([np.ones_like(z), own + mirrored, 1j * (own - mirrored)]).T
        wanted = gains @ self.basis(logs, bins)
        solved = np.linalg.lstsq(_parts(rows), _parts(wanted))[0]
        re, im = solved[1:].reshape(2, -1)
        return float(solved[0]), poles, re + 1j * im
