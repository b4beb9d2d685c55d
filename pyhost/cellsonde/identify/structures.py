"""Fits the four structures, each from those before it."""

from collections.abc import Iterator

import numpy as np

from cellsonde._types import Floats
from cellsonde.analysis.bla import Bla
from cellsonde.identify.curves import Piecewise, Polynomial, evaluate, knots_of, rescaled
from cellsonde.identify.output_error import Blocks, Shaper, fitted, refine
from cellsonde.identify.transfer import Rational
from cellsonde.profile.cell_model import CellModel, Curve

STRUCTURES = "linear", "hammerstein", "wiener", "hammerstein_wiener"
_STIFFNESS = 3000  # times the squared error: a model that fits badly should not chase it
_SCOUTING_STEPS, _STEPS, _ROUNDS = 25, 50, 3
_LINEAR_STARTS = 3
_LEAST_BIAS = 0.25  # of the rms; a smaller mean current is taken for part of the signal


def _errors_ohm(bla: Bla, sizes: Floats) -> Floats:
    """A variance from a few realisations is rough, so each takes the mean of its neighbours'."""
    from scipy.ndimage import uniform_filter1d

    known = [
        line.total_ohm or line.noise_ohm or 0 for line in bla.lines if line.z_re_ohm is not None
    ]
    return np.asarray(np.sqrt(uniform_filter1d(np.square(known), 5).clip(0) + (1e-4 * sizes) ** 2))


def _linear_starts(bla: Bla, rational: Rational, currents: Floats, ohm: float) -> list[Blocks]:
    lines = [line for line in bla.lines if line.z_re_ohm is not None]
    z = np.array([complex(line.z_re_ohm or 0, line.z_im_ohm or 0) for line in lines])
    bins = np.array([line.bin for line in lines], float)
    shape, starts = Polynomial.over(1)(currents), list[Blocks]()
    unit = fitted(shape, currents, currents)
    for logs, gains in rational.fit(bins, z / ohm, _errors_ohm(bla, np.abs(z)) / ohm):
        if all(np.abs(logs - start.logs).max() > 0.5 for start in starts):
            starts.append(Blocks(rational, shape, shape, logs, gains, unit, unit))
    return starts[:_LINEAR_STARTS]


def _shapes(name: str, error: float) -> tuple[Shaper, Shaper]:
    if name == "hammerstein_wiener":
        return (Piecewise.over(_STIFFNESS * error + 1e-3),) * 2
    first, second = {"linear": (1, 1), "hammerstein": (3, 1), "wiener": (1, 6)}[name]
    return Polynomial.over(first), Polynomial.over(second)


def fit_structures(
    bla: Bla, currents_a: Floats, voltages_v: Floats, order: int, sample_s: float
) -> Iterator[CellModel]:
    """Of one period of each realisation, [realisations, period]."""
    ampere, volt = float(currents_a.std()), float(voltages_v.std(axis=1).mean())
    bias_a = float(currents_a.mean()) if abs(currents_a.mean()) > _LEAST_BIAS * ampere else 0.0
    currents, voltages = (currents_a - bias_a) / ampere, voltages_v / volt
    starts = _linear_starts(bla, Rational(order, currents.shape[1]), currents, volt / ampere)
    found: list[Blocks] = []

    def error(blocks: Blocks) -> float:
        return float(np.mean(blocks.errors(currents, voltages)[: voltages.size] ** 2))

    for name in STRUCTURES:
        shapes = _shapes(name, min(map(error, starts + found)))
        best = starts[0].reshaped(currents, *shapes)
        if name != "linear":
            own = starts + found[1:] * (name == "hammerstein_wiener")
            shaped = (start.reshaped(currents, *shapes) for start in own)
            best = min((refine(s, currents, voltages, _SCOUTING_STEPS) for s in shaped), key=error)
            for _ in range(_ROUNDS):
                best = best.reshaped(currents, *_shapes(name, error(best)))
                best = refine(best, currents, voltages, _STEPS)
        found.append(best)
        model = _stored(name, best, currents, ampere, volt, sample_s)
        yield model.model_copy(update={"bias_a": bias_a})


def _slope(curve: Curve, x: Floats) -> float:
    """Across the middle half of the signal."""
    ends = (
        np.percentile(x, [25, 75])
        if np.subtract(*np.percentile(x, [25, 75]))
        else knots_of(curve)[[0, -1]]
    )
    return float(np.diff(evaluate(curve, ends))[0] / np.diff(ends)[0]) or 1.0


def _stored(
    name: str, blocks: Blocks, currents: Floats, ampere: float, volt: float, sample_s: float
) -> CellModel:
    """In SI units, with both curves at a slope of 1 in their middle."""
    first, second = blocks.first.stored(blocks.before), blocks.second.stored(blocks.after)
    slopes = _slope(first, currents), _slope(second, blocks.inner(currents))
    ohm = slopes[0] * slopes[1] * volt / ampere
    direct, poles, residues = blocks.rational.modes(blocks.logs, blocks.gains * ohm)
    return CellModel(
        version=1,
        structure=name,
        sample_s=sample_s,
        input=rescaled(first, ampere, ampere / slopes[0]),
        direct_ohm=direct,
        poles=[[pole.real, pole.imag] for pole in poles.tolist()],
        residues_ohm=[[own.real, own.imag] for own in residues.tolist()],
        output=rescaled(second, volt * slopes[1], volt),
    )


def simulate(model: CellModel, currents_a: Floats) -> tuple[Floats, Floats]:
    """In float, from the steady bias: the filter's output, and the voltage."""
    from scipy.signal import lfilter

    drive = evaluate(model.input, currents_a - model.bias_a)
    inner = model.direct_ohm * drive
    for pole, residue in zip(model.poles, model.residues_ohm, strict=True):
        inner = inner + lfilter([0, complex(*residue)], [1, -complex(*pole)], drive).real
    return inner, evaluate(model.output, inner)
