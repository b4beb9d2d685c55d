"""Refines a curve, a filter and a curve together, on the error of their output.

The records are periodic, so the model's steady state comes from one period and two FFTs. Each
record keeps its own mean voltage, which stands for the OCV.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cellsonde._types import Floats
from cellsonde.identify.curves import Shape
from cellsonde.identify.transfer import Rational

Shaper = Callable[[Floats], Shape]
_NUDGE = 1e-6
_SETTLED = 2e-4  # a step gains less than this share of the cost


@dataclass(frozen=True, eq=False)
class Blocks:
    """A model in the course of fitting, of currents and voltages with an rms near 1."""

    rational: Rational
    first: Shape
    second: Shape
    logs: Floats
    gains: Floats
    before: Floats  # the coefficients of `first`
    after: Floats

    def _filtered(self, signals: Floats, logs: Floats, gains: Floats) -> Floats:
        spectra = np.fft.rfft(signals)
        response = gains @ self.rational.basis(logs, np.arange(spectra.shape[-1], dtype=float))
        return np.fft.irfft(spectra * response, self.rational.period)

    def drive(self, currents: Floats) -> Floats:
        return np.tensordot(self.before, self.first.basis(currents), 1)

    def inner(self, currents: Floats) -> Floats:
        return self._filtered(self.drive(currents), self.logs, self.gains)

    def output(self, inner: Floats) -> Floats:
        return np.tensordot(self.after, self.second.basis(inner), 1)

    def errors(self, currents: Floats, voltages: Floats) -> Floats:
        errors = _centred(self.output(self.inner(currents)) - voltages).ravel()
        kinks = self.first.roughness @ self.before, self.second.roughness @ self.after
        return np.concatenate([errors, *kinks])

    def jacobian(self, currents: Floats) -> Floats:
        """[parameters, errors]"""
        from scipy.linalg import block_diag

        inner, drive, logs = self.inner(currents), self.drive(currents), self.logs
        moved = [self._filtered(drive, logs + _NUDGE * e, self.gains) for e in np.eye(len(logs))]
        of_inner = [
            *((own - inner) / _NUDGE for own in moved),
            *(self._filtered(drive, logs, unit) for unit in np.eye(len(self.gains))),
            *self._filtered(self.first.basis(currents), logs, self.gains),
        ]
        slope = (self.output(inner + _NUDGE) - self.output(inner)) / _NUDGE
        rows = _centred(np.concatenate([slope * of_inner, self.second.basis(inner)]))
        free = np.zeros((len(logs) + len(self.gains), 0))
        penalties = block_diag(free, self.first.roughness.T, self.second.roughness.T)
        return np.hstack([rows.reshape(len(rows), -1), penalties])

    def moved(self, step: Floats) -> "Blocks":
        sizes = np.cumsum([len(self.logs), len(self.gains), len(self.before)])
        logs, gains, before, after = np.split(step, sizes)
        return replace(
            self,
            logs=(self.logs + logs).clip(*self.rational.bounds),
            gains=self.gains + gains,
            before=self.before + before,
            after=self.after + after,
        )

    def reshaped(self, currents: Floats, first: Shaper, second: Shaper) -> "Blocks":
        """The same model, as nearly as new curves over the present signals allow."""
        drive, inner = self.drive(currents), self.inner(currents)
        sizes = float(drive.std()), float(inner.std())
        shapes = first(currents), second(inner / sizes[1])
        return replace(
            self,
            first=shapes[0],
            second=shapes[1],
            gains=self.gains * sizes[0] / sizes[1],
            before=fitted(shapes[0], currents, drive / sizes[0]),
            after=fitted(shapes[1], inner / sizes[1], self.output(inner)),
        )


def _centred(signals: Floats) -> Floats:
    return np.asarray(signals - signals.mean(axis=-1, keepdims=True))


def fitted(shape: Shape, x: Floats, y: Floats) -> Floats:
    rows = np.vstack([shape.basis(x.ravel()).T, shape.roughness])
    return np.asarray(np.linalg.lstsq(rows, np.r_[y.ravel(), np.zeros(len(rows) - y.size)])[0])


def refine(blocks: Blocks, currents: Floats, voltages: Floats, steps: int) -> Blocks:
    """Levenberg-Marquardt on the normal equations, which for so many samples is ten times as fast
    as SciPy's."""
    errors, damping = blocks.errors(currents, voltages), 1e-3
    for _ in range(steps):
        rows, cost = blocks.jacobian(currents), float(errors @ errors)
        normal, slope = rows @ rows.T, rows @ errors
        sizes = np.diag(np.diag(normal) + 1e-4 * np.diag(normal).mean())
        while damping < 1e4:
            tried = blocks.moved(-np.linalg.solve(normal + damping * sizes, slope))
            if (own := tried.errors(currents, voltages)) @ own < cost:
                blocks, errors, damping = tried, own, max(damping / 8, 1e-9)
                break
            damping *= 6
        if errors @ errors > (1 - _SETTLED) * cost:
            break
    return blocks
